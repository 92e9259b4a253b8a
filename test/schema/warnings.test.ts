import { MapperKind, mapSchema } from '@graphql-tools/utils';
import { describe, expect, test } from '@jest/globals';
import { defineEntity, EntitySchema, Type } from '@mikro-orm/core';
import { createServer } from 'gatewright';
import { extendSchema, parse } from 'graphql';
import { codes, problems, start } from '../support/server.js';
import { afterTest } from '../support/services.js';
import { printedWarnings } from '../support/warnings.js';

const UNIT = 'The unit M is read as minutes. Write m for minutes, or 30d for a month.';
const QUERY = 'type Query { a: Int @public }';
const resolvers = { Query: { a: () => 1 } };

/** What a server prints as it starts, without the places. */
async function warnings(config, options?) {
  await start({ typeDefs: QUERY, resolvers, ...config }, options);
  return printedWarnings.splice(0).map((line) => line.replace(/^(.* {2})?Warning /, ''));
}

test('createServer prints a warning and serves, and under strict lists each and does not start', async () => {
  const config = { typeDefs: 'type Query @public {\n  a: Int\n  b: Int\n  c: Int\n}', resolvers };
  const options = { env: { LOG_LEVEL: 'silent' } };
  const lines = (label) =>
    ['b', 'c'].map(
      (name, index) =>
        `typeDefs:${index + 3}:3  ${label} (missing-resolver): Query.${name} has no resolver, so it never has a value. Add one to \`resolvers\`, give it @find, or remove the field.`,
    );
  const server = await createServer(config, options);
  afterTest(() => server.close());
  expect(printedWarnings.splice(0)).toEqual(lines('Warning'));
  expect(await server.execute('{ a b }')).toEqual({ data: { a: 1, b: null } });

  await expect(createServer({ ...config, strict: true }, options)).rejects.toMatchObject({
    name: 'StartupError',
    message: lines('Refused by strict').join('\n'),
  });
  expect(printedWarnings).toEqual([]);
});

test("accounts' own schema is sound, with every feature on", async () => {
  const accounts = { mail: { send() {} }, cookies: {} };
  expect(await warnings({ accounts, strict: true })).toEqual([]);
});

describe('unenforced-directive', () => {
  const using = (name) => `directive @${name} on FIELD_DEFINITION type Query { a: Int @public @${name} }`;

  test.each([
    ...['authenticated', 'requiresScopes', 'policy', 'federation__authenticated', 'skipAuth'],
    ...['aws_cognito_user_pools', 'aws_iam', 'authorization', 'authz', 'hasRole', 'has_role', 'Authorize'],
  ])('@%s', async (name) => {
    expect(await warnings({ typeDefs: using(name) })).toEqual([
      `(unenforced-directive): Nothing enforces @${name} on Query.a. List the transform that does in \`transforms\`, or remove it.`,
    ]);
  });

  test('is said once for a directive, wherever it stands', async () => {
    const typeDefs = `${QUERY}
      directive @authenticated on OBJECT | ENUM | SCALAR
      directive @length(max: Int) on ARGUMENT_DEFINITION | INPUT_FIELD_DEFINITION
      extend type Query @authenticated
      enum Kind @authenticated { A }
      scalar Secret @authenticated
      input Filter { text: String @length(max: 3) }`;
    expect(await problems({ typeDefs, resolvers, strict: true })).toEqual([
      expect.stringMatching(/^typeDefs:4:25 .*@authenticated on Query, or in 2 other places\./),
      expect.stringMatching(/^typeDefs:7:35 .*@length on Filter.text\./),
    ]);
  });

  test.each([
    ['a transform is listed', { typeDefs: using('authenticated'), transforms: [(schema) => schema] }],
    ['it is only declared', { typeDefs: `directive @authenticated on OBJECT ${QUERY}` }],
    ['it is no rule', { typeDefs: using('upper') }],
    ['a name for a constraint stands on an output', { typeDefs: using('size') }],
    ['it is one of ours', { typeDefs: 'directive @auth on FIELD_DEFINITION type Query { a: Int @auth }' }],
  ])('is not said when %s', async (_, config) => {
    expect(await warnings(config)).toEqual([]);
  });
});

