import { setImmediate } from 'node:timers';
import { FairQueue, type Waiter } from './fair-queue.js';
import { andThen } from './maybe-async.js';

/** How long operations may hold the event loop before it polls for I/O again. */
const SLICE_MS = 20;
const MOST_TURNS_IN_A_SLICE = 64;
/** Node accepts one connection in a pass of its loop, and reads it in the next. */
const QUIET_PASSES = 2;

/**
 * Shares the event loop among callers. Work that finds it free runs at once. Otherwise it waits here, where it can
 * be seen and ordered, and not in the kernel's buffers, ahead of the probes.
 */
export class LoopTurns {
  readonly queue = new FairQueue();
  /** Undefined while nothing is scheduled, and 0 between two slices. */
  #sliceEndsAt: number | undefined;
  #quietPasses = 0;
  /** False until a backlog's first slice. Reading a whole burst can take long, and says nothing of its pace. */
  #isDraining = false;

  /** Undefined if the work may go on at once. The promise never rejects. */
  take(waiter: Waiter): Promise<unknown> | undefined {
    const now = performance.now();
    return now < this.openSlice(now) ? undefined : this.queue.wait(waiter);
  }

  /** Begins a slice, if the loop was free, and gives the time at which the present one ends. */
  openSlice(now = performance.now()): number {
    if (this.#sliceEndsAt !== undefined) return this.#sliceEndsAt;
    setImmediate(this.#endSlice);
    return (this.#sliceEndsAt = now + SLICE_MS);
  }

  /** Always waits. Work that begins some microtasks after its turn needs this, or all that asked together would begin together. */
  takeAlone(waiter: Waiter): Promise<unknown> {
    return this.take(waiter) ?? this.queue.wait(waiter);
  }

  expectedWait(callerKey: string, burstMs: number): number {
    return this.#isDraining ? this.queue.expectedWait(callerKey, burstMs) : 0;
  }

  /** A request has come in, and more may be behind it. */
  noteArrival(): void {
    this.#quietPasses = 0;
  }

  readonly #endSlice = (): void => {
    if (this.queue.isEmpty) {
      this.#sliceEndsAt = undefined;
      this.#isDraining = false;
      return;
    }
    this.#sliceEndsAt = this.#quietPasses = 0;
    this.#takeIn(performance.now() + SLICE_MS);
  };

  /** Lets the loop run until it has read what was sent, and then schedules the next slice. */
  readonly #takeIn = (until: number): void => {
    if (++this.#quietPasses <= QUIET_PASSES && performance.now() < until)
      return void setImmediate(this.#takeIn, until);
    setImmediate(this.#beginSlice);
    // Node runs promises between two immediates, so each turn sees the time that the one before it took.
    const turns = Math.min(this.queue.size, MOST_TURNS_IN_A_SLICE);
    for (let turn = 0; turn < turns; turn++) setImmediate(this.#giveTurn);
    setImmediate(this.#endSlice);
  };

  readonly #beginSlice = (): void => {
    if (!this.#isDraining) this.queue.beginBacklog();
    this.#isDraining = true;
    this.#sliceEndsAt = performance.now() + SLICE_MS;
  };

  readonly #giveTurn = (): void => {
    if (performance.now() < (this.#sliceEndsAt ?? 0)) this.queue.next();
  };
}

/** How many keys a batch waits for. Plain rows take a tenth of the time that entities do, so their batches are large. */
export type BatchSize = 'usual' | 'large';

/** An operation that may be cut into slices. */
export interface Gathering {
  /** While part of it is paused, a wait for that to add its keys to the open batches. */
  gathered?(size: BatchSize): Promise<void> | undefined;
}

/** DataLoader's own timing, and then a wait for the keys of what the operation has paused. */
export function batchScheduleOf(
  operation: Gathering | undefined,
  size: BatchSize = 'usual',
): (dispatch: () => void) => void {
  return (dispatch) =>
    void Promise.resolve().then(() =>
      process.nextTick(() => void andThen(operation?.gathered?.(size), dispatch)),
    );
}
