import type { GraphQLScalarType, OperationDefinitionNode } from 'graphql';
import { rowKeyOf } from '../data/read/plain/rows.js';
import { apiError } from '../platform/errors.js';
import type { Args, Field } from '../platform/fields.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Monitor } from '../platform/monitor.js';
import { hasUndeclaredLists, scalarAt, serialised } from '../platform/scalar-values.js';
import { disclosing, SCOPE } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import { ownViewer, type Caller } from '../platform/viewer.js';
import { conditionFor, isAmong, type Condition } from './condition.js';
import type { ReidentifyScope } from './reidentify.js';
import type { Action, Rule, Policy } from './rule.js';

export interface AuthScope extends ReidentifyScope {
  readonly monitor: Monitor;
  /** The resolvers' context, for policies. */
  readonly context: AuthContext;
  readonly operation: OperationDefinitionNode | undefined;
  /** The refused root fields that a query skips, by their key in the response. */
  readonly refusedRoots: ReadonlyMap<string | number, Error>;
  /** The variables as the caller gave them, before the schema's defaults are filled in. */
  readonly suppliedVariables: Readonly<Record<string, unknown>>;
}

export interface AuthContext {
  readonly [SCOPE]: AuthScope;
}

/** What a rule is checked against. */
export interface Subject {
  readonly object: unknown;
  readonly args: Args;
  /** The field whose arguments those are. */
  readonly field?: Field;
  readonly context: AuthContext;
}

/** The id that a value stands for: itself, or the key of a related object. */
function idOf(value: unknown): string | undefined {
  const id =
    typeof value === 'object' && value !== null ? (rowKeyOf(value) ?? (value as { id?: unknown }).id) : value;
  return typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint' ? String(id) : undefined;
}

function matches(
  value: unknown,
  steps: readonly string[],
  ids: readonly string[],
  scope: AuthScope,
  scalar: GraphQLScalarType | undefined,
  needsAll: boolean,
): MaybePromise<boolean> {
  if (Array.isArray(value) || value instanceof Set) {
    const members = [...(value as Iterable<unknown>)];
    return andThen(
      all(members.map((member) => matches(member, steps, ids, scope, scalar, needsAll))),
      (found) => found.includes(true) && !(needsAll && found.includes(false)),
    );
  }
  const [step, ...rest] = steps;
  if (step === undefined) {
    const id = idOf(value) ?? (scalar && isObject(value) ? idOf(serialised(value, scalar)) : undefined);
    return id !== undefined && isAmong(id, ids);
  }
  if (typeof value !== 'object' || value === null) return false;
  const next = scope.session ? scope.session.follow(value, step) : (value as Record<string, unknown>)[step];
  return andThen(next, (reached) => matches(reached, rest, ids, scope, scalar, needsAll));
}

async function askPolicy({ name, allows }: Policy, { object, args, context }: Subject): Promise<boolean> {
  const { caller, reads, log } = context[SCOPE];
  reads.unrepeatable(`needed the policy ${name}`);
  try {
    return (
      caller.viewer !== null &&
      (await allows(disclosing(context[SCOPE], { viewer: ownViewer(caller)!, object, args, context }))) ===
        true
    );
  } catch (error) {
    log.error({ err: error }, `The policy ${name} threw, so it refuses.`);
    return false;
  }
}

export function holds(condition: Condition, subject: Subject): MaybePromise<boolean> {
  if (typeof condition === 'boolean') return condition;
  if (condition.kind === 'policy') return askPolicy(condition.policy, subject);
  if (condition.kind === 'match') {
    const { from, steps } = condition.path;
    const field = from === 'args' ? subject.field : undefined;
    const needsAll = field !== undefined && hasUndeclaredLists(field, steps);
    return matches(
      subject[from],
      steps,
      condition.ids,
      subject.context[SCOPE],
      field && scalarAt(field, steps),
      needsAll,
    );
  }
  const decisive = condition.kind === 'any';
  const from = (index: number): MaybePromise<boolean> => {
    const part = condition.of[index];
    if (part === undefined) return !decisive;
    return andThen(holds(part, subject), (held) => (held === decisive ? decisive : from(index + 1)));
  };
  return from(0);
}

/** Binds rules to the operation's viewer. From here on, the result is private. */
export function bind(rules: readonly Rule[], scope: AuthScope): Condition {
  if (rules.length === 0) return true;
  scope.reads.viewer();
  return conditionFor(rules, scope.caller.viewer);
}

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
