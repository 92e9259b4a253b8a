// What a monthly quota costs when every call is one tenant's, on PostgreSQL. It takes turns with a field that has none.
// Usage: node bench/quota.js [--instances 2] [--seconds 3] [--rounds 5]
// Needs `npm run build` and TEST_POSTGRES_URL.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { URL } from 'node:url';
import { createDatabase } from './harness/database.js';
import { readFlags } from './harness/flags.js';
import { runAndClose } from './harness/processes.js';
import { CONNECTIONS, load } from './load.js';
import { median } from './scale/median.js';

const TARGET = 2000;

const project = {
  typeDefs: `type Query {
    free: Int @public
    metered: Int @public @rateLimit(bucket: "calls", max: 2000000000, period: MONTH, key: "tenant")
    used: Int @public
  }`,
  resolvers: {
    Query: {
      free: () => 1,
      metered: () => 1,
      used: async (_, args, { limits }) =>
        (await limits.history('calls')).reduce((sum, { used }) => sum + used, 0),
    },
  },
  limits: { store: 'database', keys: { tenant: () => ({ key: 'busy', anchor: '2026-01-31' }) } },
  auth: { identify: () => ({ id: 'member' }) },
};

async function serve() {
  const { createServer } = await import('../dist/index.js');
  const server = await createServer(project);
  process.on('disconnect', () => process.exit());
  process.send((await server.listen({ port: 0, host: '127.0.0.1' })).url);
}

async function startInstance(DATABASE_URL, closers) {
  const env = { NODE_ENV: 'production', LOG_LEVEL: 'warn', DATABASE_URL };
  const child = fork(new URL(import.meta.url), { env });
  const ended = once(child, 'exit');
  closers.push(() => (child.kill('SIGKILL'), ended));
  const failed = ended.then(() => Promise.reject(new Error('An instance has ended.')));
  return (await Promise.race([once(child, 'message'), failed]))[0];
}

/** The connections are divided among the instances. */
async function measure(urls, field, seconds) {
  const ask = () => ({ query: `{ ${field} }`, data: `{"${field}":1}` });
  const work = { ask, connections: Math.ceil(CONNECTIONS / urls.length) };
  const results = await Promise.all(urls.map((url) => load(url, work, ['member'], seconds)));
  const sum = (name) => results.reduce((total, result) => total + result[name], 0);
  return { calls: sum('requests'), rate: sum('throughput'), p99: Math.max(...results.map(({ p99 }) => p99)) };
}

async function compare({ instances, seconds, rounds }, closers) {
  const { TEST_POSTGRES_URL } = process.env;
  if (!TEST_POSTGRES_URL) throw new Error('TEST_POSTGRES_URL must name a server that may create databases.');
  const database = await createDatabase(TEST_POSTGRES_URL, closers);
  const urls = [];
  while (urls.length < instances) urls.push(await startInstance(database.url, closers));

  const runs = { free: [], metered: [] };
  // The first round only warms up.
  for (let round = 0; round <= rounds; round++)
    for (const [field, results] of Object.entries(runs)) results.push(await measure(urls, field, seconds));

  const calls = runs.metered.reduce((sum, run) => sum + run.calls, 0);
  const headers = { 'content-type': 'application/json' };
  const answer = await globalThis.fetch(urls[0], { method: 'POST', headers, body: '{"query":"{ used }"}' });
  assert.deepEqual(await answer.json(), { data: { used: calls } });

  for (const [field, [, ...results]] of Object.entries(runs)) {
    const rates = results.map(({ rate }) => Math.round(rate));
    const p99 = median(results.map((run) => run.p99)).toFixed(1);
    console.log(
      `${field}: ${median(rates)} calls a second (${Math.min(...rates)}–${Math.max(...rates)}), p99 ${p99} ms`,
    );
  }
  console.log(`PostgreSQL ${database.version} counted all ${calls} calls. The target is ${TARGET} a second.`);
}

if (process.send) await serve();
else {
  const flag = (value) => ({ type: 'string', default: value });
  const flags = readFlags({ instances: flag('1'), seconds: flag('3'), rounds: flag('5') }, ({ amount }) => ({
    instances: amount('instances', Number.isInteger),
    seconds: amount('seconds'),
    rounds: amount('rounds', Number.isInteger),
  }));
  await runAndClose((closers) => compare(flags, closers));
}
