import type { Clock } from '../../platform/clock.js';
import { apiError } from '../../platform/errors.js';
import { Turns } from './turns.js';

const SWEEP_MS = 1000;

interface Member {
  /** Checks the credential, if that is due. */
  sweep(now: number): void;
  end(error: Error): Promise<void>;
}

/** The open subscriptions. One timer watches the credentials of all. */
export class Streams {
  readonly turns = new Turns();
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
