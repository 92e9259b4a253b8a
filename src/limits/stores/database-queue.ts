import type { Ledger } from './settle.js';
import type { Charge } from './store.js';

/** One call of the store. */
export interface Job<T = unknown> {
  readonly charges: readonly Charge[];
  /** It gives something back or keeps a lease, so it is still done after its caller has stopped waiting. */
  readonly isLasting: boolean;
  work(ledger: Ledger, now: number): T;
}

interface Waiter {
  readonly began: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Runs one transaction. It asks for its jobs only once it has begun, and gives their results in order. */
type Transact = (jobs: () => readonly Job[]) => Promise<readonly unknown[]>;

// Patience is counted in beats of a timer, so that a stall of our own event loop is not blamed on the database.
const BEAT_MS = 50;
const BEATS_OF_SILENCE = 10;
const BEATS_FOR_ONE_JOB = 60;

const CHARGES_IN_A_BATCH = 1000;
const MAX_JOBS = 50_000;

/** Runs one transaction at a time, for all the jobs that came meanwhile, so that limits need only one connection. */
export class JobQueue {
  /** Not yet begun, oldest first. */
  readonly #jobs = new Set<Job>();
  /** Oldest first. */
  readonly #waiters = new Map<Job, Waiter>();
  #isDraining = false;
  #isBatchRunning = false;
  #beat = 0;
  #lastHeard = 0;

  constructor(private readonly transact: Transact) {}

  /** True while a transaction has begun and not ended. */
  get isBatchRunning(): boolean {
    return this.#isBatchRunning;
  }

  get pending(): Job[] {
    return [...this.#jobs];
  }

  /** Rejects once the database has been silent for about half a second. A job that was rejected may still be done. */
  add<T>(job: Job<T>): Promise<T> {
    if (this.#jobs.size >= MAX_JOBS) return Promise.reject(new Error('Too many limits await the database.'));
    return new Promise((resolve, reject) => {
      this.#jobs.add(job);
      this.#waiters.set(job, { began: this.#beat, resolve, reject });
      if (!this.#isDraining) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#isDraining = true;
    const pulse = setInterval(() => this.#checkPulse(), BEAT_MS).unref();
    while (this.#jobs.size > 0) {
      // SQLite answers without yielding. This lets more requests join the batch, and other processes take the lock.
      await new Promise(setImmediate);
      await this.#runBatch();
    }
    clearInterval(pulse);
    this.#isDraining = false;
  }

  async #runBatch(): Promise<void> {
    let batch: Job[] | undefined;
    try {
      const results = await this.transact(() => (batch = this.#nextBatch()));
      this.#lastHeard = this.#beat;
      batch?.forEach((job, i) => this.#dismiss(job)?.resolve(results[i]));
    } catch (error) {
      // If the transaction could not begin, neither would the next one.
      for (const job of batch ?? this.pending) {
        this.#jobs.delete(job);
        this.#dismiss(job)?.reject(error);
      }
    } finally {
      this.#isBatchRunning = false;
    }
  }

  #nextBatch(): Job[] {
    this.#isBatchRunning = true;
    const batch: Job[] = [];
    let charges = 0;
    for (const job of this.#jobs) {
      this.#jobs.delete(job);
      batch.push(job);
      if ((charges += job.charges.length) >= CHARGES_IN_A_BATCH) break;
    }
    return batch;
  }

  #checkPulse(): void {
    this.#beat++;
    for (const [job, { began }] of this.#waiters) {
      const silence = this.#beat - Math.max(began, this.#lastHeard);
      if (silence < BEATS_OF_SILENCE && this.#beat - began < BEATS_FOR_ONE_JOB) return;
      if (!job.isLasting) this.#jobs.delete(job);
      this.#dismiss(job)?.reject(new Error('The database did not answer in time.'));
    }
  }

  #dismiss(job: Job): Waiter | undefined {
    const waiter = this.#waiters.get(job);
    this.#waiters.delete(job);
    return waiter;
  }
}
