import { GraphQLError } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { hashToken, type Accounts } from '../core.js';
import { addressKey, type Charge, type AllowanceStore, type Taken, type Terms, type Actor } from '../host.js';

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

interface Reservation {
  /** Above 0 if the charges were refused, and so nothing was taken. */
  readonly waitMs: number;
  readonly refund: () => Promise<void>;
}

/**
 * Counts both in this process and in the shared store, and needs room in each. So when the shared store is down or
 * has been flushed, all that this process has seen still counts.
 */
class AttemptCounter {
  readonly #stores: readonly AllowanceStore[];
  #warnedAt = -Infinity;

  constructor(private readonly accounts: Accounts) {
    const { memory, shared } = accounts.limitStores;
    this.#stores = shared ? [memory, shared] : [memory];
  }

  async take(charges: readonly Charge[]): Promise<Reservation> {
    const held: [AllowanceStore, Taken[]][] = [];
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

  async #ask<T>(store: AllowanceStore, question: () => MaybePromise<T>): Promise<T | undefined> {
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

const byAddress = allowance('guesses.address', { max: 50, windowMs: 15 * MINUTE });
const byPair = allowance('guesses.pair', { max: 5, windowMs: 15 * MINUTE });
/** It refills faster than `byPair` lets one address drain it, so it takes several addresses to shut anyone out. */
const bySubject = allowance('guesses.subject', {
  algorithm: 'TOKEN_BUCKET',
  max: 30,
  burst: 20,
  windowMs: 60 * MINUTE,
});
/** Not a limit. It records a success from this address, which exempts the address from `bySubject`. */
const knownAddress = allowance('guesses.knownAddress', { max: 1, windowMs: 30 * 24 * 60 * MINUTE });

const MAX_AWAITED = 200;

interface RunningAttempt {
  readonly charges: readonly Charge[];
  readonly ended: Promise<void>;
}

const runningAttempts = (): Set<RunningAttempt> => new Set();

function overlap(some: readonly Charge[], others: readonly Charge[]): boolean {
  return some.some((one) => others.some(({ limitId, key }) => one.limitId === limitId && one.key === key));
}

/**
 * Runs a check of a password or code, which `subject` names, within the limits on guessing. It is counted first, so
 * that parallel attempts cannot overshoot, and refunded unless it throws `UNAUTHENTICATED`. Do not nest attempts.
 */
export async function limitGuesses<T>(
  accounts: Accounts,
  actor: Actor,
  subject: string,
  attempt: () => Promise<T>,
): Promise<T> {
  const counts = accounts.use(attempts);
  const running = accounts.use(runningAttempts);
  const address = addressKey(actor.request?.ip);
  const mark = knownAddress(subject, address);
  const charges = [byAddress(address), byPair(subject, address)];
  if (!(await counts.hasCount(mark))) charges.push(bySubject(subject));

  const earlier = [...running].filter((other) => overlap(charges, other.charges));
  let end = (): void => {};
  const own = { charges, ended: new Promise<void>((resolve) => (end = resolve)) };
  running.add(own);
  try {
    let reservation = await counts.take(charges);
    // Only failures count, so an attempt that earlier ones may have crowded out waits to see how they end.
    if (reservation.waitMs > 0 && earlier.length > 0 && earlier.length <= MAX_AWAITED) {
      await Promise.all(earlier.map(({ ended }) => ended));
      reservation = await counts.take(charges);
    }
    if (reservation.waitMs > 0) throw rateLimited('Too many failed attempts', reservation.waitMs);
    const result = await refundUnlessWrong(reservation, attempt);
    await counts.restart(mark);
    return result;
  } finally {
    running.delete(own);
    end();
  }
}

async function refundUnlessWrong<T>({ refund }: Reservation, attempt: () => Promise<T>): Promise<T> {
  let isWrong = false;
  try {
    return await attempt();
  } catch (error) {
    isWrong = error instanceof GraphQLError && error.extensions.code === 'UNAUTHENTICATED';
    throw error;
  } finally {
    if (!isWrong) await refund();
  }
}

/** For a caller who has proved who they are in another way: failures so far do not keep them out. */
export async function clearFailures(accounts: Accounts, actor: Actor, subject: string): Promise<void> {
  const address = addressKey(actor.request?.ip);
  await accounts.use(attempts).reset(byPair(subject, address));
  await accounts.use(attempts).restart(knownAddress(subject, address));
}
