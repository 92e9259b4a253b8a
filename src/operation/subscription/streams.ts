import type { Clock } from '../../platform/clock.js';
import { apiError } from '../../platform/errors.js';

const EVENTS_IN_A_TURN = 64;

/**
 * Lets only so many events start in one turn of the event loop. One publication may wake thousands of streams. Run
 * side by side, they would keep requests waiting, and their garbage would outlive the cheap collections.
 */
class EventThrottle {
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

const SWEEP_MS = 1000;

interface Member {
  /** Checks the credential, if that is due. */
  sweep(now: number): void;
  end(error: Error): Promise<void>;
}

/** The open subscriptions. One timer watches the credentials of all. */
export class Streams {
  readonly throttle = new EventThrottle();
  readonly #open = new Set<Member>();
  #timer: NodeJS.Timeout | undefined;

  constructor(readonly clock: Clock) {}

  add(stream: Member): void {
    this.#open.add(stream);
    this.#timer ??= setInterval(() => {
      const now = this.clock.now();
      for (const each of this.#open) each.sweep(now);
    }, SWEEP_MS).unref();
  }

  delete(stream: Member): void {
    this.#open.delete(stream);
    if (this.#open.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  async close(): Promise<void> {
    const error = apiError('SERVICE_UNAVAILABLE', 'The server is stopping. Subscribe again.');
    await Promise.all([...this.#open].map((stream) => stream.end(error)));
  }
}