describe('missing-resolver', () => {
  test('covers each root type by any name, and no other type', async () => {
    const typeDefs = `schema { query: Read mutation: Write }
      type Read @public { book: Book } type Write @public { save: Int } type Book { title: String }`;
    expect(await warnings({ typeDefs, resolvers: {} })).toEqual([
      expect.stringMatching(/^\(missing-resolver\): Read.book has no resolver/),
      expect.stringMatching(/^\(missing-resolver\): Write.save has no resolver/),
    ]);
  });

  test("a transform's subscription needs a source of events, and no `resolve`", async () => {
    const added = parse('extend type Subscription { silent: Int }');
    const config = {
      typeDefs: `${QUERY} type Subscription @public { tick: Int }`,
      resolvers: { ...resolvers, Subscription: { tick: { async *subscribe() {} } } },
      transforms: [(schema) => extendSchema(schema, added)],
    };
    expect(await warnings(config)).toEqual([
      '(missing-resolver): Subscription.silent has no source of events. Give it a `subscribe` function, or remove the field.',
    ]);
  });

  test("a transform's resolver counts, and placeholders and federation's fields need none", async () => {
    const give = (field) => ({ ...field, resolve: () => 1 });
    const transforms = [(schema) => mapSchema(schema, { [MapperKind.QUERY_ROOT_FIELD]: give })];
    expect(await warnings({ resolvers: {}, transforms })).toEqual([]);
    const typeDefs = `${QUERY} type Mutation @public { _empty: String }
      type _Service { sdl: String } extend type Query { _service: _Service! @public }`;
    expect(await warnings({ typeDefs })).toEqual([]);
  });
});

describe('missing-property', () => {
  class Named {
    get shout() {
      return 'A';
    }
  }
  class Pet extends Named {
    greet() {}
  }
  class Cat extends Pet {
    get purrs() {
      return true;
    }
  }
  const entities = () => [
    new EntitySchema({ name: 'Address', embeddable: true, properties: { city: { type: 'string' } } }),
    new EntitySchema({ name: 'Base', abstract: true, properties: { id: { type: 'number', primary: true } } }),
    new EntitySchema({
      class: Pet,
      extends: 'Base',
      discriminatorColumn: 'kind',
      properties: {
        name: { type: 'string' },
        score: { type: 'number', persist: false },
        double: { type: 'number', formula: '2' },
        home: { kind: 'embedded', entity: 'Address' },
        mother: { kind: 'm:1', entity: 'Pet', nullable: true },
        young: { kind: '1:m', entity: 'Pet', mappedBy: 'mother' },
      },
    }),
    new EntitySchema({ class: Cat, extends: 'Pet', properties: { lives: { type: 'number' } } }),
  ];

  test('getters, methods, relations, embeddables, inheritance and resolvers all count', async () => {
    const fields = `id: ID name: String score: Int double: Int home: Address mother: Pet young: [Pet]
      shout: String greet: String lives: Int purrs: Boolean`;
    const config = {
      typeDefs: `${QUERY} directive @external on FIELD_DEFINITION
        type Pet { ${fields} age: Int weight: Int @external } type Cat { ${fields} }
        type Address { city: String } type Other { any: Int }`,
      resolvers: { ...resolvers, Pet: { age: () => 1 } },
    };
    expect(await warnings({ ...config, entities: entities() })).toEqual([]);
  });

  test('a field that no loaded entity has is named, with the nearest property', async () => {
    const typeDefs = `${QUERY}
      type Cat { nmae: String home_city: String }
      type Address { zip: String }`;
    const missing = (place, type, field, remedy) =>
      `typeDefs:${place}  Refused by strict (missing-property): ${type}.${field} has no resolver, and the entity ${type} has no such property. ${remedy}`;
    const add = 'Add either. A property that your own code fills takes `persist: false`.';
    expect(await problems({ typeDefs, resolvers, entities: entities(), strict: true })).toEqual([
      missing('2:18', 'Cat', 'nmae', 'Did you mean name?'),
      missing('2:31', 'Cat', 'home_city', add),
      missing('3:22', 'Address', 'zip', add),
    ]);
  });

  test('a base that is given as an object counts too', async () => {
    const Animal = defineEntity({
      name: 'Animal',
      discriminatorColumn: 'kind',
      properties: (p) => ({ id: p.integer().primary() }),
    });
    const Dog = defineEntity({ name: 'Dog', extends: Animal, properties: (p) => ({ bark: p.string() }) });
    const typeDefs = `${QUERY} type Animal { id: ID bark: String } type Dog { id: ID bark: String }`;
    expect(await warnings({ typeDefs, entities: [Animal, Dog] })).toEqual([]);
  });
});

