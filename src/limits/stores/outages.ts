import type { Log } from '../../platform/log.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { RedisAwayError } from '../../platform/redis.js';
import type { AllowanceStore, Charge } from './store.js';

/** A failure that took this long was a wait for a store that is silent. */
const SLOW_MS = 400;
/** A store that is short of memory fails only some charges. It has recovered after this many good ones in a row. */
const RECOVERED_AFTER = 100;

/**
 * Logs once that the shared store fails, as when it is full or read-only, and once that it has recovered.
 *
 * A request asks the store several times, and must not wait out its silence each time. After a slow failure, charges
 * and reads fail at once, while one probe waits in their place. What gives units back or keeps them is always sent.
 */
export function watchingOutages(store: AllowanceStore, log: Log, closing: AbortSignal): AllowanceStore {
  let silence: { readonly cause: unknown } | undefined;
  let takesSinceFailure = RECOVERED_AFTER;

  /** With `charges`, the call is one that fails at once during a silence, and they are what the probe reads. */
  async function send<T>(
    work: () => MaybePromise<T>,
    charges?: readonly Charge[],
    isTake = false,
  ): Promise<T> {
    if (silence && charges) throw silence.cause;
    const began = performance.now();
    try {
      const answer = await work();
      if (isTake && ++takesSinceFailure === RECOVERED_AFTER)
        log.info('The store of rate limits takes charges again.');
      return answer;
    } catch (err) {
      if (charges && !silence && performance.now() - began >= SLOW_MS) {
        silence = { cause: err };
        void probe(charges.slice(0, 1));
      }
      // The connection logs its own absence.
      if (err instanceof RedisAwayError) throw err;
      if (takesSinceFailure >= RECOVERED_AFTER)
        log.error({ err }, 'The store of rate limits failed. Each limit follows its onOutage while it does.');
      takesSinceFailure = 0;
      throw err;
    }
  }

  async function probe(charges: readonly Charge[]): Promise<void> {
    for (let isSilent = true; isSilent && !closing.aborted;) {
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
    take: (groups) =>
      send(() => store.take(groups), groups[0]?.[0]?.isSpent ? undefined : (groups[0] ?? []), true),
    read: (charges) => send(() => store.read(charges), charges),
    history: (charges) => send(() => store.history(charges), charges),
    refund: (taken) => send(() => store.refund(taken)),
    renew: (taken) => send(() => store.renew(taken)),
    reset: (charges) => send(() => store.reset(charges)),
  };
}
