// What the console's records cost: an admitted request's CPU with it on and off, and memory under a flood of refusals.
// Usage: node bench/console.js [--refusals 300000] [--seconds 2] [--rounds 7]
// Needs `npm run build` and redis-server. Fails if the flood takes more memory than the bounds below.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { URL } from 'node:url';
import { readFlags } from './harness/flags.js';
import { runAndClose, startRedis } from './harness/processes.js';
import { load } from './load.js';
import { median } from './scale/median.js';

const MOST_HEAP_MB = 16;
const MOST_REDIS_MB = 12;

const project = {
  typeDefs: `
    enum Role { ADMIN }
    type Shelf @cacheControl(maxAge: 3600) { name: String }
    type Query {
      shelf: Shelf @public
      mine: Int @auth
      secret: Int @auth(requires: ADMIN)
      closed: Int @auth @rateLimit(max: 1, window: "1h", by: EVERYONE)
    }`,
  resolvers: { Query: { shelf: () => ({ name: 'a' }), mine: () => 1, secret: () => 1, closed: () => 1 } },
  auth: {
    identify({ request }) {
      const id = request.headers.authorization.slice('Bearer '.length);
      return { id, roles: id === 'admin' ? ['ADMIN'] : [] };
    },
  },
};

const ADMITTED = {
  'a cache hit': { query: '{ shelf { name } }', data: '{"shelf":{"name":"a"}}' },
  'not cached': { query: '{ mine }', data: '{"mine":1}' },
};

async function serve(isOn) {
  const { createServer } = await import('../dist/index.js');
  const server = await createServer({
    ...project,
    ...(isOn && { console: { rule: { requires: 'ADMIN' } } }),
  });
  process.on('disconnect', () => process.exit());
  process.on('message', (asked) => {
    if (asked === 'memory') globalThis.gc();
    const { user, system } = process.cpuUsage();
    process.send(asked === 'memory' ? process.memoryUsage() : user + system);
  });
  process.send((await server.listen({ port: 0, host: '127.0.0.1' })).url);
}

async function startInstance(state, closers) {
  const redis = await startRedis(closers);
  const env = { NODE_ENV: 'production', LOG_LEVEL: 'warn', REDIS_URL: redis.url };
  const child = fork(new URL(import.meta.url), [state], { env, execArgv: ['--expose-gc'] });
  const ended = once(child, 'exit');
  closers.push(() => (child.kill('SIGKILL'), ended));
  const failed = ended.then(() => Promise.reject(new Error('An instance has ended.')));
  const answer = async () => (await Promise.race([once(child, 'message'), failed]))[0];
  return { state, redis, url: await answer(), ask: (what) => (child.send(what), answer()) };
}

async function post(url, query, token) {
  const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` };
  return (await globalThis.fetch(url, { method: 'POST', headers, body: JSON.stringify({ query }) })).json();
}

async function compareCpu(instances, { seconds, rounds }) {
  for (const [name, work] of Object.entries(ADMITTED)) {
    const costs = new Map(instances.map((instance) => [instance, []]));
    // The first round only warms up, and the two take turns to go first.
    for (let round = 0; round <= rounds; round++) {
      for (const instance of round % 2 ? instances : instances.toReversed()) {
        const before = await instance.ask('cpu');
        const { requests } = await load(instance.url, { ask: () => work }, ['member'], seconds);
        if (round > 0) costs.get(instance).push(((await instance.ask('cpu')) - before) / requests);
      }
    }
    for (const [{ state }, each] of costs) {
      const [middle, least, most] = [median(each), Math.min(...each), Math.max(...each)].map((n) =>
        n.toFixed(1),
      );
      console.log(`${name}, console ${state}: ${middle} µs of CPU a request (${least}–${most})`);
    }
  }
}

/** Half are a rule's and half a limit's, from many viewers, with an id and an operation name too long to keep whole. */
async function flood(instance, refusals) {
  const { url, redis, state } = instance;
  const viewers = Array.from({ length: 20_001 }, (_, index) => `${index}`.padEnd(300, 'v'));
  const work = {
    ask: (n) => ({ query: `query ${'N'.repeat(300)} { ${n % 2 ? 'secret' : 'closed'} }` }),
    check: ({ body }) => assert.match(body, /FORBIDDEN|RATE_LIMITED/),
  };
  let sent = 0;
  async function measure() {
    const { rss, heapUsed } = await instance.ask('memory');
    const mb = { rss: rss / 1e6, heap: heapUsed / 1e6, redis: (await redis.bytes()) / 1e6 };
    const figures = `RSS ${mb.rss.toFixed(0)} MB, heap ${mb.heap.toFixed(1)} MB, Redis ${mb.redis.toFixed(1)} MB`;
    console.log(`console ${state}, after ${sent} refusals: ${figures}`);
    return mb;
  }

  await post(url, '{ closed }', 'member');
  const before = await measure();
  for (const share of [1 / 3, 1]) {
    while (sent < refusals * share) sent += (await load(url, work, viewers, 0.5)).requests;
    const after = await measure();
    assert.ok(after.heap - before.heap <= MOST_HEAP_MB, `The heap grew by over ${MOST_HEAP_MB} MB.`);
    assert.ok(after.redis - before.redis <= MOST_REDIS_MB, `Redis grew by over ${MOST_REDIS_MB} MB.`);
  }
  if (state === 'off') return;
  const { data } = await post(new URL('/console/graphql', url), '{ refusals { dropped capacity } }', 'admin');
  const { dropped, capacity } = data.refusals;
  console.log(`The console kept ${sent - dropped} and dropped ${dropped}.`);
  assert.equal(sent - dropped, Math.min(sent, capacity), 'A refusal was neither kept nor counted.');
}

if (process.send) await serve(process.argv[2] === 'on');
else {
  const flag = (value) => ({ type: 'string', default: value });
  const flags = readFlags(
    { refusals: flag('300000'), seconds: flag('2'), rounds: flag('7') },
    ({ amount }) => ({
      refusals: amount('refusals', Number.isInteger),
      seconds: amount('seconds'),
      rounds: amount('rounds', Number.isInteger),
    }),
  );
  await runAndClose(async (closers) => {
    const instances = [await startInstance('off', closers), await startInstance('on', closers)];
    await compareCpu(instances, flags);
    for (const instance of instances) await flood(instance, flags.refusals);
  });
}
