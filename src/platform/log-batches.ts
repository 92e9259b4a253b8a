// pino's own destination cannot replace this. Its flush at an exit has no deadline and leaves out a write that is under
// way, and it has one size limit for all levels, so a flood of routine lines would push out errors.
import { writeSync } from 'node:fs';

const GATHER_MS = 25;
const RETRY_MS = 10;
/** A pipe keeps a write of up to this size whole, so the lines of several workers never mix. */
const BATCH_BYTES = 4096;
/** How much may wait for a reader that has stalled. Warnings and errors have as much again. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;
/** How long an exit waits for a slow reader. */
const EXIT_MS = 2000;

/** Below `warn`. pino writes the level first. */
const ROUTINE = /^\{"level":[123]0,/;

/**
 * Standard output, with a queue of its own. `process.stdout` forgets its queue at an exit, joins what waits into
 * writes that a pipe may split, and ends the process when its reader has gone.
 */
class StdoutQueue {
  /** Reading `process.stdout` makes a pipe non-blocking. In a worker thread it has no `fd`. */
  readonly #fd = (process.stdout.fd as number | undefined) ?? 1;
  readonly #queue: Buffer[] = [];
  #queued = 0;
  #willRetry = false;

  get unsentBytes(): number {
    return this.#queued + process.stdout.writableLength;
  }

  send(text: string): void {
    // A process manager or a test runner collects output by replacing this method.
    if (Object.hasOwn(process.stdout, 'write')) return void process.stdout.write(text);
    const bytes = Buffer.from(text);
    this.#queue.push(bytes);
    this.#queued += bytes.length;
    this.#pump();
  }

  /** Blocks until all is written, or until `deadline` on the clock of `performance.now`. For a process's exit. */
  finish(deadline: number): void {
    const never = new Int32Array(new SharedArrayBuffer(4));
    while (!this.#writeQueue() && performance.now() < deadline) Atomics.wait(never, 0, 0, 1);
  }

  #pump(): void {
    if (this.#writeQueue() || this.#willRetry) return;
    this.#willRetry = true;
    setTimeout(() => {
      this.#willRetry = false;
      this.#pump();
    }, RETRY_MS).unref();
  }

  /** False if the reader has no room for the rest. */
  #writeQueue(): boolean {
    for (let bytes = this.#queue[0]; bytes; bytes = this.#queue[0]) {
      const taken = this.#write(bytes);
      if (taken === 0) return false;
      this.#queued -= taken;
      if (taken < bytes.length) this.#queue[0] = bytes.subarray(taken);
      else this.#queue.shift();
    }
    return true;
  }

  #write(bytes: Buffer): number {
    try {
      return writeSync(this.#fd, bytes);
    } catch (error) {
      // A reader that has gone, or a full disk, costs these lines and not the server.
      return (error as { code?: unknown }).code === 'EAGAIN' ? 0 : bytes.length;
    }
  }
}

/** Standard output, with one system call for many lines. A line after a pause, or a warning, is written at once. */
class BatchedOutput {
  readonly #stdout = new StdoutQueue();
  #text = '';
  #bytes = 0;
  #timer: NodeJS.Timeout | undefined;
  #dropped = 0;
  /** Set once the process is exiting, when no timer will fire again. */
  #exitBy: number | undefined;

  constructor() {
    process.once('exit', () => {
      this.#exitBy = performance.now() + EXIT_MS;
      this.#stdout.finish(this.#exitBy);
      this.flush();
    });
  }

  write(line: string): void {
    const isRoutine = ROUTINE.test(line);
    if (this.#stdout.unsentBytes > (isRoutine ? MAX_UNSENT_BYTES : 2 * MAX_UNSENT_BYTES))
      return void this.#dropped++;
    const bytes = Buffer.byteLength(line);
    if (this.#bytes + bytes > BATCH_BYTES) this.flush();
    this.#text += line;
    this.#bytes += bytes;
    if (this.#timer && isRoutine && this.#exitBy === undefined) return;
    this.flush();
    this.#timer ??= setTimeout(() => this.#tick(), GATHER_MS).unref();
  }

  /** pino's `log.flush` calls this. */
  flush(done?: () => void): void {
    const stdout = this.#stdout;
    if (this.#text) stdout.send(this.#text);
    this.#text = '';
    this.#bytes = 0;
    if (this.#dropped > 0 && stdout.unsentBytes <= MAX_UNSENT_BYTES) {
      const msg = 'Log lines were dropped, because nothing was reading them.';
      stdout.send(
        `${JSON.stringify({ level: 40, time: Date.now(), pid: process.pid, count: this.#dropped, msg })}\n`,
      );
      this.#dropped = 0;
    }
    if (this.#exitBy !== undefined) stdout.finish(this.#exitBy);
    done?.();
  }

  #tick(): void {
    if (this.#text) this.#timer?.refresh();
    else this.#timer = undefined;
    this.flush();
  }
}

let output: BatchedOutput | undefined;

/** One for the process, as standard output is, so that the lines of all its logs stay in order. */
export function batchedOutput(): BatchedOutput {
  return (output ??= new BatchedOutput());
}
