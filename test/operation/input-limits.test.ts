import { expect, test } from '@jest/globals';
import { buildClientSchema, getIntrospectionQuery, GraphQLError } from 'graphql';
import { codes, listen } from '../support/server.js';

async function serve(limits = {}) {
  const calls = { id: 0 };
  const node = {};
  const server = await listen({
    typeDefs: `type Query @public { hello(n: [Int]): String, text: String, node: Node, endless: [Node], nodes(first: Int): [Node!]!, fail: Int, queries: [Query] }
      type Node { id: Int, next: Node, all: [Node!]! }`,
    resolvers: {
      Query: {
        text: () => 'x'.repeat(1000),
        node: () => node,
        nodes: (_, { first }) => Array(first).fill(node),
        queries: () => Array(50).fill({}),
        *endless() {
          for (;;) yield node;
        },
        fail: () => new GraphQLError('No.'),
      },
      Node: { id: () => ++calls.id, next: () => node, all: async () => Array(10).fill(node) },
    },
    limits,
  });
  /** The name of the limit that refuses this document, if any does. */
  async function limitOf(query) {
    const { status, body } = await server.post(query);
    if (!body.errors) return undefined;
    expect([status, codes(body), body.data]).toEqual([400, ['QUERY_TOO_COMPLEX'], undefined]);
    return body.errors[0].extensions.limit;
  }
  return { server, calls, limitOf };
}

const aliases = (count, field) => Array.from({ length: count }, (_, at) => `a${at}: ${field}`).join(' ');
const chain = (levels, body) =>
  Array.from({ length: levels }, (_, at) => `fragment F${at} on Node { ${body(`...F${at + 1}`)} }`).join(
    ' ',
  ) + ` fragment F${levels} on Node { id } { node { ...F0 } }`;

test.each([
  ['maxTokens', 6, '{ node { id } }', '{ hello node { id } }'],
  ['maxTokens', 602, `{ ${aliases(200, 'hello')} }`, `{ hello ${aliases(200, 'hello')} }`],
  ['maxDepth', 4, chain(2, (next) => `next { ${next} }`), chain(3, (next) => `next { ${next} }`)],
  ['maxCost', 10, '{ nodes(first: 10) { id } }', '{ nodes(first: 11) { id } }'],
  ['maxObjects', 11, '{ node { all { id } } }', '{ node { next { all { id } } } }'],
  ['maxResponseBytes', 5000, `{ ${aliases(4, 'text')} }`, `{ ${aliases(5, 'text')} }`],
])('%s: %i admits what fits, and no more', async (limit, max, fits, over) => {
  const { limitOf } = await serve({ [limit]: max });
  expect([await limitOf(fits), await limitOf(over)]).toEqual([undefined, limit]);
});

test('a refusal names its setting', async () => {
  const { server } = await serve();
  expect((await server.post('{ nodes(first: 600000) { id } }')).body.errors).toEqual([
    {
      message: "The operation's estimated cost of 600000 is over the limit of 500000 (limits.maxCost).",
      extensions: {
        code: 'QUERY_TOO_COMPLEX',
        limit: 'maxCost',
        max: 500_000,
        requestId: expect.any(String),
      },
    },
  ]);
});

test('work stops when the response passes a limit, not after', async () => {
  const { limitOf, calls } = await serve({ maxObjects: 200, maxResponseBytes: 20_000 });
  expect(await limitOf('{ node { all { all { all { all { id } } } } } }')).toBe('maxObjects');
  expect(await limitOf('{ endless { id } }')).toBe('maxObjects');
  expect(await limitOf(`{ nodes(first: 100) { ${aliases(100, 'id')} } }`)).toBe('maxResponseBytes');
  expect(calls.id).toBe(0);
});

test('nesting and repeats never overflow the stack or explode', async () => {
  const { limitOf, server } = await serve();
  for (const levels of [600, 4900])
    expect(await limitOf(`{ ${'... {'.repeat(levels)} hello ${'}'.repeat(levels)} }`)).toBe('nesting');
  for (const levels of [600, 7000])
    expect(await limitOf(`{ hello(n: ${'['.repeat(levels)}${']'.repeat(levels)}) }`)).toBe('nesting');
  expect(await limitOf(chain(1500, (next) => next))).toBe('nesting');
  expect(await limitOf(`{ ${'hello '.repeat(5000)} }`)).toBe('repeats');
  expect(await limitOf(chain(400, (next) => `${next} ${next}`))).toBeUndefined();
  expect(await limitOf(chain(23, (next) => `a: next { ${next} } b: next { ${next} }`))).toBe('maxCost');
  expect(await limitOf(chain(16, (next) => `a: next { ${next} } b: next { ${next} }`))).toBe('repeats');
  const cycle = await server.post('{ node { ...A } } fragment A on Node { next { ...A } }');
  expect(codes(cycle)).toEqual(['GRAPHQL_VALIDATION_FAILED']);
});

test('the standard introspection query fits the lowest settings, and lets nothing else in', async () => {
  const { server, limitOf } = await serve({
    maxTokens: 1,
    maxDepth: 1,
    maxCost: 1,
    maxObjects: 1,
    maxResponseBytes: 20,
  });
  const query = getIntrospectionQuery({ specifiedByUrl: true, inputValueDeprecation: true, oneOf: true });
  expect(buildClientSchema((await server.post(query)).body.data).getType('Node')).toBeDefined();
  expect(await limitOf('query IntrospectionQuery { __schema { description } hello }')).toBe('maxTokens');
});

test('introspection cannot be multiplied', async () => {
  const { limitOf } = await serve();
  const fragments = (
    count,
  ) => `fragment Q on Query { __schema { types { ${aliases(count, 'fields { ...A }')} } } }
    fragment A on __Field { ${aliases(count, 'type { name }')} }`;
  expect(await limitOf(`{ ...Q } ${fragments(3)}`)).toBeUndefined();
  expect(await limitOf(`{ ...Q } ${fragments(300)}`)).toBe('introspection');
  expect(await limitOf(`{ queries { ...Q } } ${fragments(40)}`)).toBe('maxResponseBytes');
});

test('errors in a long document keep their locations', async () => {
  const { server } = await serve();
  for (const field of ['fail', 'unknown']) {
    const { body } = await server.post(`${'\n'.repeat(2000)}{ ${field} }`);
    expect(body.errors[0].locations).toEqual([{ line: 2001, column: 3 }]);
  }
});
