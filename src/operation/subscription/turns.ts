const EVENTS_IN_A_TURN = 64;

/**
 * Lets only so many events start in one turn of the event loop. One publication may wake thousands of streams. Run
 * side by side, they would keep requests waiting, and their garbage would outlive the cheap collections.
 */
export class Turns {
  readonly #waiting: (() => void)[] = [];
  #taken = 0;

  take(): Promise<void> | undefined {
    if (this.#taken === 0) setImmediate(() => this.#begin());
    if (this.#taken < EVENTS_IN_A_TURN) return void this.#taken++;
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  #begin(): void {
    const due = this.#waiting.splice(0, EVENTS_IN_A_TURN);
    this.#taken = due.length;
    if (due.length > 0) setImmediate(() => this.#begin());
    for (const resolve of due) resolve();
  }
}
