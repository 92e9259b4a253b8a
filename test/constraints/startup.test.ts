import { describe, expect, test } from '@jest/globals';
import { GraphQLObjectType, GraphQLSchema, GraphQLString, buildSchema } from 'graphql';
import { constraintDirective, constraintDirectiveTypeDefs } from 'graphql-constraint-directive';
import { tempFolder } from '../support/services.js';
import { writeFiles } from '../support/command.js';
import { codes, problems, start } from '../support/server.js';
import { printedWarnings } from '../support/warnings.js';

const resolvers = { Query: { a: () => 'ok' } };

describe('a misuse of @constraint', () => {
  test('stops start-up, with its file and line', async () => {
    const field = (argument, expected) => [`extend type Query { NAME(${argument}): Int }`, expected];
    const cases = [
      field(
        'x: String @constraint(pattern: "(")',
        '`pattern` in @constraint on Query.f0(x:) does not compile.',
      ),
      field('x: String @constraint(format: "emial")', 'is unknown. Did you mean email?'),
      field('x: String @constraint(format: "constructor")', 'is unknown. Use one of byte, date,'),
      field('x: Int @constraint(minLength: 1)', 'is for String and ID, and this is Int.'),
      field('x: [ID] @constraint(min: 1)', 'is for Int and Float, and this is [ID].'),
      field('x: Email @constraint(maxLength: 9)', 'is for String and ID, and this is Email.'),
      field('x: Range @constraint(min: 1)', 'is for Int and Float, and this is Range.'),
      field('x: String @constraint(maxItems: 1)', 'is for lists, and this is String.'),
      field('x: Int @constraint(min: 2, max: 1)', 'can keep both `min: 2` and `max: 1`.'),
      field('x: Float @constraint(min: 1, exclusiveMax: 1)', 'can keep both `min: 1` and `exclusiveMax: 1`.'),
      field('x: ID @constraint(minLength: 10, maxLength: 9)', 'can keep both `minLength: 10` and'),
      field('x: ID @constraint(maxLength: -1)', 'must be 0 or more.'),
      field('x: Int @constraint(multipleOf: 0)', 'must be more than 0.'),
      field('x: ID @constraint(notContains: "")', 'is empty.'),
      field('x: ID @constraint', 'checks nothing.'),
      field('x: ID @constraint(maxlength: 1)', 'Did you mean maxLength?'),
      field('x: ID @constraint(maxLength: 1) @constraint(minLength: 1)', 'stands twice'),
      field('x: Int = 0 @constraint(min: 1)', 'breaks a constraint: x must be at least 1.'),
      field('x: [Range] = [{ from: -1 }]', 'breaks a constraint: x[0].from must be at least 0.'),
      [
        'input Range { from: Int @constraint(min: 0) to: Int = 9 @constraint(max: 8) }',
        'The default of Range.to',
      ],
      ['type Out { a: String @constraint(maxLength: 1) }', 'Put it on an argument or an input field.'],
      ['directive @cut(at: Int @constraint(min: 1)) on FIELD', "is not enforced on a directive's argument"],
      ['directive @slice(by: Range) on FIELD', 'Give it another type than Range'],
      [
        'interface I { a(x: Int @constraint(min: 5)): Int } type T implements I { a(x: Int @constraint(max: 4)): Int }',
        'No value of T.a(x:)',
      ],
    ];
    const lines = cases.map(([sdl], at) => sdl.replace('NAME', `f${at}`));
    const sdl = [...lines, 'type Query @public { a(x: [Email] @constraint(maxItems: 2)): Int } scalar Email'];
    const root = writeFiles(tempFolder(), { 'schema/a.graphql': sdl.join('\n') });
    const found = await problems({}, { root });
    expect(found.map((line) => line.split(':', 2).join(':'))).toEqual(
      cases.map((_, at) => `schema/a.graphql:${at + 1}`),
    );
    expect(found).toEqual(cases.map(([, expected]) => expect.stringContaining(expected)));
  });
});

