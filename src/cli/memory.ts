import { setFlagsFromString } from 'node:v8';

/**
 * On a large machine V8 lets garbage grow to three times what the heap holds, and thousands of open streams hold much.
 * This has it collect when the heap has doubled. Call it after start-up: a changed flag makes V8 refuse compiled code
 * that it has cached.
 */
export function limitHeapGrowth(): void {
  if (!process.execArgv.some((flag) => /^--heap[-_]growing[-_]percent/.test(flag)))
    setFlagsFromString('--heap-growing-percent=100');
}

const QUIET_MS = 2000;
/** A server counts as idle if its event loop was busy for less than this share of that time. */
const MAX_IDLE_UTILIZATION = 0.2;

async function collectGarbage(): Promise<void> {
  const { Session } = await import('node:inspector/promises');
  // Within this process: it opens no port.
  const session = new Session();
  session.connect();
  await session.post('HeapProfiler.collectGarbage').finally(() => setImmediate(() => session.disconnect()));
}

/**
 * Gives back the memory that start-up used, which V8 may keep for minutes in an idle process. A busy server is
 * spared the pause, and so is a Node built without the inspector.
 */
export function releaseStartupMemory(): void {
  const since = performance.eventLoopUtilization();
  setTimeout(() => {
    if (performance.eventLoopUtilization(since).utilization < MAX_IDLE_UTILIZATION)
      collectGarbage().catch(() => undefined);
  }, QUIET_MS).unref();
}
