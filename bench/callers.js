// Holds a million distinct callers in the built limiter's memory, for each algorithm in turn.
//   npm run build && node bench/callers.js [ALGORITHM...]
// Fails if they take over 200 MB, or if the flood frees a caller who was at the limit.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';

const CALLERS = 1_000_000;
const FLOOD = 200_000;
const MOST_MB = 200;
const MAX = 10;
const ALGORITHMS = ['SLIDING_WINDOW', 'FIXED_WINDOW', 'TOKEN_BUCKET', 'LEAKY_BUCKET', 'CONCURRENT'];

function heldMb() {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 1e6;
}

async function measure(algorithm) {
  const { createLimiter } = await import('../dist/limits/limiter.js');
  const { createLog } = await import('../dist/platform/log.js');
  const start = Date.now();
  // A project cannot make a default CONCURRENT. Here that leaves a million leases open, with no operations to hold.
  const burst = algorithm.endsWith('BUCKET') ? MAX : undefined;
  const limiter = createLimiter({
    limits: new Map(),
    options: { default: [{ max: MAX, window: '1h', algorithm, burst }] },
    roles: { names: [] },
    // Time stands still, so that no caller expires.
    clock: { now: () => start },
    log: createLog('silent'),
  });

  /** What the caller has left, or undefined if refused. */
  async function call(id, operations = 1) {
    const scope = { caller: { viewer: { id }, request: {} }, usage: [], refused() {} };
    try {
      await limiter.chargeDefault(operations, scope);
      return scope.usage[0].remaining;
    } catch (error) {
      if (error.extensions?.code !== 'RATE_LIMITED') throw error;
      return undefined;
    }
  }

  const before = heldMb();
  await call('at the limit', MAX);
  for (let i = 2; i < CALLERS; i++) assert.equal(await call(`caller ${i}`), MAX - 1);
  assert.equal(await call('caller 2'), MAX - 2, 'The oldest caller was forgotten.');
  await call('the millionth');
  const full = heldMb() - before;

  for (let i = 0; i < FLOOD; i++) await call(`flood ${i}`);
  const flooded = heldMb() - before;
  assert.equal(await call('at the limit'), undefined, 'The flood freed a caller.');

  const rss = (process.resourceUsage().maxRSS * 1024) / 1e6;
  console.log(
    `${algorithm.padEnd(15)} a million: ${full.toFixed(0)} MB   after ${FLOOD} more: ${flooded.toFixed(0)} MB   peak RSS: ${rss.toFixed(0)} MB`,
  );
  assert.ok(Math.max(full, flooded) <= MOST_MB, `${algorithm} took over ${MOST_MB} MB.`);
  await limiter.close();
}

const named = process.argv.slice(2);
if (named[0] === '--measure') {
  await measure(named[1]);
} else {
  console.log(`Node ${process.versions.node} on ${cpus()[0]?.model}, with a 512 MB heap`);
  for (const algorithm of named.length > 0 ? named : ALGORITHMS) {
    const args = [
      '--max-old-space-size=512',
      '--expose-gc',
      fileURLToPath(import.meta.url),
      '--measure',
      algorithm,
    ];
    if (spawnSync(process.execPath, args, { stdio: 'inherit' }).status !== 0) process.exitCode = 1;
  }
}
