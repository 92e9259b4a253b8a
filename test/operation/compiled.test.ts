import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, jest, test } from '@jest/globals';
import { buildSchema, defaultFieldResolver, execute, getIntrospectionQuery } from 'graphql';
import { getVariableValues, parse, validate, versionInfo } from 'graphql';
import { compile, Compiler } from '../../src/operation/execute/compiled/compiler.js';
import { fragmentsOf } from '../../src/operation/document/shape.js';
import { DocumentStore } from '../../src/operation/document/store.js';
import { bytesOf } from '../../src/operation/execute/size/bytes.js';
import { codes, listen, start } from '../support/server.js';
import { documentFor, schemaFor, SDL, variablesFor, worldFor } from './compiled-worlds.js';

const SEEDS = Number(process.env.TEST_SEEDS ?? 150);

function coerced(schema, document, variables) {
  return getVariableValues(schema, document.definitions[0].variableDefinitions, variables).coerced;
}

function compiledOf(schema, document, variables = {}) {
  const [operation] = document.definitions;
  const variableValues = coerced(schema, document, variables);
  return compile(
    { schema, operation, fragments: fragmentsOf(document), variableValues },
    { get: () => ({ each: 1 }) },
  );
}

/** An older graphql also lists errors below a field that is null already, and goes on adding them to its result. */
async function withoutExtraErrors(running, kept) {
  const { errors, ...rest } = await running;
  const known = new Set((await kept).errors?.map((error) => JSON.stringify(error)));
  const isNulled = (path = []) => path.slice(0, -1).reduce((value, key) => value?.[key], rest.data) == null;
  const left = errors?.filter((error) => known.has(JSON.stringify(error)) || !isNulled(error.path));
  return { ...(left && { errors: left }), ...rest };
}

/** As text, so that the order of keys counts. Work that a null has left running is waited for. */
async function outcomeOf(running, world) {
  const result = await running;
  const causes = result.errors?.map(({ originalError }) => originalError?.name);
  const text = JSON.stringify([result, causes], (_, value) =>
    typeof value === 'bigint' ? `${value}n` : value,
  );
  await new Promise(setImmediate);
  return { text, isAsync: running !== result, lateErrors: result.errors?.length, calls: world.calls };
}

/** Executes on both, and gives the result as text. */
async function compare(schema, document, compiled, variables, seed) {
  const rootType = schema.getRootType(document.definitions[0].operation);
  const [one, other] = [worldFor(schema, seed), worldFor(schema, seed)];
  const reference = execute({
    schema,
    document,
    variableValues: variables,
    contextValue: one,
    rootValue: one.rootOf(rootType),
  });
  let expected = await outcomeOf(reference, one);
  let asked = 0;
  const { result, tally, stringify } = compiled.execute({
    variableValues: coerced(schema, document, variables),
    contextValue: other,
    rootValue: other.rootOf(rootType),
    fieldResolver: defaultFieldResolver,
    // It sends some plain properties back to their resolvers, as a meter near a limit does.
    plainMeter: () => ({ addPlainObjects: () => ++asked % 4 !== 0 }),
  });
  const received = await outcomeOf(result, other);
  if (versionInfo.minor < 15)
    expected = {
      ...(await outcomeOf(withoutExtraErrors(reference, result), one)),
      isAsync: expected.isAsync,
    };
  const about = { seed, query: document.loc.source.body };
  expect({ ...about, ...received }).toEqual({ ...about, ...expected });
  const { data, errors } = await result;
  if (!errors) expect(stringify(data)).toBe(JSON.stringify(data));
  if (data) expect(bytesOf(data, Infinity)).toBeLessThanOrEqual(tally.bytes);
  return expected.text;
}