describe("a project's own @constraint", () => {
  const query =
    'type Query { a(x: String @constraint(maxLength: 1)): String @public @constraint(minLength: 1) }';
  const typeDefs = [constraintDirectiveTypeDefs, query];

  test('is left to its transform', async () => {
    const server = await start({ typeDefs, resolvers, transforms: [constraintDirective()], strict: true });
    const { errors } = await server.execute('{ a(x: "ab") }');
    expect(errors).toMatchObject([{ message: expect.stringContaining('Must be no more than 1 characters') }]);
    expect(errors[0].extensions.violations).toBeUndefined();
    expect(await server.execute('{ a(x: "a") }')).toEqual({ data: { a: 'ok' } });
  });

  test('with no transform is not enforced, and the warning says how to have it enforced', async () => {
    const server = await start({ typeDefs, resolvers });
    expect(await server.execute('{ a(x: "ab") }')).toEqual({ data: { a: 'ok' } });
    expect(printedWarnings).toEqual([
      expect.stringMatching(/Nothing enforces @constraint on Query.a.*remove only its declaration\.$/),
    ]);
  });

  test('is kept in a schema that is built in code', async () => {
    const server = await start({
      schema: buildSchema(typeDefs.join('\n'), { assumeValidSDL: true }),
      resolvers,
    });
    expect(await server.execute('{ a(x: "ab") }')).toEqual({ data: { a: 'ok' } });
  });
});

describe('@constraint in a schema', () => {
  const built = (directives) =>
    new GraphQLSchema({
      query: new GraphQLObjectType({
        name: 'Query',
        fields: {
          a: {
            type: GraphQLString,
            args: { x: { type: GraphQLString, extensions: { directives } } },
            extensions: { directives: { public: {} } },
            resolve: () => 'ok',
          },
        },
      }),
    });

  test('that is built in code is read from `extensions`, and checked', async () => {
    const server = await start({ schema: built({ constraint: { maxLength: 1 } }) });
    expect(codes(await server.execute('{ a(x: "ab") }'))).toEqual(['BAD_USER_INPUT']);
    expect(codes(await server.execute('{ a(x: "a") }'))).toEqual([]);
    expect(await problems({ schema: built([{ name: 'constraint', args: { min: 1 } }]) })).toEqual([
      expect.stringContaining('`min` in @constraint on Query.a(x:) is for Int and Float'),
    ]);
  });

  test('that is built in code is read from syntax nodes, as decorators write it', async () => {
    const sdl = 'type Query { a(x: String @constraint(maxLength: 1)): String @public }';
    const server = await start({ schema: buildSchema(sdl, { assumeValidSDL: true }), resolvers });
    expect(codes(await server.execute('{ a(x: "ab") }'))).toEqual(['BAD_USER_INPUT']);
  });

  test('that is built in code leaves a similar name alone, unless it uses both', async () => {
    await start({ schema: built({ constraints: {} }) });
    expect(await problems({ schema: built({ constraints: {}, constraint: { maxLength: 1 } }) })).toEqual([
      expect.stringContaining('Did you mean @constraint?'),
    ]);
  });

  test('shows only in descriptions', async () => {
    const server = await start({
      resolvers,
      typeDefs: `
        input In { "Its tags." tags: [ID] @constraint(maxItems: 2, format: "uuid") other: Int }
        interface I { a(x: Int @constraint(min: 1), in: In): String }
        type Query implements I @public { a(x: Int @constraint(max: 9), in: In): String }`,
    });
    const { data } = await server.execute(`{
      __schema { directives { name } }
      in: __type(name: "In") { inputFields { description } }
      i: __type(name: "I") { fields { args { description } } }
      query: __type(name: "Query") { fields { args { description } } }
    }`);
    expect(data.__schema.directives).not.toContainEqual({ name: 'constraint' });
    const inputs = [data.in.inputFields, data.i.fields[0].args, data.query.fields[0].args];
    expect(inputs.flat().map(({ description }) => description)).toEqual([
      'Its tags.\n\n**Constraint:** `must have at most 2 items; each must be a UUID`',
      null,
      '**Constraint:** `must be at least 1; must be at most 9`',
      null,
      '**Constraint:** `must be at least 1; must be at most 9`',
      null,
    ]);
  });
});
