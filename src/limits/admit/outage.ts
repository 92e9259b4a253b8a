import type { Log } from '../../platform/log.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { RedisAwayError } from '../../platform/redis.js';
import type { Charge, LimitStore } from '../stores/store.js';

/** A failure that took this long was a wait for a store that is silent. */
const SLOW_MS = 400;

/**
 * A request asks the store several times, and must not wait out its silence each time. After a slow failure, charges
 * and reads fail at once, while one probe waits in their place. What gives units back or keeps them is always sent.
 */
export function withBreaker(store: LimitStore): LimitStore {
  let silence: { readonly cause: unknown } | undefined;

  async function unlessSilent<T>(charges: readonly Charge[], work: () => MaybePromise<T>): Promise<T> {
    if (silence) throw silence.cause;
    const began = performance.now();
    try {
      return await work();
    } catch (cause) {
      if (!silence && performance.now() - began >= SLOW_MS) {
        silence = { cause };
        void probe(charges.slice(0, 1));
      }
      throw cause;
    }
  }

  async function probe(charges: readonly Charge[]): Promise<void> {
    for (let isSilent = true; isSilent;) {
      const began = performance.now();
      try {
        await store.read(charges);
        isSilent = false;
      } catch {
        isSilent = performance.now() - began >= SLOW_MS;
      }
    }
    silence = undefined;
  }

  return {
    take: (groups) => unlessSilent(groups[0] ?? [], () => store.take(groups)),
    read: (charges) => unlessSilent(charges, () => store.read(charges)),
    refund: (taken) => store.refund(taken),
    renew: (taken) => store.renew(taken),
    reset: (charges) => store.reset(charges),
  };
}

/** A store that is short of memory fails only some charges. It has recovered after this many good ones in a row. */
const RECOVERED_AFTER = 100;

/** Logs once that the shared store fails, as when it is full or read-only, and once that it has recovered. */
export class OutageLog {
  #sinceFailure = RECOVERED_AFTER;

  constructor(private readonly log: Log) {}

  answered(): void {
    if (++this.#sinceFailure === RECOVERED_AFTER)
      this.log.info('The store of rate limits takes charges again.');
  }

  failed(err: unknown): void {
    // The connection logs its own absence.
    if (err instanceof RedisAwayError) return;
    if (this.#sinceFailure >= RECOVERED_AFTER)
      this.log.error(
        { err },
        'The store of rate limits failed. Each limit follows its onOutage while it does.',
      );
    this.#sinceFailure = 0;
  }
}
