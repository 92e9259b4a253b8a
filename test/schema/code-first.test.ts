import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeExecutableSchema } from '@graphql-tools/schema';
import { describe, expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import {
  buildSchema,
  graphql,
  GraphQLDirective,
  GraphQLEnumType,
  GraphQLInputObjectType,
  GraphQLInt,
  GraphQLList,
  GraphQLObjectType,
  GraphQLScalarType,
  GraphQLSchema,
  GraphQLString,
  GraphQLUnionType,
  printSchema,
  Source,
} from 'graphql';
import { defineApi } from '../../src/server/definition.js';
import { project, run } from '../support/command.js';
import { codes, problems, start } from '../support/server.js';

const object = (name, fields, more?) => new GraphQLObjectType({ name, fields, ...more });
const schemaOf = (fields, more?) => new GraphQLSchema({ query: object('Query', fields), ...more });
const using = (directives) => ({ extensions: { directives } });
const one = (directives, more?) => ({ type: GraphQLInt, resolve: () => 1, ...using(directives), ...more });
const open = { auth: { default: 'public' } };
const roles = (values) =>
  new GraphQLEnumType({
    name: 'Role',
    values: Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }])),
  });

test('one schema serves two servers, and is left as it was', async () => {
  const schema = schemaOf({
    limited: one({ public: {}, rateLimit: { max: 1 } }),
    secret: one([{ name: 'auth', args: { requires: 'ADMIN' } }], { description: 'Hidden.' }),
  });
  const printed = printSchema(schema);
  const query = schema.getQueryType();
  for (const element of [query, ...Object.values(query.getFields())])
    [element, element.extensions].forEach(Object.freeze);
  const tamper = (copy) => {
    copy.getQueryType().getFields().secret.extensions.seen = true;
    return copy;
  };

  for (const server of [await start({ schema }), await start({ schema, transforms: [tamper] })]) {
    const answers = [];
    for (const source of ['{ limited }', '{ limited }', '{ secret }'])
      answers.push(codes(await server.execute(source)));
    expect(answers).toEqual([[], ['RATE_LIMITED'], ['UNAUTHENTICATED']]);
    expect(server.schema.getQueryType().getFields().secret.description).toMatch(/^Hidden\.[^]*ADMIN/);
  }
  expect(printSchema(schema)).toBe(printed);
  expect(await graphql({ schema, source: '{ limited secret }' })).toEqual({
    data: { limited: 1, secret: 1 },
  });
});

test('types, defaults and code carry over exactly', async () => {
  const Size = new GraphQLEnumType({
    name: 'Size',
    values: {
      SMALL: { value: 0, description: 'Little.' },
      LARGE: { value: null, deprecationReason: 'Gone.' },
    },
  });
  // What it writes is not what it reads.
  const Price = new GraphQLScalarType({
    name: 'Price',
    specifiedByURL: 'https://example.com/price',
    serialize: (cents) => `$${cents / 100}`,
    parseValue: (dollars) => dollars * 100,
  });
  const Key = new GraphQLInputObjectType({ name: 'Key', isOneOf: true, fields: { size: { type: Size } } });
  const Cat = object('Cat', { lives: { type: GraphQLInt } }, { isTypeOf: (pet) => 'lives' in pet });
  const Subscription = object('Subscription', { plan: { type: GraphQLString } });
  const schema = new GraphQLSchema({
    description: 'Pets.',
    directives: [
      ...schemaOf({}).getDirectives(),
      new GraphQLDirective({
        name: 'tag',
        locations: ['FIELD'],
        args: { size: { type: Size, defaultValue: 0 } },
      }),
    ],
    query: object('Root', {
      echo: {
        type: GraphQLString,
        args: {
          size: { type: Size, defaultValue: 0 },
          price: { type: Price, defaultValue: 250 },
          key: { type: Key },
        },
        extensions: { note: 'kept' },
        resolve: (_, args, __, info) =>
          JSON.stringify([args, info.parentType.getFields().echo.extensions.note]),
      },
      price: { type: Price, resolve: () => 150, deprecationReason: '' },
      pet: { type: new GraphQLUnionType({ name: 'Pet', types: [Cat] }), resolve: () => ({ lives: 9 }) },
      billing: { type: Subscription, resolve: () => ({ plan: 'free' }) },
    }),
  });
  const server = await start({ schema, ...open, describePolicy: false });
  const source = `{ echo given: echo(size: LARGE, price: 3, key: { size: SMALL })
    price pet { ... on Cat { lives } } billing { plan } }`;
  expect(await server.execute(source)).toEqual(await graphql({ schema, source }));
  expect(printSchema(server.schema)).toBe(printSchema(schema));
});

