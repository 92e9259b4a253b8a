import type { Log } from '../../platform/log.js';
import { RedisAwayError } from '../../platform/redis.js';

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