describe('compiled code equals graphql-js', () => {
  test('in results, errors, the order of calls, arguments and info, for seeded documents and resolvers', async () => {
    const schemas = Array.from({ length: 8 }, (_, seed) => schemaFor(seed));
    const seen = [];
    for (let seed = 0; seed < SEEDS; seed++) {
      const schema = schemas[seed % schemas.length];
      const document = parse(documentFor(schema, seed));
      if (seed < 30) expect(validate(schema, document)).toEqual([]);
      const compiled = compiledOf(schema, document, variablesFor(seed, 0));
      for (let round = 0; compiled && round < 3; round++)
        seen.push(await compare(schema, document, compiled, variablesFor(seed, round), `${seed}/${round}`));
    }
    expect(seen.length).toBeGreaterThan(2.9 * SEEDS);
    const all = seen.join();
    const cases = [
      '"__proto__":',
      '"constructor":{',
      '"data":null',
      'Cannot return null for non-nullable field',
      'Expected Iterable',
      'Int cannot represent',
      'to return non-nullable value',
      'Expected value of type',
      'should provide a \\"resolveType\\" function',
      'received \\"4\\"',
      'does not exist inside the schema',
      'non-object type',
      'is not a possible type',
      'Support for returning GraphQLObjectType',
      'must not be null',
      'Unexpected error value',
    ];
    expect(cases.filter((text) => !all.includes(text))).toEqual([]);
  });

  test.each([
    ['introspection', getIntrospectionQuery(), {}],
    ['a type by name, below the root', '{ again { __type(name: "Pick") { isOneOf } } }', {}],
    [
      'switches on fragments and mutation fields',
      'mutation ($no: Boolean!) { a: text @skip(if: $no) ...F @include(if: $no) ... @skip(if: $no) { id } } fragment F on Mutation { b: text count }',
      { no: true },
    ],
    [
      'recursive inputs and their defaults',
      'query ($f: Filter) { a: find(filter: $f) b: find(filter: { not: { not: {} } }) c: find }',
      { f: { all: [{ not: {} }] } },
    ],
    [
      '@oneOf',
      'query ($p: Pick, $id: ID!) { a: find(pick: $p) b: find(pick: { id: $id }) }',
      { p: { filter: {} }, id: 1 },
    ],
    ['a custom scalar', 'query ($o: Odd) { a: find(odd: $o) b: find(odd: [1, { x: $o }]) odd }', { o: 1 }],
    ['aliases that objects inherit', '{ __proto__: cat { __proto__: cat { id } toString: text } }', {}],
    ['aliases that the code uses', '{ result: id source: text run: count key0: flag step0: odd }', {}],
    ['__proto__ in a mutation', 'mutation { __proto__: cat { id } }', {}],
  ])('for %s', async (name, query, variables) => {
    const [schema, document] = [schemaFor(name), parse(query)];
    expect(validate(schema, document)).toEqual([]);
    const compiled = compiledOf(schema, document, variables);
    for (let seed = 0; seed < (name === 'introspection' ? 1 : 12); seed++)
      await compare(schema, document, compiled, variables, seed);
  });
});

describe('the JSON of compiled code equals JSON.stringify', () => {
  const schema = buildSchema(
    'scalar Any type Query { text: String, any: [Any], ratios: [[Float]], all: [Query], one: Query }',
  );
  const document = parse('{ text any ratios all { __proto__: text } one { text @skip(if: true) } }');
  const latin1 = String.fromCharCode(...Array(256).keys());

  test.each([
    ['nulls and empty values', { text: '', any: [], ratios: [[], null, [null]], all: [null, {}], one: {} }],
    ['every character of one byte', { text: latin1, any: [...latin1] }],
    ['wider characters', { text: 'Ā', any: ['日本', '😀', '\ud800', '"\u2028'] }],
    ['numbers', { ratios: [[-0, 1e21, 1e-7, 0.1]], any: [NaN, -Infinity, true, false] }],
    ['what only JSON.stringify knows', { any: [new Date(0), () => {}, Symbol('s')] }],
    ['as many escapes as it takes', { text: '\0'.repeat(199_900) }],
    ['as many long numbers as it takes', { ratios: [Array(66_600).fill(-0.0000012345678901234567)] }],
    ['more than it takes', { text: '\0'.repeat(400_000) }],
  ])('for %s', (_, rootValue) => {
    const compiled = compiledOf(schema, document);
    for (const value of [rootValue, { text: 'after' }]) {
      const inputs = { variableValues: {}, rootValue: value, fieldResolver: defaultFieldResolver };
      const { result, stringify } = compiled.execute(inputs);
      expect(result.errors).toBeUndefined();
      expect(stringify(result.data) === JSON.stringify(result.data)).toBe(true);
    }
  });
});

