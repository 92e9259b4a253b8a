import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../platform/log.js';
import { launch, type Launched } from './launch.js';
import { MetricsCollector } from './tally.js';

const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 30_000;
/** A worker that served for this long was not part of a run of crashes. */
const STEADY_MS = 30_000;

/** The living workers. */
export class Pool {
  readonly #living = new Set<Launched>();
  readonly #metrics = new MetricsCollector();
  #isClosing = false;

  constructor(
    private readonly dir: string,
    private readonly log: Log,
  ) {}

  add(): Launched {
    const launched = launch(this.dir);
    this.#metrics.watch(launched.worker);
    this.#living.add(launched);
    void launched.ended.then(() => this.#living.delete(launched));
    return launched;
  }

  /** Replaces this worker when it ends, and so each of its successors, waiting longer while they keep crashing early. */
  async keepReplacing(first: Launched): Promise<void> {
    let waitMs = 0;
    for (let current = first; !this.#isClosing; current = this.add()) {
      const wasReady = (await current.ready) !== undefined;
      const since = performance.now();
      const workerPid = current.worker.process.pid;
      if (wasReady && current !== first) this.log.info({ workerPid }, 'A worker was replaced.');
      const { reason } = await current.ended;
      if (this.#isClosing) return;
      if (performance.now() - since >= STEADY_MS) waitMs = 0;
      waitMs = Math.min(waitMs * 2 || FIRST_WAIT_MS, LONGEST_WAIT_MS);
      this.log.error({ workerPid, reason, waitMs }, 'A worker ended, and another will start.');
      await sleep(waitMs);
      if (this.#isClosing) return;
    }
  }

  /** Asks every worker to drain, and kills those that outlast the deadline. True if all ended cleanly. */
  async close(deadlineMs: number): Promise<boolean> {
    this.#isClosing = true;
    const signalAll = (signal: NodeJS.Signals): void => {
      for (const { worker } of this.#living) worker.process.kill(signal);
    };
    signalAll('SIGTERM');
    const timer = setTimeout(signalAll, deadlineMs, 'SIGKILL');
    const endings = await Promise.all([...this.#living].map(({ ended }) => ended));
    clearTimeout(timer);
    const failures = endings.filter(({ isClean }) => !isClean);
    for (const { reason } of failures) this.log.error({ reason }, 'A worker did not drain.');
    return failures.length === 0;
  }
}
