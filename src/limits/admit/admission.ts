import type { Log } from '../../platform/log.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { Caller } from '../../platform/viewer.js';
import type { LimitCharge } from '../charges.js';
import type { LimitScope } from '../limit.js';
import { verdictOn } from '../verdict.js';
import type { Counts } from './counts.js';
import type { Draw } from './draw.js';
import type { Lines } from './lines.js';
import { mayWait, takeInTurn } from './queue.js';

export interface Refusal {
  /** The limit's name, as in the `RateLimit` header. */
  readonly limit: string;
  readonly caller: Caller;
  /** Undefined for a call that can never fit. */
  readonly retryAfter: number | undefined;
}

/** Only a charge that may wait needs the signal. */
type Applicant = Pick<LimitScope, 'caller' | 'usage'> & Partial<Pick<LimitScope, 'signal'>>;

/** The one way in for every charge: take it, wait if it may, record it for the headers, and report a refusal. */
export class Admission {
  /** An operation is known by its usage, which the scopes of a narrow credential share. */
  readonly #reported = new WeakSet<LimitScope['usage']>();

  constructor(
    private readonly counts: Counts,
    private readonly lines: Lines,
    private readonly onRefusal: ((refusal: Refusal) => unknown) | undefined,
    private readonly log: Log,
  ) {}

  /** Takes every charge, or none and throws. With `batch`, only the operation's first refusal is reported. */
  admit(
    charges: readonly LimitCharge[],
    scope: Applicant,
    batch?: (charges: readonly LimitCharge[]) => Promise<Draw[]>,
  ): MaybePromise<Draw[]> {
    if (charges.length === 0) return [];
    const signal = charges.some(mayWait) && scope.signal;
    const take = (): MaybePromise<Draw[]> => (batch ? batch(charges) : this.counts.takeOne(charges));
    const taken = signal ? takeInTurn(this.lines, this.counts, { charges, take, signal }) : take();
    return andThen(taken, (draws) => {
      const verdict = verdictOn(draws, scope.usage);
      if (!verdict) return draws;
      const { limit, retryAfter, error } = verdict;
      if (!batch || !this.#reported.has(scope.usage))
        void this.#report({ limit, caller: scope.caller, retryAfter });
      if (batch) this.#reported.add(scope.usage);
      throw error;
    });
  }

  async #report(refusal: Refusal): Promise<void> {
    try {
      await this.onRefusal?.(refusal);
    } catch (err) {
      this.log.error({ err }, 'limits.onRefusal failed.');
    }
  }
}
