const RUNS_AT_ONCE = 16;
/** A run that takes longer is waiting for something slow, and must not hold the others up. */
const LONGEST_HOLD_MS = 100;

/**
 * Lets only a few live queries run at once. One write may wake thousands, which would otherwise fill the database's
 * queue ahead of the requests that someone is waiting for.
 */
export class Slots {
  readonly #waiting = new Set<() => void>();
  #taken = 0;

  /** Gives the function that frees the slot. Only its first call counts. */
  async take(): Promise<() => void> {
    if (this.#taken < RUNS_AT_ONCE) this.#taken++;
    else await new Promise<void>((resolve) => this.#waiting.add(resolve));
    let isHeld = true;
    const free = (): void => {
      if (!isHeld) return;
      isHeld = false;
      clearTimeout(timer);
      const [next] = this.#waiting;
      if (!next) return void this.#taken--;
      this.#waiting.delete(next);
      next();
    };
    const timer = setTimeout(free, LONGEST_HOLD_MS);
    return free;
  }
}
