import type { GraphQLError } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { Caller } from '../../platform/viewer.js';
import type { LimitCharge } from '../charges.js';
import type { LimitScope } from '../limit.js';
import { describe, limitRefusal } from '../refusal.js';
import { blockerOf, type ChargeResult, type Counts } from './counts.js';
import { mayWait, takeInTurn, type WaitQueues } from './queue.js';

function refusal({ charge, period, usage }: ChargeResult, retryAfter: number | undefined): GraphQLError {
  const { message } = charge.limit;
  const reason = charge.limit.period && { reason: 'QUOTA' };
  if (retryAfter !== undefined && period) {
    const resetsAt = new Date(period.end).toISOString();
    const size = charge.units > 1 ? ` This request counts as ${charge.units}.` : '';
    const spent = `${describe(charge)}, and has ${usage.remaining} left.${size} It resets at ${resetsAt}.`;
    return apiError('RATE_LIMITED', message ?? spent, {
      ...reason,
      retryAfter,
      resetsAt,
    });
  }
  if (retryAfter !== undefined)
    return apiError('RATE_LIMITED', message ?? `${describe(charge)}. Try again in ${retryAfter}s.`, {
      ...reason,
      retryAfter,
    });
  const never = `${describe(charge)}. This request counts as ${charge.units}, so it can never fit.`;
  return apiError('RATE_LIMITED', message ? `${message} (${never})` : never, reason);
}

export interface RefusedCall {
  /** The limit's name, as in the `RateLimit` header. */
  readonly limit: string;
  readonly caller: Caller;
  /** Undefined for a call that can never fit. */
  readonly retryAfter: number | undefined;
}

/** Only a charge that may wait needs the signal. */
type ChargeScope = Pick<LimitScope, 'caller' | 'usage' | 'refused'> & Partial<Pick<LimitScope, 'signal'>>;

/** The one way in for every charge: take it, wait if it may, record it for the headers, and report a refusal. */
export class Admission {
  /** An operation is known by its usage, which the scopes of a narrow credential share. */
  readonly #reported = new WeakSet<LimitScope['usage']>();

  constructor(
    private readonly counts: Counts,
    private readonly queues: WaitQueues,
    private readonly onRefusal: ((refusal: RefusedCall) => unknown) | undefined,
    private readonly log: Log,
  ) {}

  /** Takes every charge, or none and throws. With `batch`, only the operation's first refusal is reported. */
  admit(
    charges: readonly LimitCharge[],
    scope: ChargeScope,
    batch?: (charges: readonly LimitCharge[]) => Promise<ChargeResult[]>,
  ): MaybePromise<ChargeResult[]> {
    if (charges.length === 0) return [];
    const signal = charges.some(mayWait) && scope.signal;
    const take = (): MaybePromise<ChargeResult[]> => (batch ? batch(charges) : this.counts.takeOne(charges));
    const taken = signal ? takeInTurn(this.queues, this.counts, charges, take, signal) : take();
    return andThen(taken, (results) => {
      for (const { usage } of results) scope.usage.push(usage);
      const blocker = blockerOf(results);
      if (!blocker) return results;
      const { charge, waitMs } = blocker;
      const retryAfter = Number.isFinite(waitMs) ? Math.max(1, Math.ceil(waitMs / 1000)) : undefined;
      for (const { usage } of results) usage.retryAfter = retryAfter;
      scope.refused(limitRefusal(charge));
      if (!batch || !this.#reported.has(scope.usage))
        void this.#report({ limit: charge.limit.name, caller: scope.caller, retryAfter });
      if (batch) this.#reported.add(scope.usage);
      throw refusal(blocker, retryAfter);
    });
  }

  async #report(refusal: RefusedCall): Promise<void> {
    try {
      await this.onRefusal?.(refusal);
    } catch (err) {
      this.log.error({ err }, 'limits.onRefusal failed.');
    }
  }
}
