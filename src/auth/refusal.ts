// A refusal by a rule: the caller's error, and the account of it that the log and `dev` get.
import { OperationTypeNode, type GraphQLError } from 'graphql';
import { apiError } from '../platform/errors.js';
import type { FailedCondition, Refusal, RuleCheck } from '../platform/monitor.js';
import type { Caller } from '../platform/viewer.js';
import { conditionFor } from './condition.js';
import type { AuthScope } from './evaluate.js';
import { describeCondition, failureAmong, failureOf, type Evidence } from './failure.js';
import { isConfined } from './narrow.js';
import type { Action, Rule } from './rule.js';

/** A check that did not pass. */
export interface Denial {
  readonly coordinate: string;
  readonly check: RuleCheck;
  /** They must all hold. */
  readonly rules?: readonly Rule[];
  /** Those of `rules` that were judged together and did not hold, if not all were. */
  readonly failing?: readonly Rule[];
  /** In place of `rules`, where the caller must not learn the object's type: those of each type that it may have. */
  readonly byType?: readonly (readonly Rule[])[];
  readonly action?: Action;
  readonly evidence?: Evidence;
}

type RefusingScope = Pick<
  AuthScope,
  'caller' | 'monitor' | 'operation' | 'refused' | 'showsWhy' | 'isDryRun'
>;

/** `named` is the coordinate that the sentence has given already. */
function subjectOf({ check, coordinate, action }: Denial, named: string | undefined): string {
  const isNamed = coordinate === named;
  const name = isNamed ? 'it' : coordinate;
  return {
    field: isNamed ? 'the call' : `a call of ${coordinate}`,
    input: isNamed ? 'the input' : `the input ${coordinate}`,
    type: `a call of ${coordinate}, which gives that type`,
    result: `the result of ${coordinate}`,
    reference: `the row that ${coordinate} refers to`,
    filter: `filtering or sorting by ${name}`,
    entity: `a representation of ${name}`,
    write: `a write (${action}) of ${name}`,
    authorize: `authorize("${action}") of ${name}`,
  }[check];
}

function codeFor({ viewer, rejected }: Pick<Caller, 'viewer' | 'rejected'>): string {
  if (rejected === 'unavailable' && !viewer) return 'SERVICE_UNAVAILABLE';
  const isKnown = viewer || rejected === 'narrow' || rejected === 'tenantKey' || rejected === 'unverified';
  return isKnown ? 'FORBIDDEN' : 'UNAUTHENTICATED';
}

const REJECTIONS: Partial<Record<NonNullable<Caller['rejected']>, string>> = {
  expired: ' Their credential has expired.',
  invalid: ' Their credential is not valid.',
  unavailable: ' Their credential could not be checked.',
  unverified: " Their account's email address is not verified.",
};

/** It has no effect: it counts nothing, and reads nothing. */
export function ruleRefusal(caller: Pick<Caller, 'viewer' | 'rejected'>, denial: Denial): Refusal {
  const { coordinate, rules = [], failing = rules, byType, action, evidence } = denial;
  const failure = byType ? failureAmong(byType, caller, evidence) : failureOf(failing, caller, evidence);
  const failed = failure?.failed ?? { condition: 'not-found' };
  const place = failure?.rule.place;
  const check = denial.check === 'field' && failure?.rule.isOnType ? 'type' : denial.check;
  const who = place ? `The rule on ${place.coordinate}` : failure ? '`auth.default`' : 'A rule';
  const credential = (!caller.viewer && caller.rejected && REJECTIONS[caller.rejected]) || '';
  return {
    kind: 'rule',
    code: codeFor(caller),
    coordinate,
    check,
    action: action ?? (failure?.rule.isOnType ? 'READ' : undefined),
    rule: failure && (place?.coordinate ?? 'auth.default'),
    file: place?.file,
    line: place?.line,
    failed,
    reason: `${who} refuses ${subjectOf({ ...denial, check }, place?.coordinate)}: ${describeCondition(failed)}.${credential}`,
  };
}

function involves(failed: FailedCondition | undefined, names: readonly string[]): boolean {
  return (
    names.includes(failed?.condition ?? '') || failed?.of?.some((each) => involves(each, names)) === true
  );
}

function hintFor({ check, action, failed, rule }: Refusal, scope: RefusingScope): string | undefined {
  if (rule === 'auth.default')
    return 'The field has no rule of its own. Mark it @public to open it to anyone.';
  if (scope.operation?.operation !== OperationTypeNode.MUTATION) return undefined;
  if ((check === 'result' || check === 'reference') && involves(failed, ['tenant', 'requires', 'scopes']))
    return 'The viewer was identified before the mutation ran. If it gave them a tenant or a role, call `await context.reidentify()` before it returns.';
  if (!involves(failed, ['tenant'])) return undefined;
  if (check === 'write' && action === 'CREATE')
    return 'To make a tenant and its first member, write them in `context.unguarded`, and then call `await context.reidentify()`.';
  if (check === 'type')
    return `The resolver did not run, since the viewer can read no ${rule}. If it makes their tenant, list ${rule} in \`auth.manual\`, and call \`await context.reidentify()\` before it returns.`;
  return undefined;
}

/** Counts and records a refusal by a rule, and gives its error. */
export function refusal(scope: RefusingScope, denial: Denial): Error {
  const { coordinate, rules = [], action } = denial;
  const { caller } = scope;
  const error = action
    ? errorFor(caller, `this ${coordinate}`, rules, action.toLowerCase())
    : errorFor(caller, coordinate, rules, 'access');
  if (scope.isDryRun) return error;
  scope.monitor.count?.('rule', coordinate);
  const refused = ruleRefusal(caller, denial);
  scope.refused(refused);
  // Under `serve` the error never holds it, so no hook, plugin or transport can pass it on.
  if (scope.showsWhy) {
    const { reason, rule, file, line, check, failed } = refused;
    const hint = hintFor(refused, scope);
    error.extensions.why = {
      reason,
      hint,
      coordinate,
      check,
      action: refused.action,
      rule,
      file,
      line,
      failed,
    };
  }
  return error;
}

/** The error for a caller who fails `rules`. It says what they could do about it, and nothing about the object. */
export function errorFor(
  { viewer, rejected }: Caller,
  coordinate: string,
  rules: readonly Rule[],
  verb: string,
): GraphQLError {
  if (viewer) {
    const lacksFactor =
      conditionFor(rules, viewer) === false && conditionFor(rules, { ...viewer, mfa: true }) !== false;
    return lacksFactor && !isConfined(viewer)
      ? apiError('FORBIDDEN', `Sign in with a second factor to ${verb} ${coordinate}.`, {
          reason: 'MFA_REQUIRED',
        })
      : apiError('FORBIDDEN', `You are not allowed to ${verb} ${coordinate}.`);
  }
  if (rejected === 'narrow') return apiError('FORBIDDEN', `Your credential has no scope for ${coordinate}.`);
  if (rejected === 'tenantKey') return apiError('FORBIDDEN', `A tenant's key cannot ${verb} ${coordinate}.`);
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
