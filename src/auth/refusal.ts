import { apiError } from '../platform/errors.js';
import type { Caller } from '../platform/viewer.js';
import { conditionFor } from './condition.js';
import type { Rule } from './rule.js';

/** The error for a caller who fails `rules`. It says what they could do about it, and nothing about the object. */
export function refusal(
  { viewer, rejected }: Caller,
  coordinate: string,
  rules: readonly Rule[] = [],
): Error {
  if (viewer) {
    const lacksFactor =
      conditionFor(rules, viewer) === false && conditionFor(rules, { ...viewer, mfa: true }) !== false;
    return lacksFactor && !viewer.narrow
      ? apiError('FORBIDDEN', `Sign in with a second factor to access ${coordinate}.`, {
          reason: 'MFA_REQUIRED',
        })
      : apiError('FORBIDDEN', `You are not allowed to access ${coordinate}.`);
  }
  if (rejected === 'narrow') return apiError('FORBIDDEN', `Your credential has no scope for ${coordinate}.`);
  if (!rejected) return apiError('UNAUTHENTICATED', `Sign in to access ${coordinate}.`);
  const state = rejected === 'expired' ? 'has expired' : 'is not valid';
  return apiError('UNAUTHENTICATED', `Your credential ${state}. Sign in to access ${coordinate}.`, {
    reason: rejected.toUpperCase(),
  });
}
