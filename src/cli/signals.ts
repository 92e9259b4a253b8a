// How a command's process learns that it should stop, and how it is ended if it does not.
import { once } from 'node:events';
import { Worker as Thread } from 'node:worker_threads';
import { timerDelay } from '../platform/duration.js';
import type { Log } from '../platform/log.js';
import type { Environment } from '../config/environment.js';

/** Resolves when the process is asked to stop. Repeats are absorbed: a terminal and npm each send one. */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => resolve());
  });
}

/** Resolves if npm started this process and has gone. npm signals only its shell, which may not pass the signal on. */
export function leftByNpm(): Promise<void> {
  const parent = process.ppid;
  return new Promise((resolve) => {
    if (process.env.npm_lifecycle_event) setInterval(() => process.ppid !== parent && resolve(), 250).unref();
  });
}

/** `stopRequested` as a signal, for code that must also check whether the request has come. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  void stopRequested().then(() => controller.abort());
  return controller.signal;
}

export async function whenStopped(stop: AbortSignal): Promise<void> {
  if (!stop.aborted) await once(stop, 'abort');
}

type ShutdownTimes = Pick<Environment, 'shutdownDelayMs' | 'shutdownTimeoutMs'>;

/** After the drain's deadline, the time to give jobs back and to close the stores. */
const CLOSING_MS = 2000;

/** How long after a request to stop a process is killed. */
export function killAfterMs({ shutdownDelayMs, shutdownTimeoutMs }: ShutdownTimes): number {
  return timerDelay(shutdownDelayMs + shutdownTimeoutMs + CLOSING_MS + 1000);
}

/** A thread's timers fire even while the project's code blocks the event loop. */
function inThread(script: string): void {
  // Without the process's flags and variables, which would load its preloaded modules again.
  new Thread(script, { eval: true, execArgv: [], env: {} }).on('error', () => undefined).unref();
}

const KILL = "process.kill(process.pid, 'SIGKILL')";

/** Ends this process, with a failure, if it is still there after the shutdown's deadline. */
export function exitByDeadline(shutdown: ShutdownTimes, log: Log): void {
  const killMs = killAfterMs(shutdown);
  setTimeout(() => {
    log.error('The server did not close within SHUTDOWN_TIMEOUT, so it is exiting now.');
    process.exit(1);
  }, killMs - 1000);
  inThread(`setTimeout(() => ${KILL}, ${killMs})`);
}

/** Node ends a worker whose primary has gone, but only if its event loop turns. */
export function dieWithParent(): void {
  inThread(`setInterval(() => process.ppid === ${process.ppid} || ${KILL}, 500)`);
}
