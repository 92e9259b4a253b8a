import type { BatchSize } from '../../platform/loop-turns.js';
import { ignoreRejection } from '../../platform/unawaited.js';
import { deferred, isPromise, type MaybePromise } from '../../platform/maybe-async.js';

// Work is counted in steps: one for each item of a list and each call of a resolver, and more for a promise or an error.
/** An operation with no more than these never pauses, so its loaders' batches do not depend on the clock. */
const FIRST_STEPS = 6000;
const FIRST_STEPS_OF_A_LONG_DOCUMENT = 500;
const STEPS_IN_A_SLICE = 1000;
const STEPS_OF_A_PROMISE = 4;
/** It may stand for a statement, which takes as long to build as a hundred objects. */
const STEPS_OF_A_PROMISE_IN_A_SLICE = 20;
const STEPS_OF_AN_ERROR = 10;
/** Some 2,000 keys, and some 20,000. */
const SLICES_IN_A_BATCH: Record<BatchSize, number> = { usual: 45, large: 450 };
/** A list pauses before its fields do, since each field that pauses needs a promise. */
const FIELDS_OVERDRAFT = 250;

/** Microtasks for work that was resumed to reach the executor, and for an async resolver to reach its I/O. */
const TICKS_TO_RESUME = 3;
const TICKS_TO_REACH_IO = 100;
/** A turn that came at the end of the loop's own slice would make a tiny batch. */
const LEAST_TURN_MS = 10;

interface PacedOperation {
  takeTurn(): Promise<unknown> | undefined;
  /** Whether the result is no longer wanted. */
  isDropped(): boolean;
}

/**
 * Cuts one long execution into slices. Between two it waits only for microtasks, unless the event loop is due to
 * others. A project's DataLoader dispatches after those, so its batch holds all that one turn asked for. Ours also wait for
 * `gathered`.
 */
export class Pacer {
  hasPaused = false;
  /** Whether a field has failed since the last slice began. */
  isFailing = false;
  #steps: number;
  #startedPromises = false;
  #isResuming = false;
  /** What has paused since the last was resumed, in order. It goes before `#earlier`, as it would have with no pause. */
  #latest: (() => void)[] | undefined;
  /** The last is the next. */
  #earlier: (() => void)[] | undefined;
  #gatherings:
    | Map<BatchSize, { readonly promise: Promise<void>; readonly resolve: () => void; slices: number }>
    | undefined;

  constructor(
    readonly operation: PacedOperation,
    isLongDocument: boolean,
  ) {
    this.#steps = isLongDocument ? FIRST_STEPS_OF_A_LONG_DOCUMENT : FIRST_STEPS;
  }

  /** Counts an item of a list. False if it must pause first. */
  admitsItem(): boolean {
    return this.#steps-- > 0;
  }

  /** Counts a field. False if it should pause first. */
  admitsField(): boolean {
    return this.#steps-- > -FIELDS_OVERDRAFT;
  }

  countPromise(): void {
    this.#steps -= this.hasPaused ? STEPS_OF_A_PROMISE_IN_A_SLICE : STEPS_OF_A_PROMISE;
    this.#startedPromises = true;
  }

  countError(): void {
    this.#steps -= STEPS_OF_AN_ERROR;
    this.isFailing = true;
  }

  /** Resolves in a later slice. */
  pause(): Promise<void> {
    this.hasPaused = true;
    if (!this.#isResuming) void this.#resumeAll();
    return new Promise((resume) => (this.#latest ??= []).push(resume));
  }

  /** Undefined if nothing is paused. Otherwise it resolves once all has been resumed, or enough for a full batch. */
  gathered(size: BatchSize): Promise<void> | undefined {
    if (!this.#isResuming) return undefined;
    this.#gatherings ??= new Map();
    if (!this.#gatherings.has(size))
      this.#gatherings.set(size, { ...deferred<void>(), slices: SLICES_IN_A_BATCH[size] });
    return this.#gatherings.get(size)?.promise;
  }

  #passSlices(count: number): void {
    for (const [size, gathering] of this.#gatherings ?? []) {
      if ((gathering.slices -= count) > 0) continue;
      gathering.resolve();
      this.#gatherings?.delete(size);
    }
  }

  async #resumeAll(): Promise<void> {
    this.#isResuming = true;
    const earlier = (this.#earlier ??= []);
    let turnEndsAt = 0;
    for (;;) {
      await ticks(TICKS_TO_RESUME);
      if (this.#steps <= 0) {
        // What the resolvers do after their first `await` belongs to the time that this slice took.
        if (this.#startedPromises) await ticks(TICKS_TO_REACH_IO);
        this.#passSlices(1);
        const turn = performance.now() >= turnEndsAt && this.operation.takeTurn();
        if (turn) {
          await turn;
          turnEndsAt = performance.now() + LEAST_TURN_MS;
        }
        this.#steps = STEPS_IN_A_SLICE;
        this.#startedPromises = this.isFailing = false;
      }
      while (this.#latest?.length) earlier.push(this.#latest.pop()!);
      const resume = earlier.pop();
      if (!resume) break;
      this.#steps--;
      resume();
    }
    this.#isResuming = false;
    this.#passSlices(Infinity);
  }
}

async function ticks(count: number): Promise<void> {
  while (count-- > 0) await Promise.resolve();
}

/**
 * Completes the rest of a list whose slice has run out. `completed` holds the items so far, some of them perhaps as
 * promises. It fails as `Promise.all` does, which would go through the whole list at once.
 */
export function finishList(
  pacer: Pacer,
  completed: unknown[],
  rest: readonly unknown[],
  complete: (item: unknown, index: number) => MaybePromise<unknown>,
): Promise<unknown[]> {
  return new Promise((resolve, reject) => {
    let unsettled = 1;
    let hasFailed = false;
    const settle = (): void => void (--unsettled === 0 && resolve(completed));
    const fail = (error: Error): void => ((hasFailed = true), reject(error));

    function follow(value: unknown, index: number): void {
      if (!isPromise(value)) return;
      unsettled++;
      value.then((settled) => ((completed[index] = settled), settle()), fail);
    }

    async function completeRest(): Promise<void> {
      for (let at = 0; at < rest.length; at++) {
        if (at === 0 || !pacer.admitsItem()) {
          await pacer.pause();
          if (hasFailed || pacer.operation.isDropped()) return;
        }
        const index = completed.length;
        completed.push(complete(rest[at], index));
        follow(completed[index], index);
      }
    }

    completed.forEach(follow);
    // An item may reject before its slice comes.
    ignoreRejection(rest, 1);
    completeRest().then(settle, fail);
  });
}
