import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../platform/log.js';
import { atMost } from '../platform/maybe-async.js';

export type Closer = () => unknown;

/** Last opened, first closed. One that fails does not keep the rest open. */
async function closeAll(closers: Closer[]): Promise<void> {
  const last = closers.pop();
  if (!last) return;
  try {
    await last();
  } finally {
    await closeAll(closers);
  }
}

/** `open` adds a closer for each thing that it opens. If it fails, those are closed at once. */
export async function opening<T extends object>(
  open: (closers: Closer[], close: () => Promise<void>) => Promise<T>,
): Promise<T & { close: () => Promise<void> }> {
  const closers: Closer[] = [];
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= closeAll(closers));
  try {
    return { ...(await open(closers, close)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Takes no more work, and resolves when what it has is done. Once `overdue` resolves, it cuts the rest. */
export type Drain = (overdue: Promise<void>) => Promise<unknown>;

/** After the deadline, the time to give jobs back and to run routes' `onClose` hooks. */
const CUTTING_MS = 1000;
const SWEEP_MS = 10;

/** Stops taking work, and waits for what is under way. The stores close after it. */
export class Shutdown {
  #hasBegun = false;

  constructor(
    private readonly timeoutMs: number,
    private readonly log: Log,
    /** Runs the project's `onClose`, and never rejects. */
    private readonly leave?: () => Promise<void>,
  ) {}

  get hasBegun(): boolean {
    return this.#hasBegun;
  }

  /**
   * Works on through `onClose` and then for `delayMs`, so that a registry and a load balancer can notice. Then
   * everything drains at once, to one deadline.
   * `running` counts operations, as no connection stands for a direct one, or for one whose client has gone.
   */
  async run(delayMs: number, drains: readonly Drain[], running = (): number => 0): Promise<void> {
    const { log } = this;
    this.#hasBegun = true;
    const timeoutMs = this.timeoutMs - (await this.#runOnClose());
    if (delayMs > 0) {
      log.info({ delayMs }, 'Stopping: /readyz fails, and requests are served until SHUTDOWN_DELAY is over.');
      await sleep(delayMs);
    }
    let isOverdue = false as boolean;
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise<void>((resolve) => (timer = setTimeout(resolve, timeoutMs)));
    void overdue.then(() => (isOverdue = true));
    const draining = drains.map((drain) => drain(overdue));
    const isDone = await atMost(timeoutMs + CUTTING_MS, Promise.allSettled(draining));
    // Each drain has already logged what it cut at the deadline.
    const isWaiting = !isOverdue;
    while (running() > 0 && !isOverdue) await sleep(SWEEP_MS);
    clearTimeout(timer);
    if (!isDone || (isWaiting && running() > 0))
      log.warn('Some work had not ended by SHUTDOWN_TIMEOUT, and is abandoned.');
    if (isDone) await Promise.all(draining);
  }

  /** Gives how much of the time-out it used: at most half, so that a hook that hangs leaves time to drain. */
  async #runOnClose(): Promise<number> {
    if (!this.leave) return 0;
    const [began, limitMs] = [performance.now(), this.timeoutMs / 2];
    if (!(await atMost(limitMs, this.leave())))
      this.log.warn('onListen or onClose had not ended by half of SHUTDOWN_TIMEOUT, and is abandoned.');
    return Math.min(performance.now() - began, limitMs);
  }
}
