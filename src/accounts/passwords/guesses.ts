import { GraphQLError } from 'graphql';
import type { Charge } from '../../limits/stores/store.js';
import { addressKey } from '../../platform/address.js';
import type { Call } from '../call.js';
import type { Accounts } from '../parts.js';
import { allowance, MINUTE, rateLimited, tally, type Draw } from './tally.js';

const byAddress = allowance('guesses.address', { max: 50, windowMs: 15 * MINUTE });
const byPair = allowance('guesses.pair', { max: 5, windowMs: 15 * MINUTE });
/** It refills faster than `byPair` lets one address drain it, so it takes several addresses to shut anyone out. */
const bySubject = allowance('guesses.subject', {
  algorithm: 'TOKEN_BUCKET',
  max: 30,
  burst: 20,
  windowMs: 60 * MINUTE,
});
/** A mark, and no limit: the subject has been proved from this address, which `bySubject` therefore spares. */
const familiar = allowance('guesses.familiar', { max: 1, windowMs: 30 * 24 * 60 * MINUTE });

const MAX_AWAITED = 200;

interface Running {
  readonly charges: readonly Charge[];
  readonly ended: Promise<void>;
}

const runningAttempts = (): Set<Running> => new Set();

function overlap(some: readonly Charge[], others: readonly Charge[]): boolean {
  return some.some((one) => others.some(({ limitId, key }) => one.limitId === limitId && one.key === key));
}

/**
 * Runs an attempt to prove `subject`, within the limits on guessing. It is counted beforehand, so that attempts at
 * once cannot overshoot, and given back unless it throws `UNAUTHENTICATED`. Attempts must not be nested.
 */
export async function guess<T>(
  accounts: Accounts,
  call: Call,
  subject: string,
  attempt: () => Promise<T>,
): Promise<T> {
  const counts = accounts.use(tally);
  const running = accounts.use(runningAttempts);
  const address = addressKey(call.request?.ip);
  const mark = familiar(subject, address);
  const charges = [byAddress(address), byPair(subject, address)];
  if (!(await counts.isTouched(mark))) charges.push(bySubject(subject));

  const earlier = [...running].filter((other) => overlap(charges, other.charges));
  let end = (): void => {};
  const own = { charges, ended: new Promise<void>((resolve) => (end = resolve)) };
  running.add(own);
  try {
    let draw = await counts.take(charges);
    // Only failures count, so an attempt that earlier ones may have crowded out waits to see how they end.
    if (draw.waitMs > 0 && earlier.length > 0 && earlier.length <= MAX_AWAITED) {
      await Promise.all(earlier.map(({ ended }) => ended));
      draw = await counts.take(charges);
    }
    if (draw.waitMs > 0) throw rateLimited('Too many failed attempts', draw.waitMs);
    const result = await refundUnlessWrong(draw, attempt);
    await counts.touch(mark);
    return result;
  } finally {
    running.delete(own);
    end();
  }
}

async function refundUnlessWrong<T>({ refund }: Draw, attempt: () => Promise<T>): Promise<T> {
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

/** For a caller who has proved the subject in another way: failures so far do not keep them out. */
export async function forgive(accounts: Accounts, call: Call, subject: string): Promise<void> {
  const address = addressKey(call.request?.ip);
  await accounts.use(tally).reset(byPair(subject, address));
  await accounts.use(tally).touch(familiar(subject, address));
}