test('`resolvers` give an enum or a scalar its code, in defaults and literals too', async () => {
  const schema = buildSchema(`enum Size { SMALL } scalar Cents input Range { to: Cents = 3 }
    type Query { echo(size: Size = SMALL, price: [Cents] = [2], range: Range): String }`);
  const resolvers = {
    Size: { SMALL: 0 },
    Cents: { parseValue: (dollars) => dollars * 100, serialize: (cents) => cents / 100 },
    Query: { echo: (_, args) => JSON.stringify(args) },
  };
  const server = await start({ schema, resolvers, ...open });
  const { data } = await server.execute('{ a: echo b: echo(price: 5, range: {}) }');
  expect([data.a, data.b].map((each) => JSON.parse(each))).toEqual([
    { size: 0, price: [200] },
    { size: 0, price: [500], range: { to: 300 } },
  ]);
});

test('a default may be an object of a JSON scalar', async () => {
  const typeDefs = `scalar JSON input Page { after: JSON! = [1] }
    type Query { echo(where: JSON = { a: 1 }, page: Page): JSON }`;
  const resolvers = { Query: { echo: (_, args) => args } };
  for (const config of [{ typeDefs, resolvers }, { schema: makeExecutableSchema({ typeDefs, resolvers }) }]) {
    const server = await start({ ...config, ...open });
    expect(await server.execute('{ echo(page: {}) }')).toEqual({
      data: { echo: { where: { a: 1 }, page: { after: [1] } } },
    });
  }
});

test("a field may share a name with a member of Object's prototype", async () => {
  const Car = object('Car', { constructor: { type: GraphQLString }, number: one({}) });
  const schema = schemaOf({ car: { type: Car, resolve: () => ({ constructor: 'Lotus' }) } });
  const server = await start({ schema, ...open });
  expect(await server.execute('{ car { constructor } }')).toEqual({
    data: { car: { constructor: 'Lotus' } },
  });
});

test('resolvers find what a library left on the schema and on its directives', async () => {
  const tag = new GraphQLDirective({ name: 'tag', locations: ['FIELD'], extensions: { note: 'a' } });
  const resolve = (_, __, ___, { schema }) => schema.getDirective('tag').extensions.note + schema.note;
  const schema = schemaOf({ notes: { type: GraphQLString, resolve } }, { directives: [tag] });
  const server = await start({
    schema: Object.assign(schema, { note: 'b' }),
    transforms: [(same) => same],
    ...open,
  });
  expect(await server.execute('{ notes }')).toEqual({ data: { notes: 'ab' } });
});

test('it joins accounts, modules, resolvers, entities and subscriptions', async () => {
  const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary(), author: p.text() } });
  const type = object(
    'Note',
    { id: { type: GraphQLInt }, author: { type: GraphQLString }, loud: { type: GraphQLString } },
    using({ auth: { owner: 'author' } }),
  );
  const subscribe = async function* () {
    yield* [{ tick: 1 }];
  };
  const server = await start({
    strict: true,
    schema: schemaOf(
      { notes: { type: new GraphQLList(type), ...using({ auth: {}, find: { filter: ['id'] } }) } },
      {
        subscription: object('Subscription', {
          tick: { type: GraphQLInt, subscribe, ...using({ auth: {} }) },
        }),
      },
    ),
    accounts: {},
    entities: [Note],
    resolvers: { Note: { loud: ({ author }) => author.toUpperCase() } },
    modules: [{ typeDefs: 'extend type Query { paged: NoteConnection! @auth @find }' }],
    seed: ({ em }) => ['ann', 'bob', 'ann'].map((author) => em.create(Note, { author })),
  });
  const viewer = { id: 'ann' };
  const query = '{ notes(where: { id: { gt: 1 } }) { id loud } paged { totalCount } }';
  expect(await server.execute(query, { viewer })).toEqual({
    data: { notes: [{ id: 3, loud: 'ANN' }], paged: { totalCount: 2 } },
  });
  expect(codes(await server.execute('{ me { id } }'))).toEqual(['UNAUTHENTICATED']);
  expect(Object.keys(server.schema.getMutationType().getFields())).toContain('signIn');
  const events = [];
  for (const options of [{ viewer }, {}])
    for await (const event of await server.subscribe('subscription { tick }', options))
      events.push(event.data ?? codes(event));
  expect(events).toEqual([{ tick: 1 }, ['UNAUTHENTICATED']]);
});

test.each([
  [{ CHIEF: 'chief', CLERK: 'clerk' }, 'chief'],
  [{ CHIEF: 0, CLERK: 1 }, 0],
  [{ CHIEF: 0, CLERK: 1 }, 'CHIEF'],
])('the enum Role %j gives the roles, and %j names one', async (values, requires) => {
  const role = { type: roles(values), resolve: () => values.CLERK, ...using({ auth: { requires } }) };
  const server = await start({ schema: schemaOf({ role }) });
  const as = (held) => server.execute('{ role }', { viewer: { id: 1, roles: [held] } });
  expect([(await as('CHIEF')).data, codes(await as('CLERK'))]).toEqual([{ role: 'CLERK' }, ['FORBIDDEN']]);
});

