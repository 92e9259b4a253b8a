import type { Log } from '../../platform/log.js';
import { RedisAwayError } from '../../platform/redis.js';
import type { LimitStore } from './store.js';

/** A store that is short of memory fails only some charges. It has recovered after this many good ones in a row. */
const RECOVERED_AFTER = 100;

/** Counts in `local` whenever `shared` is away, or answers with an error, as when it is full or read-only. */
export function withFallback(shared: LimitStore, local: LimitStore, log: Log): LimitStore {
  let sinceFailure = RECOVERED_AFTER;
  return {
    async take(groups) {
      try {
        const outcomes = await shared.take(groups);
        if (++sinceFailure === RECOVERED_AFTER) log.info('The store of rate limits takes charges again.');
        return outcomes;
      } catch (err) {
        if (!(err instanceof RedisAwayError)) {
          if (sinceFailure >= RECOVERED_AFTER) {
            log.error(
              { err },
              'The store of rate limits failed. Limits count in this process while it does.',
            );
          }
          sinceFailure = 0;
        }
        return local.take(groups);
      }
    },
  };
}