describe('enum-mismatch', () => {
  const Numeric = { 0: 'OPEN', 1: 'SHUT', OPEN: 0, SHUT: 1 };
  const Lower = { OPEN: 'open', SHUT: 'shut' };
  class Shouted extends Type {
    convertToJSValue = (value) => value.toUpperCase();
    getColumnType = () => 'text';
  }
  const doors = (properties, fields, more = {}) => ({
    typeDefs: `${QUERY} enum State { OPEN SHUT } type Door { ${fields} }`,
    resolvers: { ...resolvers, ...more },
    entities: [
      defineEntity({ name: 'Door', properties: (p) => ({ id: p.integer().primary(), ...properties(p) }) }),
    ],
  });
  const door = (state, type = 'State', more = {}) =>
    doors((p) => ({ state: state(p) }), `state: ${type}`, more);

  test.each([
    ['a value that the enum lacks', door((p) => p.enum(['OPEN', 'SHUT', 'AJAR'])), 'the enum lacks "AJAR"'],
    ['a value that the column lacks', door((p) => p.enum(['OPEN'])), 'the column lacks SHUT'],
    [
      'other letters',
      door((p) => p.enum(() => Lower)),
      'the enum lacks "open", "shut", and the column lacks OPEN, SHUT',
    ],
    ['numbers', door((p) => p.enum(() => Numeric)), 'the enum lacks 0, 1, and the column lacks OPEN, SHUT'],
    [
      'an array',
      door((p) => p.enum(['OPEN']).array().type('string[]'), '[State!]!'),
      'the column lacks SHUT',
    ],
    ['a native enum', door((p) => p.enum(['OPEN']).nativeEnumName('state')), 'the column lacks SHUT'],
    [
      'a wrong internal value',
      door((p) => p.enum(['OPEN', 'SHUT']), 'State', { State: { SHUT: 'x' } }),
      'the enum lacks "SHUT", and the column lacks SHUT',
    ],
  ])('%s', async (_, config, fault) => {
    expect(await warnings(config)).toEqual([
      `(enum-mismatch): The enum State differs from the column of Door.state: ${fault}. Make them agree, or give the enum's values their stored values in \`resolvers.State\`. If the column holds something else, give the field a separate enum.`,
    ]);
  });

  test.each([
    ['the same values', door((p) => p.enum(['SHUT', 'OPEN']))],
    ['internal values', door((p) => p.enum(() => Lower), 'State', { State: Lower })],
    ['internal numbers', door((p) => p.enum(() => Numeric), 'State', { State: { OPEN: 0, SHUT: 1 } })],
    [
      'an array',
      door(
        (p) =>
          p
            .enum(() => Lower)
            .array()
            .type('string[]'),
        '[State]',
        { State: Lower },
      ),
    ],
    [
      'a resolver that translates',
      door((p) => p.enum(() => Lower), 'State', { Door: { state: () => 'OPEN' } }),
    ],
    ['a type that translates', door((p) => p.enum(() => Lower).type(new Shouted()))],
    ['a text column', door((p) => p.string())],
    ['a String field', door((p) => p.enum(() => Lower), 'String')],
    [
      'columns that share it',
      doors((p) => ({ a: p.enum(['OPEN']), b: p.enum(['OPEN', 'SHUT']) }), 'a: State b: State'),
    ],
  ])('is not said of %s', async (_, config) => {
    expect(await warnings(config)).toEqual([]);
  });
});

