// The shapes that take seconds, or hundreds of megabytes, are in bench/documents.js.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createClient } from 'graphql-ws';
import WebSocket from 'ws';
import { listen } from '../support/server.js';
import { afterTest } from '../support/services.js';

const aliases = (count, field) => Array.from({ length: count }, (_, at) => `a${at}: ${field}`).join(' ');
const outcomeOf = ({ errors }) => errors?.[0].extensions.limit ?? errors?.[0].extensions.code ?? 'data';

async function serve(limits = {}, plugins = []) {
  const seen = { calls: 0 };
  const node = { id: 1, wrong: () => (seen.calls++, 'no number') };
  const nodes = (_, { first }) => Array(first).fill(node);
  const server = await listen({
    typeDefs: `
      type Query @public {
        nodes(first: Int): [Node]
        cached(first: Int): [Node] @cacheControl(maxAge: 60)
        text(length: Int): String @cacheControl(maxAge: 60)
        fresh(length: Int): String
        size(text: String): Int
        complain(length: Int): Int
      }
      type Mutation @public { add: Int, nodes(first: Int): [Node] }
      type Subscription @public { nodes(first: Int): [Node] }
      """${'A long description. '.repeat(500)}"""
      type Node @cacheControl(inheritMaxAge: true) { id: Int, wrong: Int, slow: Int, plus(n: Int!): Int }`,
    resolvers: {
      Query: {
        nodes,
        cached: nodes,
        text: (_, { length }) => 'x'.repeat(length),
        fresh: (_, { length }) => (seen.calls++, 'x'.repeat(length)),
        size: (_, { text }) => (seen.calls++, text.length),
        complain: (_, { length }) => (seen.calls++, new Error('x'.repeat(length))),
      },
      Mutation: { add: () => 1, nodes },
      Subscription: { nodes: { subscribe: (_, __, { pubsub }) => pubsub.subscribe('t'), resolve: nodes } },
      Node: { slow: () => sleep(50, 1) },
    },
    limits,
    apollo: { plugins },
  });
  const ask = async (query, variables?) => outcomeOf((await server.post(query, { variables })).body);
  const batch = async (...queries) =>
    (await server.post(queries.map((query) => ({ query })))).body.map(outcomeOf);
  return Object.assign(server, { seen, ask, batch });
}

function socketTo({ url }) {
  const client = createClient({ url: url.replace('http', 'ws'), webSocketImpl: WebSocket, lazy: false });
  afterTest(() => client.dispose());
  return (query, variables?) => {
    const results = client.iterate({ query, variables });
    return () =>
      results.next().then(
        ({ value }) => outcomeOf(value),
        (errors) => outcomeOf({ errors }),
      );
  };
}

test.each([
  ['maxObjects', 100, '{ nodes(first: 40) { id } }'],
  ['maxObjects', 100, '{ cached(first: 40) { id } }'],
  ['maxObjects', 100, 'mutation { nodes(first: 40) { id } }'],
  ['maxResponseBytes', 10_000, `{ nodes(first: 4) { ${'a'.repeat(1000)}: id } }`],
  ['maxResponseBytes', 10_000, '{ text(length: 4000) }'],
])('%s of %d bounds a whole batch of %s, new, compiled or cached', async (limit, max, query) => {
  const { batch } = await serve({ [limit]: max });
  for (let round = 0; round < 3; round++) {
    const outcomes = await batch(query, query, query, '{ __typename }');
    expect(outcomes.sort()).toEqual(['data', 'data', 'data', limit]);
  }
});

test('introspection is bounded with its descriptions, and across a batch', async () => {
  const { ask, batch } = await serve({ maxResponseBytes: 1000 });
  const descriptions = (count) => `{ __type(name: "Node") { ${aliases(count, 'description')} } }`;
  expect(await ask(descriptions(200))).toBe('introspection');
  expect(await batch(descriptions(60), descriptions(60))).toEqual(['data', 'introspection']);
});

test.each([
  ['texts', 'fresh(length: 4000)'],
  ["errors' messages", 'complain(length: 4000)'],
])('long %s stop the work as they are made', async (_, field) => {
  const { ask, seen } = await serve({ maxResponseBytes: 10_000 });
  expect(await ask(`{ ${aliases(5, field)} }`)).toBe('maxResponseBytes');
  expect(seen.calls).toBeLessThan(4);
});

test('a large variable may be used only so often', async () => {
  const { ask, seen } = await serve();
  const using = (count) => `query ($text: String) { ${aliases(count, 'size(text: $text)')} }`;
  const text = 'x'.repeat(900_000);
  expect(await ask(using(1000), { text })).toBe('arguments');
  expect(seen.calls).toBeLessThan(40);
  expect(await ask(using(30), { text })).toBe('data');
});

test('a null variable that would fail each field counts as that many errors', async () => {
  const { ask, logs } = await serve({ maxResponseBytes: 1_000_000 });
  const query = 'query ($n: Int = 1) { nodes(first: 1000) { plus(n: $n) } }';
  expect(await ask(query, { n: null })).toBe('maxResponseBytes');
  expect(logs.filter(({ err }) => err)).toEqual([]);
  expect(await ask(query)).toBe('data');
});

const FIELD_HOOK = {
  requestDidStart: async () => ({ executionDidStart: async () => ({ willResolveField() {} }) }),
};

test.each([
  ['either executor', []],
  ["a plugin's field hook", [FIELD_HOOK]],
])('under %s, failing fields that have no resolver stop a large response', async (_, plugins) => {
  const { ask, seen } = await serve({ maxResponseBytes: 1_000_000 }, plugins);
  for (let run = 0; run < 6; run++) {
    seen.calls = 0;
    expect(await ask('{ nodes(first: 40000) { wrong } }')).toBe('maxResponseBytes');
    expect(seen.calls).toBeLessThan(500);
  }
});

test('a large mutation that is stopped gives one error, which names what had committed', async () => {
  const { post, seen } = await serve({ maxResponseBytes: 1_000_000 });
  const { body } = await post('mutation { add nodes(first: 40000) { wrong } }');
  expect(body).toMatchObject({
    data: null,
    errors: [{ extensions: { limit: 'maxResponseBytes', committed: ['add', 'nodes'] } }],
  });
  expect(seen.calls).toBeLessThan(500);
});

test("a socket's operations and events are bounded together, for as long as they run", async () => {
  const server = await serve({ maxObjects: 100 });
  const open = socketTo(server);
  const selection = '{ nodes(first: 60) { slow } }';
  const together = async (...nexts) => (await Promise.all(nexts.map((next) => next()))).sort();
  expect(await together(open(selection), open(selection))).toEqual(['data', 'maxObjects']);

  const streams = [open(`subscription ${selection}`), open(`subscription ${selection}`)];
  expect(await open(selection)()).toBe('data');
  await server.pubsub.publish('t');
  expect(await together(...streams)).toEqual(['data', 'maxObjects']);
  expect(await open(selection)()).toBe('data');
});

test('so are their documents and variables', async () => {
  const open = socketTo(await serve());
  const unused = Array(300_000).fill([]);
  expect(await open('{ __typename }', { unused })()).toBe('data');
  open('subscription { nodes(first: 1) { id } }', { unused });
  expect(await open('{ __typename }')()).toBe('connection');
});
