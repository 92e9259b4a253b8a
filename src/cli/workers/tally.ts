import type { Worker } from 'node:cluster';
import { atMost } from '../../platform/maybe-async.js';
import { sumOf, totalsOf, type Snapshot } from '../../server/monitor/snapshots.js';
import { tellWorker, type FromWorker } from './messages.js';

/** A worker that takes longer is shown with its last counts. */
const ANSWER_MS = 1000;

/** Collects the workers' metrics in the primary. It keeps the counts of workers that have ended, so no total falls. */
export class MetricsCollector {
  readonly #latest = new Map<Worker, Snapshot>();
  /** For each scrape under way, what to call when a worker has answered or gone. */
  readonly #rounds = new Map<number, (worker: Worker) => void>();
  /** The counts of every worker that has ended, summed so that they take constant room. */
  #ended = Promise.resolve<Snapshot>([]);
  #lastRound = 0;

  watch(worker: Worker): void {
    worker.on('message', (message: FromWorker | null) => {
      if (message?.type === 'gatewright:ready') this.#latest.set(worker, this.#latest.get(worker) ?? []);
      if (message?.type === 'gatewright:scrape') void this.#answer(worker, message.id);
      if (message?.type === 'gatewright:own' && this.#latest.has(worker)) {
        this.#latest.set(worker, message.snapshot);
        this.#rounds.get(message.id)?.(worker);
      }
    });
    // Unlike `exit`, `close` comes after the last message.
    worker.process.once('close', () => this.#retire(worker));
  }

  #retire(worker: Worker): void {
    const counts = totalsOf(this.#latest.get(worker) ?? []);
    this.#latest.delete(worker);
    this.#ended = this.#ended.then((sum) => sumOf([sum, counts]));
    for (const heardFrom of this.#rounds.values()) heardFrom(worker);
  }

  async #answer(asker: Worker, id: number): Promise<void> {
    await this.#refresh();
    // Both are taken in one turn, so that a worker that ends meanwhile is counted once.
    const [living, ended] = [[...this.#latest.values()], this.#ended];
    tellWorker(asker, { type: 'gatewright:all', id, snapshots: [...living, await ended] });
  }

  async #refresh(): Promise<void> {
    const id = ++this.#lastRound;
    const awaited = new Set(this.#latest.keys());
    const answered = new Promise<void>((resolve) => {
      this.#rounds.set(id, (worker) => awaited.delete(worker) && awaited.size === 0 && resolve());
    });
    for (const worker of awaited) tellWorker(worker, { type: 'gatewright:read', id });
    await atMost(ANSWER_MS, answered);
    this.#rounds.delete(id);
  }
}
