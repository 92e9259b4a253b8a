import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { Keyv } from 'keyv';
import { deferred } from '../../src/platform/maybe-async.js';
import { BOARD, project, serve } from '../operation/live-project.js';
import { startNode } from '../support/redis.js';
import { afterTest, describeWith } from '../support/services.js';

/** Shows `text`, and holds the run that reads it. Gives the function that lets that go on. */
async function holdRunOf(server, text) {
  const [held, released] = [deferred(), deferred()];
  server.state.after = () => ((server.state.after = undefined), held.resolve(), released.promise);
  afterTest(released.resolve);
  await server.show(text);
  await held.promise;
  return released.resolve;
}

test('a live query runs again when the cache is cleared', async () => {
  const server = await serve({ entities: [] });
  const watched = await server.watch(BOARD);
  server.state.text = 'b';
  await server.cache.clear();
  await watched.holds({ board: 'b' });
});

test('a live query does not share a run that began before its change', async () => {
  const server = await serve({ entities: [] });
  const early = await server.watch(BOARD);
  const release = await holdRunOf(server, 'b');
  await server.show('c');
  const late = await server.watch(BOARD);
  await server.show('d');
  await late.holds({ board: 'd' });
  release();
  await early.holds({ board: 'd' });
  expect(late.results.map(({ data }) => data.board)).toEqual(['c', 'd']);
});

test('a live query that joins a run sees a change that came between the two starts', async () => {
  let gate = undefined;
  const identify = async ({ request }) => void (request.headers.slow && (await gate?.promise));
  const server = await serve({ entities: [], auth: { identify } });
  const both = [await server.watch(BOARD), await server.watch(BOARD, { headers: { slow: 'yes' } })];
  gate = deferred();
  const release = await holdRunOf(server, 'b');
  await server.show('c');
  await sleep(10);
  gate.resolve();
  await sleep(30);
  release();
  await Promise.all(both.map(({ holds }) => holds({ board: 'c' })));
});

test('a live query runs again if it took a stored value that is older than its own read', async () => {
  const [checked, changed, read] = [deferred(), deferred(), deferred()];
  const values = new Map();
  let isSlow = false;
  const store = {
    async get(key) {
      const value = values.get(key);
      if (isSlow && key.endsWith('tag:board')) await ((isSlow = false), checked.resolve(), read.promise);
      return value;
    },
    set: (key, value) => values.set(key, value),
    delete: (key) => values.delete(key),
    clear: () => values.clear(),
  };
  const { state } = project();
  const settings = {
    entities: [],
    // A fixed tag would be noted by `wall`, before the change.
    typeDefs: `
      type Query @public { wrapped: String, wall: Wall }
      type Wall { board(id: ID! = "board"): String @cacheControl(tags: ["{args.id}"]) }`,
    resolvers: {
      Query: {
        wrapped: (_, __, { cache }) => cache.wrap('text', { maxAge: 60, tags: ['board'] }, () => state.text),
        wall: () => changed.promise.then(() => ({})),
      },
      Wall: { board: () => (read.resolve(), state.text) },
    },
    policies: {},
    live: { interval: '5ms', checkInterval: '20ms' },
    cache: { store: new Keyv({ store }) },
  };
  // Without Redis no message passes between them, so only the versions can tell.
  const [reader, writer] = await Promise.all([serve(settings, { state }), serve(settings, { state })]);
  await reader.execute('{ wrapped }');
  isSlow = true;
  const opening = reader.watch('query @live { wrapped wall { board } }');
  await checked.promise;
  await writer.show('b');
  changed.resolve();
  const watched = await opening;
  expect(watched.results[0].data).toEqual({ wrapped: 'a', wall: { board: 'b' } });
  await watched.holds({ wrapped: 'b', wall: { board: 'b' } });
});

test.each(['nonce', 'agent'])('a live query notes the tables that it reads after `%s`', async (field) => {
  const server = await serve();
  const watched = await server.watch(`query @live { ${field} total }`, { headers: { 'user-agent': 'x' } });
  await server.execute('mutation { count }');
  await watched.holds({ ...watched.results[0].data, total: 1 });
});

test('a live query that shares no run keeps its interval', async () => {
  const server = await serve({ entities: [], live: { interval: '100ms' } });
  const began = performance.now();
  const watched = await server.watch('query @live { nonce }');
  for (let n = 1; n <= 10; n++) await server.show(String(n)).then(() => sleep(2));
  await watched.holds({ nonce: '10' });
  expect(server.state.runs).toBeLessThanOrEqual(1 + (performance.now() - began) / 100);
});

describeWith(['redis-server'], 'with `cache.store: false`', () => {
  test('a live query finds a change whose message was lost', async () => {
    const redis = await startNode({ config: ['rename-command publish ""', 'rename-command spublish ""'] });
    const live = { interval: '5ms', checkInterval: '20ms' };
    const options = { env: { REDIS_URL: redis.url }, state: project().state };
    const instance = () => serve({ entities: [], live, cache: { store: false } }, options);
    const [reader, writer] = await Promise.all([instance(), instance()]);
    const watched = await reader.watch(BOARD);
    await writer.show('b');
    await watched.holds({ board: 'b' });
  });
});
