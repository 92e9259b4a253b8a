import type { GraphQLError } from 'graphql';
import { apiError } from '../platform/errors.js';
import type { LimitCharge } from './charges.js';
import type { Usage } from './limit.js';
import type { Outcome } from './stores/store.js';

/** Records what the charges left, and gives the error for the caller if they were refused. */
export function verdictOn(
  charges: readonly LimitCharge[],
  outcomes: readonly Outcome[],
  usage: Usage[],
): GraphQLError | undefined {
  const results = charges.map((charge, index) => {
    const outcome = outcomes[index];
    if (!outcome) throw new Error('The limit store left a charge unanswered.');
    return { charge, ...outcome };
  });

  // The same call fits only when every limit has room, so the longest wait speaks for all.
  let longest: (typeof results)[number] | undefined;
  for (const result of results) {
    if (!result.fits && (!longest || result.waitMs > longest.waitMs)) longest = result;
  }
  const retryAfter =
    longest && Number.isFinite(longest.waitMs) ? Math.max(1, Math.ceil(longest.waitMs / 1000)) : undefined;

  for (const { charge, fits, remaining, resetMs } of results) {
    const { limit, max, windowMs } = charge;
    usage.push({ name: limit.name, max, windowMs, remaining, resetMs, refused: !fits, retryAfter });
  }
  return longest && refusal(longest.charge, retryAfter);
}

function refusal({ limit, max, units }: LimitCharge, retryAfter: number | undefined): GraphQLError {
  const allowance = `${limit.coordinate} allows ${max} ${max === 1 ? 'call' : 'calls'} in ${limit.window}`;
  if (retryAfter !== undefined) {
    return apiError('RATE_LIMITED', limit.message ?? `${allowance}. Try again in ${retryAfter}s.`, {
      retryAfter,
    });
  }
  const never = `${allowance}. This request counts as ${units}, so it can never fit.`;
  return apiError('RATE_LIMITED', limit.message ? `${limit.message} (${never})` : never);
}
