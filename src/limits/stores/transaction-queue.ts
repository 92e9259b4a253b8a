import type { Charge } from './store.js';
import { mustBeDone, type StoreCall } from './transactional.js';

/** A transaction passed its deadline. */
export class NoAnswerError extends Error {}

interface Waiter {
  readonly began: number;
  /** It waits for as long as the transaction does. */
  readonly isPatient: boolean;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Runs one transaction. It asks for its calls only once it has begun, and gives their results in order. */
type Transact = (calls: () => readonly StoreCall[]) => Promise<readonly unknown[]>;

// Patience is counted in beats of a timer, so that a stall of our own event loop is not blamed on the store.
const BEAT_MS = 50;
const BEATS_OF_SILENCE = 10;
const BEATS_FOR_ONE_CALL = 60;

const CHARGES_IN_A_BATCH = 1000;
const MAX_CALLS = 50_000;

const hasQuota = (charges: readonly Charge[]): boolean => charges.some(({ period }) => period);

/** Runs one transaction at a time, for all the calls that came meanwhile, so that limits need only one connection. */
export class TransactionQueue {
  /** Not yet begun, oldest first. */
  readonly #calls = new Set<StoreCall>();
  /** Oldest first. */
  readonly #waiters = new Map<StoreCall, Waiter>();
  #isDraining = false;
  /** True while a transaction has begun and not ended. */
  isBatchRunning = false;
  #beat = 0;
  #lastHeard = 0;

  /** `name` begins its errors. `isHeld` says that the connection is there, but that an operation has it. */
  constructor(
    private readonly name: string,
    private readonly transact: Transact,
    private readonly isHeld = (): boolean => false,
  ) {}

  get pending(): StoreCall[] {
    return [...this.#calls];
  }

  /**
   * Rejects once the store has been silent for about half a second. A quota would lose its count by that, so it
   * waits until the transaction fails. A call that was rejected may still be done.
   */
  add<T>(call: StoreCall<T>): Promise<T> {
    if (this.#calls.size >= MAX_CALLS)
      return Promise.reject(new Error(`${this.name} has too many calls waiting.`));
    return new Promise((resolve, reject) => {
      this.#calls.add(call);
      this.#waiters.set(call, { began: this.#beat, isPatient: hasQuota(call.charges), resolve, reject });
      if (!this.#isDraining) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#isDraining = true;
    const pulse = setInterval(() => this.#checkPulse(), BEAT_MS).unref();
    while (this.#calls.size > 0) {
      // SQLite answers without yielding. This lets more requests join the batch, and other processes take the lock.
      await new Promise(setImmediate);
      await this.#runBatch();
    }
    clearInterval(pulse);
    this.#isDraining = false;
  }

  async #runBatch(): Promise<void> {
    let batch: StoreCall[] | undefined;
    try {
      const results = await this.transact(() => (batch = this.#nextBatch()));
      this.#lastHeard = this.#beat;
      batch?.forEach((call, i) => this.#dismiss(call)?.resolve(results[i]));
    } catch (error) {
      // If the transaction could not begin or never ended, so would it be with the next one. But an operation's hold will end.
      const failed = batch && !(error instanceof NoAnswerError) ? batch : [...(batch ?? []), ...this.#calls];
      const willBeFree = !batch && this.isHeld();
      for (const call of failed) {
        if (!(willBeFree && mustBeDone(call))) this.#calls.delete(call);
        // Told that it failed, its caller would add the same units again later.
        else if (call.charges.some(({ isSpent, period }) => isSpent && period)) continue;
        this.#dismiss(call)?.reject(error);
      }
    } finally {
      this.isBatchRunning = false;
    }
  }

  #nextBatch(): StoreCall[] {
    this.isBatchRunning = true;
    const batch: StoreCall[] = [];
    let charges = 0;
    for (const call of this.#calls) {
      this.#calls.delete(call);
      batch.push(call);
      if ((charges += call.charges.length) >= CHARGES_IN_A_BATCH) break;
    }
    return batch;
  }

  #checkPulse(): void {
    this.#beat++;
    for (const [call, { began, isPatient }] of this.#waiters) {
      if (isPatient) continue;
      const silence = this.#beat - Math.max(began, this.#lastHeard);
      if (silence < BEATS_OF_SILENCE && this.#beat - began < BEATS_FOR_ONE_CALL) return;
      if (!mustBeDone(call)) this.#calls.delete(call);
      this.#dismiss(call)?.reject(new Error(`${this.name} did not answer in time.`));
    }
  }

  #dismiss(call: StoreCall): Waiter | undefined {
    const waiter = this.#waiters.get(call);
    this.#waiters.delete(call);
    return waiter;
  }
}
