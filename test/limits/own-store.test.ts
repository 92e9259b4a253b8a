import { expect, test } from '@jest/globals';
import { codes, listen, problems, send } from '../support/server.js';
import { describeWith, eventually, sql } from '../support/services.js';
import { admitted, ann, outOfTen, serve } from './calls.js';
import { manualStore, mapStore, watchingStore } from './stores/own-stores.js';

const typeDefs = `type Query {
  tight: Int @rateLimit(max: 10, window: "1h")
  wide: Int @rateLimit(max: 1000, window: "1h")
  here: Int @rateLimit(max: 2)
  allow: Int @rateLimit(max: 2, onOutage: ALLOW)
  deny: Int @rateLimit(max: 100, onOutage: DENY)
  monthly: Int @rateLimit(max: 5, period: MONTH)
}`;

const open = (store, more = {}) => serve(typeDefs, { limits: { store, ...more }, launch: listen });
const readiness = async ({ url }) => (await send(new URL('/readyz', url))).body;
const failures = ({ logs }) => logs.filter(({ msg }) => msg.startsWith('The store of rate limits failed'));
const isBack = async (server) => codes(await server.execute('{ deny }')).length === 0;

/** A right store, until the test sets `fault` to another `update`. */
function breakable() {
  const right = mapStore();
  const store = { fault: undefined, update: (keys, change) => (store.fault ?? right.update)(keys, change) };
  return store;
}

for (const [name, service, start] of [
  ["the manual's store", 'postgres', manualStore],
  ['a store that uses WATCH', 'redis-server', watchingStore],
]) {
  describeWith([service], name, () => {
    test('three servers admit exactly the limit, and charge nothing for a refusal', async () => {
      const backend = await start();
      const servers = await Promise.all([1, 2, 3].map(async () => open(await backend.open())));
      async function caller(server) {
        const verdicts = await admitted(server, ...Array(5).fill(['{ tight wide }', ann]));
        return verdicts.filter(Boolean).length;
      }
      const counts = await Promise.all([...servers, ...servers, ...servers].map(caller));
      expect(counts.reduce((sum, count) => sum + count)).toBe(10);
      expect(await servers[0].limits.read('Query.wide', ann)).toMatchObject([{ remaining: 990 }]);
    });
  });
}

describeWith(['postgres'], "the manual's store", () => {
  test('outlives its connections', async () => {
    const { url, open: openStore } = await manualStore();
    const server = await open(openStore());
    await server.execute('{ tight }', ann);
    await sql(
      url,
      'select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
    );
    await eventually(() => isBack(server));
    expect(await outOfTen(server, '{ tight }', ann)).toBe(9);
  });
});

const giving = (value) => (keys, change) => change(keys.map(() => value));

test.each([
  ['throws', () => JSON.parse(''), /JSON/],
  ['hangs', () => new Promise(() => {}), /^The limit store did not answer in time/],
  ['does nothing', async () => {}, /without calling change/],
  [
    'gives text of its own',
    giving('a secret'),
    /^The limit store gave a value for "[\w:-]+" that Gatewright did/,
  ],
  ['gives other JSON', giving('["1",null]'), /did not write/],
  ['hides an error', (...call) => (async () => giving(7)(...call))().catch(() => {}), /of type number/],
])('a store that %s is an outage, until it is mended', async (_, fault, cause) => {
  const store = breakable();
  const server = await open(store);
  store.fault = fault;
  expect(codes(await server.execute('{ deny }'))).toEqual(['SERVICE_UNAVAILABLE']);
  expect([await outOfTen(server, '{ here }'), await outOfTen(server, '{ allow }')]).toEqual([2, 10]);
  expect(await readiness(server)).toEqual({ status: 'degraded', checks: { limits: 'down' } });
  expect(failures(server).map(({ err }) => err.message)).toEqual([expect.stringMatching(cause)]);
  expect(JSON.stringify(server.logs)).not.toContain('a secret');

  store.fault = undefined;
  await eventually(() => isBack(server));
  expect(await outOfTen(server, '{ allow }')).toBe(2);
});

test('a quota is kept there, and counts a call once though its update is given up and goes on later', async () => {
  const store = breakable();
  const server = await open(store);
  expect(await readiness(server)).toEqual({ status: 'ok', checks: { limits: 'up' } });
  let goOn;
  store.fault = (keys, change) => {
    store.fault = undefined;
    goOn = () => store.update(keys, change);
    return new Promise(() => {});
  };
  expect(await admitted(server, ['{ monthly }', ann])).toEqual([true]);
  expect(goOn).toThrow('no longer awaited');

  const other = await open(store);
  const used = async () => (await other.limits.read('Query.monthly', ann))[0].used;
  expect(await eventually(used)).toBe(1);
});

test('a failure that only the check for a ban meets is logged', async () => {
  const ban = { after: 3, within: '1m', for: '1m' };
  const server = await open({ update: () => Promise.reject(new Error('Full.')) }, { ban });
  expect(codes(await server.post('{ __typename }'))).toEqual([]);
  expect(failures(server)).toMatchObject([{ err: { message: 'Full.' } }]);
});

test('anything else as the store stops start-up', async () => {
  for (const store of [new Map(), 'mongo', null])
    expect((await problems({ typeDefs, auth: { default: 'public' }, limits: { store } })).join()).toContain(
      "Expected 'memory', 'redis', 'database', or an object with an update() method.",
    );
});