describe('a property that holds objects', () => {
  const typeDefs = `
    type Query { shelves(count: Int!): [Shelf!]! @public, hinted(id: Int): Shelf @public @cacheControl(maxAge: 60) }
    type Shelf { books: [Book!]!, first: Book @cacheControl(maxAge: 5), locked: Book @auth }
    type Book { title: String }
  `;
  const book = { title: 'A title' };
  const shelf = { books: [book, book], first: book, locked: book };
  const resolvers = { Query: { shelves: (_, { count }) => Array(count).fill(shelf), hinted: () => shelf } };

  /** The answer, which must be the same before and after compiling. */
  async function answerTo(limits, query, variables) {
    const server = await start({ typeDefs, resolvers, limits });
    const answers = [];
    for (let run = 0; run < 6; run++) {
      const { data, errors, extensions } = await server.execute(query, { variables });
      const faults = errors?.map(({ extensions: { limit, code } }) => limit ?? code);
      answers.push({ data, faults, cost: extensions?.cost?.actual });
    }
    expect(answers.at(-1)).toEqual(answers[0]);
    return answers[0];
  }
  const query = 'query ($count: Int!) { shelves(count: $count) { books { title } first { title } } }';

  test('counts towards the objects, the bytes and the cost', async () => {
    const budget = { max: 10_000, window: '1h' };
    expect((await answerTo({ maxObjects: 100, budget }, query, { count: 25 })).cost).toBe(100);
    expect((await answerTo({ maxObjects: 99 }, query, { count: 25 })).faults).toEqual(['maxObjects']);
    expect((await answerTo({ maxResponseBytes: 999 }, query, { count: 50 })).faults).toEqual([
      'maxResponseBytes',
    ]);
  });

  test('keeps its rule', async () => {
    expect(await answerTo({}, '{ shelves(count: 1) { locked { title } } }')).toEqual({
      data: { shelves: [{ locked: null }] },
      faults: ['UNAUTHENTICATED'],
    });
  });

  test('keeps its cache hint', async () => {
    const server = await listen({ typeDefs, resolvers });
    for (let id = 0; id < 6; id++) {
      const hinted = 'query ($id: Int) { hinted(id: $id) { first { title } } }';
      const { headers } = await server.post(hinted, { variables: { id } });
      expect([headers['x-cache'], headers['cache-control']]).toEqual(['MISS', 'max-age=5, public']);
    }
  });
});

describe('what is compiled', () => {
  const schema = buildSchema(SDL);
  const wide = (count) => parse(`{ ${Array.from({ length: count }, (_, at) => `a${at}: id`)} }`);

  /** Whether the last of five executions was compiled. */
  function repeat(compiler, document) {
    const [plan, [operation]] = [{}, document.definitions];
    const task = { document, operation, variableValues: {}, fieldResolver: defaultFieldResolver };
    return Array.from({ length: 5 }, () => compiler.execute(plan, task)).at(-1) !== undefined;
  }

  test('fields are counted after fragments are expanded', () => {
    const twice = (at) =>
      `fragment F${at} on Query { a: again { ...F${at + 1} } b: again { ...F${at + 1} } }`;
    const fragments = Array.from({ length: 40 }, (_, at) => twice(at));
    expect(compiledOf(schema, parse(`{ ...F0 } ${fragments} fragment F40 on Query { id }`))).toBeUndefined();
    expect(compiledOf(schema, wide(1000))).toBeDefined();
    expect(compiledOf(schema, wide(1001))).toBeUndefined();
  });

  test('a switch that is null is left to graphql-js', () => {
    const document = parse('query ($yes: Boolean = true) { cat { id @skip(if: $yes) } }');
    expect(compiledOf(schema, document, { yes: null })).toBeUndefined();
  });

  test('compiling rests for twenty times as long as it took', () => {
    let now = 0;
    const clock = jest.spyOn(performance, 'now').mockImplementation(() => now);
    try {
      const compiler = new Compiler(schema, { grow: () => ((now += 60), true) });
      expect([1, 2, 3].map(() => repeat(compiler, wide(1)))).toEqual([true, true, false]);
      now += 300;
      expect([1, 2].map(() => repeat(compiler, wide(1)))).toEqual([true, false]);
    } finally {
      clock.mockRestore();
    }
  });

  test("code counts against the store's bytes, and a document that has left the store gets none", async () => {
    const [store, documents] = [new DocumentStore(), Array.from({ length: 14 }, () => wide(800))];
    for (const [at, document] of documents.entries()) await store.set(`${at}`, document);
    expect(await store.get('0')).toBe(documents[0]);
    for (const document of documents.slice(-6))
      expect(repeat(new Compiler(schema, store), document)).toBe(true);
    expect(await store.get('1')).toBeUndefined();
    expect(repeat(new Compiler(schema, store), documents[1])).toBe(false);
  });
});

