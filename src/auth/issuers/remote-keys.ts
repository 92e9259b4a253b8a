import type { Clock } from '../../platform/clock.js';
import { messageOf } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { PublicKey } from './keys.js';

/** After this long the keys are fetched again, so that a withdrawn one stops working. */
const FRESH_FOR = 600_000;
/** Tokens cause at most one fetch in this time, whatever keys they name. */
const PAUSE = 10_000;
/** For discovery and the JWKS together. */
const DEADLINE = 3000;

/** A provider's keys as they were last seen. They stay in use while it is unreachable. */
export class RemoteKeys {
  known: readonly PublicKey[] = [];
  /** The last fetch failed. */
  isAway = false;
  #fetchedAt = -Infinity;
  #askedAt = -Infinity;
  #fetching: Promise<void> | undefined;
  #stop: AbortController | undefined;
  #isClosed = false;

  constructor(
    private readonly fetchKeys: (signal: AbortSignal) => Promise<PublicKey[]>,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    // Start-up does not wait, but a wrong address shows in the log at once.
    void this.#fetch();
  }

  /** Renews keys that are old. Nobody waits for a provider that is known to be down. */
  keepFresh(): MaybePromise<void> {
    if (this.known.length === 0 || this.#isWithin(FRESH_FOR, this.#fetchedAt)) return;
    if (!this.isAway) return this.#fetch();
    void this.lookAgain();
  }

  /** For a token that no known key fits. */
  lookAgain(): MaybePromise<void> {
    if (this.#fetching || this.#isWithin(PAUSE, this.#askedAt)) return this.#fetching;
    this.#askedAt = this.clock.now();
    return this.#fetch();
  }

  close(): void {
    this.#isClosed = true;
    this.#stop?.abort();
  }

  /** A clock that was set back does not prolong either period. */
  #isWithin(period: number, since: number): boolean {
    return Math.abs(this.clock.now() - since) < period;
  }

  #fetch(): Promise<void> {
    return (this.#fetching ??= this.#attempt().finally(() => (this.#fetching = undefined)));
  }

  async #attempt(): Promise<void> {
    if (this.#isClosed) return;
    const stop = (this.#stop = new AbortController());
    const timer = setTimeout(() => stop.abort(new Error(`No answer came in ${DEADLINE} ms.`)), DEADLINE);
    try {
      this.known = await this.fetchKeys(stop.signal);
      this.#fetchedAt = this.clock.now();
      if (this.isAway) this.log.info("The issuer's keys can be fetched again.");
      this.isAway = false;
    } catch (error) {
      const reason = messageOf((error as Error).cause ?? error) || messageOf(error);
      if (!this.isAway && !this.#isClosed)
        this.log.warn({ reason }, "The issuer's keys cannot be fetched. Those already known stay in use.");
      this.isAway = true;
    } finally {
      clearTimeout(timer);
    }
  }
}
