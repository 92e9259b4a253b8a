// The slowest answer while Redis is paused, slow, killed and restarted under load. Fails if one takes over a second
// while Redis is healthy or away, or if a Redis that is only slow is given up.
// Needs `npm run build` and redis-server.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { createTestServer } from '../dist/testing.js';

const { fetch } = globalThis;
const CALLERS = 24;
const PHASE_MS = 2000;
/** Long enough for a request to make all its calls to the slowest Redis. */
const SLOW_PHASE_MS = 7000;
const BAR_MS = 1000;
const POLICIES = ['LOCAL', 'ALLOW', 'DENY'];

// Each request is charged and then misses the cache, so it calls Redis several times in a row.
const typeDefs = `type Query @public @cacheControl(maxAge: 60) { ${POLICIES.map(
  (policy) => `${policy}(n: Int): Int @rateLimit(max: 100000, algorithm: FIXED_WINDOW, onOutage: ${policy})`,
).join('\n')} }`;
const resolvers = { Query: Object.fromEntries(POLICIES.map((policy) => [policy, (_, { n }) => n])) };

const folder = mkdtempSync(join(tmpdir(), 'gatewright-outage-'));
const children = [];
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
  rmSync(folder, { recursive: true, force: true });
});
process.on('SIGINT', () => process.exit(130));

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

async function freePort() {
  const server = createServer();
  const port = await listening(server);
  await once(server.close(), 'close');
  return port;
}

async function startNode(port, more = []) {
  const args = ['--port', port, '--bind', '127.0.0.1', '--save', '', ...more].map(String);
  const child = spawn('redis-server', args, { cwd: mkdtempSync(join(folder, 'node-')) });
  children.push(child);
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (text) => /Ready to accept/.test(text) && resolve());
    child.on('error', reject).on('exit', () => reject(new Error('redis-server did not start.')));
  });
  return child;
}

/** Runs each phase under load. A request belongs to the phase in which it is answered. */
async function measure(title, redisUrl, phases) {
  const server = await createTestServer({ typeDefs, resolvers }, { env: { REDIS_URL: redisUrl } });
  const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
  let [running, n, row] = [true, 0, { answers: 0, refused: 0, slowest: 0 }];
  const callers = Array.from({ length: CALLERS }, async (_, index) => {
    const query = `query ($n: Int) { ${POLICIES[index % POLICIES.length]}(n: $n) }`;
    for (; running; await sleep(20)) {
      const [body, began] = [JSON.stringify({ query, variables: { n: n++ } }), performance.now()];
      const response = await fetch(url, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body,
      });
      const code = (await response.json()).errors?.[0].extensions.code;
      if (code && code !== 'SERVICE_UNAVAILABLE') throw new Error(`A request failed with ${code}.`);
      row.answers++;
      if (code) row.refused++;
      row.slowest = Math.max(row.slowest, Math.round(performance.now() - began));
    }
  });

  await sleep(PHASE_MS);
  console.log(`\n${title.padEnd(28)}answers  refused  slowest ms`);
  for (const [name, begin, { isSlow } = {}] of phases) {
    row = { answers: 0, refused: 0, slowest: 0 };
    await begin();
    await sleep(isSlow ? SLOW_PHASE_MS : PHASE_MS);
    const figures = [
      `${row.answers}`.padStart(7),
      `${row.refused}`.padStart(9),
      `${row.slowest}`.padStart(12),
    ];
    console.log(`  ${name.padEnd(26)}${figures.join('')}`);
    if (row.answers === 0 || (isSlow ? row.refused > 0 : row.slowest > BAR_MS)) process.exitCode = 1;
  }
  running = false;
  await Promise.race([
    Promise.all(callers),
    sleep(BAR_MS).then(() => Promise.reject(new Error('A request hangs.'))),
  ]);
  await server.close();
}

async function oneServer() {
  const port = await freePort();
  let [redis, delayMs] = [await startNode(port), 0];
  const path = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    let sent;
    near.pipe(far).on('data', (data) => {
      // Replies keep their order when the delay falls.
      const due = delayMs && sleep(delayMs);
      sent = Promise.all([sent, due]).then(() => near.write(data));
    });
    near.on('error', () => {}).on('close', () => far.destroy());
    far.on('error', () => {}).on('close', () => near.destroy());
  });
  await measure('One server', `redis://127.0.0.1:${await listening(path)}`, [
    ['healthy', () => {}],
    ['paused', () => redis.kill('SIGSTOP')],
    ['resumed', () => redis.kill('SIGCONT')],
    ['killed', () => redis.kill('SIGKILL')],
    ['restarted', async () => (redis = await startNode(port))],
    ['healthy again', () => {}],
    ...[40, 100, 400].map((ms) => [`${ms} ms a reply`, () => (delayMs = ms), { isSlow: true }]),
    ['quick again', () => (delayMs = 0), { isSlow: true }],
  ]);
  path.close();
}

async function cluster() {
  const [nodes, hosts] = [[], []];
  while (nodes.length < 3) {
    const port = await freePort();
    nodes.push(await startNode(port, ['--cluster-enabled', 'yes', '--cluster-port', await freePort()]));
    hosts.push(`127.0.0.1:${port}`);
  }
  execFileSync('redis-cli', ['--cluster', 'create', ...hosts, '--cluster-yes'], { timeout: 30_000 });
  await measure('A cluster of three', `redis+cluster://${hosts.join(',')}`, [
    ['healthy', () => {}],
    ['one node paused', () => nodes[0].kill('SIGSTOP')],
    ['resumed', () => nodes[0].kill('SIGCONT')],
    ['one node killed', () => nodes[1].kill('SIGKILL')],
  ]);
}

await oneServer();
await cluster();
console.log(
  process.exitCode
    ? '\nFailed: an answer took over a second, or a slow Redis was given up.'
    : '\nNo outage held an answer for a second, and a slow Redis stayed in use.',
);
process.exit();
