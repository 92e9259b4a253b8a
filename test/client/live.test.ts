import { expect, test } from '@jest/globals';
import { bearerSession, createClient } from 'gatewright/client';
import { parse } from 'graphql';
import { listen } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';
import { ANN, LIVE_ORDERS, PLACE, recorder, shop, SIGN_UP } from './support.js';

/** A `fetch` that answers each connection with these results. It loses every connection but the last. */
function scripted(...connections) {
  return async () => {
    const events = connections.shift().map((result) => `event: next\ndata: ${JSON.stringify(result)}\n\n`);
    const end = connections.length === 0 ? 'event: complete\ndata:\n\n' : '';
    return new Response(`:\n\n${events.join('')}${end}`, {
      headers: { 'content-type': 'text/event-stream' },
    });
  };
}

async function all(stream) {
  const seen = [];
  for await (const data of stream) seen.push(data);
  return seen;
}

const count = (n, more = {}) => ({ data: { n }, ...more });
const failed = (extensions) => count(null, { errors: [{ message: 'No.', extensions }] });

test('a live query follows writes and outlives its token, and repeats nothing', async () => {
  const [server, auth, wire] = [await shop({ live: {} }), bearerSession(), recorder()];
  const { request, live } = createClient({ url: server.url, auth, fetch: wire.fetch });
  auth.set((await request(SIGN_UP, ANN)).signUp);
  let connections = 0;
  const results = live(parse(LIVE_ORDERS), {}, { onConnect: () => connections++ });
  afterTest(() => results.return());
  expect((await results.next()).value).toEqual({ orders: [] });

  const next = results.next();
  server.clock.advance('16m');
  await eventually(() => connections === 2);
  const { placeOrder } = await request(PLACE);
  expect((await next).value).toEqual({ orders: [{ ...placeOrder, status: 'PLACED' }] });
  expect(wire.count('refreshSession')).toBe(1);
  await expect(request(LIVE_ORDERS)).rejects.toMatchObject({ code: 'BAD_REQUEST' });
});

test('a token that has expired is refreshed for a guarded field below a public one', async () => {
  const server = await listen({
    typeDefs: 'type Query { shelf: Shelf @public } type Shelf { mine: Int @auth }',
    resolvers: { Query: { shelf: () => ({ mine: 1 }) } },
    live: {},
  });
  let token = server.token({ id: 'ann' });
  server.clock.advance('2h');
  const auth = { token: () => token, refresh: async () => (token = server.token({ id: 'ann' })) };
  const results = createClient({ url: server.url, auth }).live('query @live { shelf { mine } }');
  afterTest(() => results.return());
  expect((await results.next()).value).toEqual({ shelf: { mine: 1 } });
});

test('a refresh that does not help is not tried again', async () => {
  const expired = failed({ code: 'UNAUTHENTICATED', reason: 'EXPIRED' });
  let refreshes = 0;
  const auth = { token: () => 'old', refresh: async () => refreshes++ };
  const { live } = createClient({ url: '/graphql', auth, fetch: scripted([expired], [expired]) });
  await expect(all(live('query @live { n }'))).rejects.toMatchObject({
    reason: 'EXPIRED',
    data: { n: null },
  });
  expect(refreshes).toBe(1);
});

test('only the data last given is left out, and never after an error', async () => {
  const connections = [
    [count(1, { extensions: { first: true } })],
    [count(1), count(2), count(1), failed({ code: 'CONFLICT' }), count(1)],
  ];
  const errors = [];
  const { live } = createClient({ url: '/graphql', fetch: scripted(...connections) });
  const seen = await all(live('query @live { n }', {}, { onError: ({ code }) => errors.push(code) }));
  expect([seen.map(({ n }) => n), errors]).toEqual([[1, 2, 1, 1], ['CONFLICT']]);

  const { subscribe } = createClient({ url: '/graphql', fetch: scripted([count(1), count(1)]) });
  expect(await all(subscribe('subscription { n }'))).toHaveLength(2);
});

test('a result that an outage spoilt counts as a lost connection, and any other error throws', async () => {
  const outage = failed({ code: 'SERVICE_UNAVAILABLE' });
  const run = (options, ...connections) =>
    all(
      createClient({ url: '/graphql', fetch: scripted(...connections) }).live(
        'query @live { n }',
        {},
        options,
      ),
    );
  expect(await run({}, [count(1), outage], [count(1), count(2)])).toEqual([{ n: 1 }, { n: 2 }]);
  await expect(run({ reconnectTimeout: 0 }, [outage])).rejects.toMatchObject({ code: 'SERVICE_UNAVAILABLE' });
  await expect(run({}, [failed({ code: 'FORBIDDEN' })])).rejects.toMatchObject({ code: 'FORBIDDEN' });
});

test('`live` takes a query with `@live`, however it is written, and nothing else', () => {
  const { live, subscribe } = createClient({ url: '/graphql' });
  const TWO = 'query A @live { n } query B { n }';
  for (const [text, operationName] of [
    ['query@live{n}'],
    ['query N($a: [Int] = [1]) @other(a: { b: 1 }) @ # why not\n live { n }'],
    ['fragment F on Query { n } query @live { ...F }'],
    [TWO, 'A'],
  ])
    expect(() => live(text, {}, { operationName })).not.toThrow();
  for (const [text, operationName] of [
    ['{ n }'],
    ['query live { n @live }'],
    ['query @lively # @live\n { n(a: "@live") }'],
    ['query ($a: Int @live) { n }'],
    ['mutation @live { add }'],
    ['subscription @live { n }'],
    [TWO, 'B'],
    [TWO],
  ])
    expect(() => live(text, {}, { operationName })).toThrow('takes one query that has `@live`');
  expect(() => subscribe('query @live { n }')).toThrow('a live query with `live`');
  expect(() => live('query @live { n }', { file: new Blob([]) })).toThrow('A live query cannot take a file.');
});