test("the cache's fingerprint follows the schema and its rules", async () => {
  const sdl = (directive) => buildSchema(`type Query { a: Int ${directive} }`, { assumeValidSDL: true });
  const variants = () => [
    schemaOf({ a: one({ auth: {} }) }),
    schemaOf({ a: one({ auth: { requires: 'ADMIN' } }) }),
    schemaOf({ a: one({ auth: {} }, { type: GraphQLString }) }),
    ...[1, 2].map((defaultValue) =>
      schemaOf({ a: one({}, { args: { n: { type: GraphQLInt, defaultValue } } }) }),
    ),
    ...[1, 2].map((A) => schemaOf({ a: one({}, { type: roles({ A }) }) })),
    ...['@auth(requires: USER)', '@auth(requires: ADMIN)'].map(sdl),
  ];
  const fingerprints = () =>
    Promise.all(variants().map(async (schema) => (await defineApi({ schema, ...open }, '.')).fingerprint));
  const first = await fingerprints();
  expect(new Set(first).size).toBe(first.length);
  expect(await fingerprints()).toEqual(first);
});

describe('start-up problems', () => {
  const schema = schemaOf({ a: one({ public: {} }) });
  const parsed = (typeDefs) => makeExecutableSchema({ typeDefs, assumeValidSDL: true });

  test.each([
    [{ schema, typeDefs: 'type Query { b: Int }' }, /^schema: Give `schema` or `typeDefs`, not both/],
    [{ schema: 'type Query { a: Int }' }, /^schema: Expected a GraphQLSchema. SDL goes in `typeDefs`/],
    [{ schema: Promise.resolve(schema) }, /not a promise/],
    [{ schema: { toSchema() {} } }, /builder.toSchema\(\)/],
    [{ schema: null }, /^schema: Expected a GraphQLSchema.$/],
    [{ schema: { [Symbol.toStringTag]: 'GraphQLSchema' } }, /another copy of graphql/],
    [{ schema: schemaOf({ a: one({}) }) }, /^Query.a /],
    [
      { schema: schemaOf({ a: one({ auth: { requires: 'ADMN' } }) }) },
      /^Unknown role ADMN in @auth on Query.a\./,
    ],
    [
      { schema: parsed('type Query { a: Int @auth(requires: ADMN) }') },
      /^Unknown role ADMN in @auth on Query.a\./,
    ],
    [
      {
        schema: buildSchema(new Source('type Query { a: Int @auth(n: 1) }', 'a.graphql'), {
          assumeValidSDL: true,
        }),
      },
      /^a.graphql:1:27 {2}Unknown argument `n`/,
    ],
    [
      { schema: schemaOf({ a: one({ public: {}, ratelimit: {}, upper: {} }) }) },
      /^Unknown directive @ratelimit on Query.a. Did you mean @rateLimit\?/,
    ],
    [
      { schema: parsed('type Query { a: Int @Auth @upper }'), ...open },
      /^Unknown directive @Auth on Query.a/,
    ],
    [{ schema, resolvers: { Query: { a: () => 2 } } }, /^Query.a has two resolvers/],
    [
      { schema: schemaOf({ a: one({ auth: { requires: 'B' } }, { type: roles({ A: 'B', B: 'C' }) }) }) },
      /^Ambiguous value B in @auth on Query.a/,
    ],
    [
      { schema: schemaOf({ a: one({}, { args: { r: { type: roles({ A: 1 }), defaultValue: 2 } } }) }) },
      /^Invalid default for Query.a\(r:\)/,
    ],
    [
      { schema: schemaOf({ a: one({}, { type: roles({ extensions: 1 }) }) }) },
      /^Role.extensions cannot have an internal value/,
    ],
    [
      { schema: schemaOf({ a: one({}, { type: new GraphQLScalarType({ name: 'ID' }) }) }) },
      /^ID belongs to GraphQL/,
    ],
    [
      { schema: new GraphQLSchema({ query: object('Root', { a: one({}) }) }), accounts: {} },
      /adds to Query, but the schema's query type is Root/,
    ],
  ])('%#: %s', async (config, expected) => {
    expect(await problems(config)).toEqual([expect.stringMatching(expected)]);
  });
});

test('`check` and `codegen` read it', async () => {
  const cwd = project({
    'gatewright.config.ts': `import { GraphQLInt, GraphQLObjectType, GraphQLSchema } from 'graphql';
      const stock = { type: GraphQLInt, resolve: () => 1, extensions: { directives: { auth: { requires: 'ADMIN' } } } };
      export default { schema: new GraphQLSchema({ query: new GraphQLObjectType({ name: 'Query', fields: { stock } }) }) };`,
  });
  expect(await run(['check'], { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/stock.*ADMIN/),
  });
  expect(await run(['codegen'], { cwd })).toMatchObject({ code: 0 });
  expect(readFileSync(join(cwd, 'schema.generated.graphql'), 'utf8')).toContain('stock: Int');
});
