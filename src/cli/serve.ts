import { startupError } from '../platform/problems.js';
import { exit } from './output.js';
import { stopSignal } from './signals.js';

export interface ServeOptions {
  readonly workers: string;
}

/** Beyond this, a number is more likely a slip than a machine. */
const MOST_WORKERS = 256;

function workerCount(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_WORKERS) return Number(text);
  throw startupError(
    `--workers must be a whole number from 1 to ${MOST_WORKERS}, not ${JSON.stringify(text)}.`,
  );
}

export async function serve(dir: string, options: ServeOptions): Promise<void> {
  const count = workerCount(options.workers);
  // Before the slow imports: a container's first process is not ended by a signal that it does not handle.
  const stop = stopSignal();
  if (count > 1) return exit(await (await import('./workers/primary.js')).supervise(dir, count, stop));
  await (await import('./serve-process.js')).serveUntil(stop, dir);
  await exit(0);
}