describe('ambiguous-duration', () => {
  const named = (...names) => names.map((name) => `(ambiguous-duration): ${name}: ${UNIT}`);

  test('in a directive, or in the default that the project declares for it', async () => {
    const typeDefs = `directive @rateLimit(window: String = "2 M") on OBJECT
      type Query @rateLimit { a: Int @public @rateLimit(window: "1M", wait: "0.1M") }`;
    expect(await warnings({ typeDefs })).toEqual(
      named(
        '`window` in @rateLimit on Query',
        '`window` in @rateLimit on Query.a',
        '`wait` in @rateLimit on Query.a',
      ),
    );
  });

  test('in the configuration and the environment', async () => {
    const config = {
      limits: { timeout: '1M', default: ['9/M', { max: 9, window: '2M' }], budget: { rate: '900 per 1 M' } },
      http: { clientTimeout: '1M' },
      database: { statementTimeout: '1M' },
      accounts: { sessions: { accessTtl: '6M' } },
      modules: [{ jobs: { tidy: { run() {}, backoff: '1M' } } }],
    };
    expect(await warnings(config, { env: { SHUTDOWN_TIMEOUT: '1M', JOBS_RETENTION: ' 3M ' } })).toEqual(
      named(
        ...['limits.timeout', 'limits.default.0', 'limits.default.1.window', 'limits.budget.rate'],
        ...['http.clientTimeout', 'database.statementTimeout', 'accounts.sessions.accessTtl'],
        ...['modules.0.jobs.tidy.backoff', 'SHUTDOWN_TIMEOUT', 'JOBS_RETENTION'],
      ),
    );
  });

  test("in Redis's address, which is not repeated", async () => {
    const env = { REDIS_URL: 'redis://:hunter2@127.0.0.1:0?timeout=1M' };
    expect(await problems({ typeDefs: QUERY, resolvers, strict: true }, { env })).toEqual([
      `Refused by strict (ambiguous-duration): \`timeout\` in REDIS_URL: ${UNIT}`,
    ]);
  });

  test.each([
    ['jobs.enqueue(tidy)', ({ jobs }) => jobs.enqueue('tidy', null, { delay: '1M' })],
    ['tokens.issue', ({ tokens }) => tokens.issue({ type: 'Link', id: 1, scopes: ['link'], ttl: '1M' })],
  ])('in %s it is logged once, or refused', async (field, call) => {
    for (const strict of [false, true]) {
      const server = await start({
        strict,
        typeDefs: `${QUERY} type Mutation { run: Boolean @public }`,
        resolvers: { ...resolvers, Mutation: { run: (_, __, context) => call(context).then(Boolean) } },
        jobs: { tidy() {} },
      });
      expect(codes(await server.execute('mutation { run again: run }'))).toEqual(
        strict ? ['FORBIDDEN', 'FORBIDDEN'] : [],
      );
      expect(server.logs.filter(({ warning }) => warning)).toMatchObject([
        { warning: 'ambiguous-duration', field },
      ]);
    }
  });

  test('other units, and text that is no duration, pass', async () => {
    const plugin = { size: '5M' };
    const config = {
      typeDefs: 'type Query { a: Int @public @rateLimit(window: "1MIN", wait: "5MS", message: "1M") }',
      limits: { timeout: '1m', default: { rate: '9/Minute', message: 'Over 1M' } },
      accounts: { name: '3M' },
      apollo: { plugins: [Object.assign(plugin, { self: plugin })] },
    };
    expect(await warnings(config)).toEqual([]);
  });
});