describe('a server', () => {
  const typeDefs = `
    type Query { items(count: Int!, text: String = "text"): [Item!]! @public }
    type Item { text: String, secret: String @auth }
  `;
  let wasCompiled;
  const items = (_, { count, text }) => {
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 50;
    wasCompiled = new Error().stack.includes('gatewright:compiled');
    Error.stackTraceLimit = stackTraceLimit;
    return Array.from({ length: count }, () => ({ text, secret: 'secret' }));
  };
  const config = { typeDefs, resolvers: { Query: { items } } };
  const query =
    'query ($count: Int!, $text: String, $all: Boolean! = false) { items(count: $count, text: $text) { text secret @include(if: $all) } }';

  async function warmed(more, variables) {
    const server = await start({ ...config, ...more });
    const ran = [];
    for (let run = 0; run < 5; run++) {
      await server.execute(query, { variables: { count: 1, ...variables } });
      ran.push(wasCompiled);
    }
    expect(ran).toEqual([false, false, false, false, true]);
    return server;
  }

  test('compiles at the fifth execution, for each setting of the switches, and keeps its rules', async () => {
    const server = await warmed({}, { all: true });
    const refused = await server.execute(query, { variables: { count: 1, all: true } });
    expect([refused.data, codes(refused)]).toEqual([
      { items: [{ text: 'text', secret: null }] },
      ['UNAUTHENTICATED'],
    ]);
    const allowed = await server.execute(query, { variables: { count: 1, all: true }, viewer: { id: 'a' } });
    expect([allowed, wasCompiled]).toEqual([{ data: { items: [{ text: 'text', secret: 'secret' }] } }, true]);
    const other = await server.execute(query, { variables: { count: 1 } });
    expect([other, wasCompiled]).toEqual([{ data: { items: [{ text: 'text' }] } }, false]);
  });

  test('compiles at once what is expected to be large', async () => {
    const server = await start({
      typeDefs: typeDefs.replace('@public', '@public @listSize(slicingArguments: ["count"])'),
      resolvers: config.resolvers,
    });
    const { data } = await server.execute(query, { variables: { count: 10_000 } });
    expect([data.items.length, wasCompiled]).toEqual([10_000, true]);
  });

  test("lets no resolver change the next request's `info`", async () => {
    const take = (_, __, ___, { fieldNodes, fragments }) => {
      const names = [fieldNodes.pop()?.name.value, fragments.F?.name.value];
      delete fragments.F;
      return names.join();
    };
    const server = await start({
      typeDefs: 'type Query { take: String @public }',
      resolvers: { Query: { take } },
    });
    for (let run = 0; run < 7; run++)
      expect(await server.execute('{ ...F } fragment F on Query { take }')).toEqual({
        data: { take: 'take,F' },
      });
  });

  test("keeps the bounds on a response's size", async () => {
    const server = await warmed({ limits: { maxObjects: 10, maxResponseBytes: 2000 } });
    const limitOf = async (variables) => {
      const { errors } = await server.execute(query, { variables });
      expect(wasCompiled).toBe(true);
      return errors?.[0].extensions.limit;
    };
    expect(await limitOf({ count: 10, text: 'x'.repeat(180) })).toBeUndefined();
    expect(await limitOf({ count: 10, text: 'x'.repeat(200) })).toBe('maxResponseBytes');
    expect(await limitOf({ count: 11 })).toBe('maxObjects');
  });

  test("shows a plugin's field hook the items of a list as they were given, on graphql-js", async () => {
    const seen = [];
    const willResolveField =
      ({ info }) =>
      (_, result) =>
        info.fieldName === 'items' && seen.push(result);
    const plugin = {
      requestDidStart: async () => ({ executionDidStart: async () => ({ willResolveField }) }),
    };
    const server = await start({ ...config, apollo: { plugins: [plugin] } });
    await server.execute(query, { variables: { count: 1 } });
    expect([seen, wasCompiled]).toEqual([[[{ text: 'text', secret: 'secret' }]], false]);
  });

  test("calls a plugin's field hook that comes after the compiling", async () => {
    const hooks = {};
    const plugin = { requestDidStart: async () => ({ executionDidStart: async () => hooks }) };
    const server = await warmed({ apollo: { plugins: [plugin] } });
    const seen = [];
    hooks.willResolveField = ({ info }) => void seen.push(info.fieldName);
    await server.execute(query, { variables: { count: 2 } });
    expect([seen, wasCompiled]).toEqual([['items', 'text', 'text'], true]);
  });
});

test('a list that is given up leaves no rejection unhandled, on either executor', async () => {
  // In a process of its own, since Jest hides such rejections.
  const script = fileURLToPath(new URL('abandoned-lists.mjs', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [script]);
  expect(JSON.parse(stdout)).toEqual({
    pendingThenNull: [[{ list: null }, 'list.1']],
    promiseThenNull: [[{ list: null }, 'list.1']],
    nullThenPromise: [[{ list: null }, 'list.0']],
    later: [[{ list: null }, 'list.1']],
    set: [[{ list: null }, 'list.1']],
    brokenIterator: [[{ list: null }, 'list']],
    tooLong: [[null, '']],
    scalars: [[{ list: null }, 'list.1']],
    inner: [[{ list: null }, 'list.0.1']],
    outer: [[{ list: null }, 'list.1']],
    sound: [[{ list: [[{ a: 'a' }, { a: 'b' }], [{ a: 'c' }]] }]],
  });
});
