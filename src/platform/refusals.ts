import type { Monitor, Refusal, Refused } from './monitor.js';

export const MAX_REFUSALS = 10;

/** The distinct refusals of one operation, or of one subscription's events. It is made at the first. */
export class RefusalList {
  readonly #byKey = new Map<string, Refusal>();

  get all(): Refusal[] {
    return [...this.#byKey.values()];
  }

  add(refusal: Refusal, who: Refused, monitor: Monitor): void {
    const key = `${refusal.coordinate} ${refusal.file} ${refusal.line} ${refusal.reason}`;
    if (this.#byKey.size >= MAX_REFUSALS || this.#byKey.has(key)) return;
    this.#byKey.set(key, refusal);
    monitor.refused?.(refusal, who);
  }
}

/** The part of a scope that takes refusals. */
export interface RefusalScope {
  /** Puts it in the operation's report, and tells the monitor. Repeats are dropped. */
  refused(refusal: Refusal): void;
}
