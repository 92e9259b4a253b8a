import { apiError } from '../platform/errors.js';
import type { Caller } from '../platform/viewer.js';
import { conditionFor } from './condition.js';
import type { AuthScope } from './evaluate.js';
import type { Action, Rule } from './rule.js';

/** Counts a refusal by the rules at a coordinate, and gives its error. With an `action`, they are a type's row rules. */
export function refusal(
  { caller, monitor }: Pick<AuthScope, 'caller' | 'monitor'>,
  coordinate: string,
  rules: readonly Rule[] = [],
  action?: Action,
): Error {
  monitor.count?.('rule', coordinate);
  return action
    ? errorFor(caller, `this ${coordinate}`, rules, action.toLowerCase())
    : errorFor(caller, coordinate, rules, 'access');
}

/** The error for a caller who fails `rules`. It says what they could do about it, and nothing about the object. */
function errorFor(
  { viewer, rejected }: Caller,
  coordinate: string,
  rules: readonly Rule[],
  verb: string,
): Error {
  if (viewer) {
    const lacksFactor =
      conditionFor(rules, viewer) === false && conditionFor(rules, { ...viewer, mfa: true }) !== false;
    return lacksFactor && !viewer.narrow
      ? apiError('FORBIDDEN', `Sign in with a second factor to ${verb} ${coordinate}.`, {
          reason: 'MFA_REQUIRED',
        })
      : apiError('FORBIDDEN', `You are not allowed to ${verb} ${coordinate}.`);
  }
  if (rejected === 'narrow') return apiError('FORBIDDEN', `Your credential has no scope for ${coordinate}.`);
  if (rejected === 'unverified')
    return apiError('FORBIDDEN', `Verify your email address to ${verb} ${coordinate}.`, {
      reason: 'EMAIL_NOT_VERIFIED',
    });
  if (rejected === 'unavailable')
    return apiError(
      'SERVICE_UNAVAILABLE',
      `Your credential cannot be checked just now, and ${coordinate} needs it.`,
    );
  if (!rejected) return apiError('UNAUTHENTICATED', `Sign in to ${verb} ${coordinate}.`);
  const state = rejected === 'expired' ? 'has expired' : 'is not valid';
  return apiError('UNAUTHENTICATED', `Your credential ${state}. Sign in to ${verb} ${coordinate}.`, {
    reason: rejected.toUpperCase(),
  });
}
