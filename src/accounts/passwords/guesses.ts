import { GraphQLError } from 'graphql';
import type { Accounts } from '../core.js';
import { addressKey, type Actor, type Charge } from '../host.js';
import { allowance, attempts, MINUTE, rateLimited, type Reservation } from './attempts.js';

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
