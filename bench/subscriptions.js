// Holds 5,000 signed-in subscriptions, each on its own loopback socket, on one server process.
//   npm run build && node bench/subscriptions.js
// Fails if the server passes 500 MB of resident memory, loses an event, or keeps its heap after the clients leave.
// Each of the two processes needs over 5,000 open files (ulimit -n).
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const SUBSCRIPTIONS = 5000;
const WARM_UP = 500;
const AT_ONCE = 100;
const EVENTS = 10;
const MOST_MB = 500;
/** A leak of a kilobyte for each subscription would exceed this. */
const MOST_KEPT_MB = 4;

async function serve() {
  const { createTestServer } = await import('../dist/testing.js');
  let open = 0;
  const server = await createTestServer({
    typeDefs: `
      type Query { ok: Boolean @public }
      type Subscription { news: Item @auth }
      type Item { id: Int, text: String }`,
    resolvers: {
      Query: { ok: () => true },
      Subscription: {
        news: {
          subscribe(_, __, { pubsub, signal }) {
            open++;
            signal.addEventListener('abort', () => open--);
            return pubsub.subscribe('news');
          },
          resolve: (item) => item,
        },
      },
    },
  });
  const answers = {
    listen: () => server.listen({ port: 0, host: '127.0.0.1' }),
    tokens: (count) => Array.from({ length: count }, (_, id) => server.token({ id: `user-${id}` })),
    open: () => open,
    publish: (id) => server.pubsub.publish('news', { id, text: 'x'.repeat(200) }),
    async memory() {
      for (let pass = 0; pass < 3; pass++) await sleep(100).then(() => globalThis.gc());
      const { rss, heapUsed } = process.memoryUsage();
      return { rss: rss / 1e6, heap: heapUsed / 1e6, peak: (process.resourceUsage().maxRSS * 1024) / 1e6 };
    },
  };
  process.on('message', async ([name, value]) => process.send({ value: await answers[name](value) }));
  process.on('disconnect', () => server.close());
  process.send({});
}

async function until(condition, what) {
  for (const end = Date.now() + 120_000; !(await condition()); await sleep(10))
    assert(Date.now() < end, `Gave up waiting for ${what}.`);
}

async function measure() {
  const { createClient } = await import('graphql-ws');
  const { WebSocket } = await import('ws');
  const child = fork(fileURLToPath(import.meta.url), ['serve'], { execArgv: ['--expose-gc'] });
  child.on('exit', (code) => assert.equal(code, 0, 'The server failed.'));
  await once(child, 'message');
  const ask = async (...question) => (child.send(question), (await once(child, 'message'))[0].value);
  const { url: httpUrl } = await ask('listen');
  const url = httpUrl.replace('http', 'ws');

  // The server remembers verified tokens, within a bound of its own. Used now, they count in the first reading.
  const tokens = await ask('tokens', SUBSCRIPTIONS);
  for (const token of tokens) {
    const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` };
    const response = await globalThis.fetch(httpUrl, { method: 'POST', headers, body: '{"query":"{ ok }"}' });
    assert.deepEqual(await response.json(), { data: { ok: true } });
  }

  async function visit(count) {
    const clients = [];
    let received = 0;
    for (const token of tokens.slice(0, count)) {
      const connectionParams = { authorization: `Bearer ${token}` };
      const client = createClient({ url, webSocketImpl: WebSocket, connectionParams, retryAttempts: 0 });
      client.subscribe(
        { query: 'subscription { news { id text } }' },
        {
          next: ({ data }) => (assert.equal(data.news.text.length, 200), received++),
          error: (error) => assert.fail(`A subscription failed: ${error.message ?? JSON.stringify(error)}`),
          complete: () => undefined,
        },
      );
      if (clients.push(client) % AT_ONCE === 0)
        await until(async () => (await ask('open')) === clients.length, 'the subscriptions to open');
    }
    const start = performance.now();
    for (let id = 1; id <= EVENTS; id++) {
      await ask('publish', id);
      await until(() => received === id * count, 'an event to reach everyone');
    }
    const perSecond = received / ((performance.now() - start) / 1000);
    const during = await ask('memory');
    await Promise.all(clients.map((client) => client.dispose()));
    await until(async () => (await ask('open')) === 0, 'the subscriptions to close');
    await sleep(1000);
    return { during, perSecond, after: await ask('memory') };
  }

  // Code that is loaded and compiled for the first socket stays, and is no leak.
  const { after: before } = await visit(WARM_UP);
  const { during, after, perSecond } = await visit(SUBSCRIPTIONS);
  child.disconnect();

  console.log(`Node ${process.versions.node}, ${cpus().length} x ${cpus()[0].model}`);
  console.log(`${SUBSCRIPTIONS} subscriptions, ${EVENTS} events each, ${Math.round(perSecond)} deliveries/s`);
  for (const [when, { rss, heap }] of Object.entries({ before, during, after }))
    console.log(`${when.padEnd(7)} resident ${rss.toFixed(0)} MB, heap ${heap.toFixed(1)} MB`);
  console.log(`peak    resident ${after.peak.toFixed(0)} MB`);
  assert(after.peak < MOST_MB, `The server took over ${MOST_MB} MB.`);
  assert(after.heap - before.heap < MOST_KEPT_MB, 'The heap did not return when the clients left.');
}

await (process.argv[2] === 'serve' ? serve() : measure());
