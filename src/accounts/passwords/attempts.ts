import { apiError } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { Accounts } from '../core.js';
import type { Charge, LimitStore, Taken, Terms } from '../host.js';
import { hashToken } from '../secrets.js';

export const MINUTE = 60_000;

/** Gives the charge of one unit on the allowance that its arguments name. No store sees them in the clear. */
export function allowance(name: string, terms: Pick<Terms, 'max' | 'windowMs'> & Partial<Terms>) {
  return (...key: string[]): Charge => ({
    algorithm: 'SLIDING_WINDOW',
    burst: undefined,
    ...terms,
    limitId: `accounts.${name}`,
    key: hashToken(JSON.stringify(key)).slice(0, 32),
    units: 1,
    countsRefusals: false,
  });
}

export function rateLimited(what: string, waitMs: number): Error {
  const retryAfter = Math.max(1, Math.ceil(waitMs / 1000));
  return apiError('RATE_LIMITED', `${what}. Try again in ${retryAfter}s.`, { retryAfter });
}

export interface Reservation {
  /** Above 0 if the charges were refused, and so nothing was taken. */
  readonly waitMs: number;
  readonly refund: () => Promise<void>;
}

/**
 * Counts both in this process and in the shared store, and needs room in each. So when the shared store is down or
 * has been flushed, all that this process has seen still counts.
 */
class AttemptCounter {
  readonly #stores: readonly LimitStore[];
  #warnedAt = -Infinity;

  constructor(private readonly accounts: Accounts) {
    const { memory, shared } = accounts.limitStores;
    this.#stores = shared ? [memory, shared] : [memory];
  }

  async take(charges: readonly Charge[]): Promise<Reservation> {
    const held: [LimitStore, Taken[]][] = [];
    const refund = async (): Promise<void> => {
      for (const [store, taken] of held.splice(0)) await this.#ask(store, () => store.refund(taken));
    };
    for (const store of this.#stores) {
      const [outcomes] = (await this.#ask(store, () => store.take([charges]))) ?? [];
      if (!outcomes) continue;
      if (outcomes.some(({ fits }) => !fits)) {
        await refund();
        return { waitMs: Math.max(1, ...outcomes.map(({ waitMs }) => waitMs)), refund };
      }
      held.push([
        store,
        charges.map((charge, i) => ({ charge, units: 1, receipt: outcomes[i]?.receipt ?? 0 })),
      ]);
    }
    return { waitMs: 0, refund };
  }

  /** True if some store has counted anything against the allowance. */
  async hasCount(charge: Charge): Promise<boolean> {
    for (const store of this.#stores) {
      const [outcome] = (await this.#ask(store, () => store.read([charge]))) ?? [];
      if (outcome && outcome.remaining < charge.max) return true;
    }
    return false;
  }

  /** Counts one from now in each store, in place of what it had. */
  async restart(charge: Charge): Promise<void> {
    await this.reset(charge);
    for (const store of this.#stores) await this.#ask(store, () => store.take([[charge]]));
  }

  async reset(charge: Charge): Promise<void> {
    for (const store of this.#stores) await this.#ask(store, () => store.reset([charge]));
  }

  async #ask<T>(store: LimitStore, question: () => MaybePromise<T>): Promise<T | undefined> {
    try {
      return await question();
    } catch (err) {
      if (store === this.accounts.limitStores.memory) throw err;
      const { clock, log } = this.accounts;
      if (clock.now() - this.#warnedAt < MINUTE) return undefined;
      this.#warnedAt = clock.now();
      log.warn({ err }, 'The limit store did not answer, so this instance counts sign-in attempts alone.');
      return undefined;
    }
  }
}

export const attempts = (accounts: Accounts): AttemptCounter => new AttemptCounter(accounts);
