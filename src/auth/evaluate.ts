import type { GraphQLScalarType, OperationDefinitionNode } from 'graphql';
import { rowKeyOf } from '../data/read/plain/rows.js';
import type { Args, Field } from '../platform/fields.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Monitor } from '../platform/monitor.js';
import type { RefusalScope } from '../platform/refusals.js';
import { hasUndeclaredLists, scalarAt, serialised } from '../platform/scalar-values.js';
import { disclosing, SCOPE } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import { ownViewer } from '../platform/viewer.js';
import { conditionFor, isAmong, type Condition } from './condition.js';
import type { ReidentifyScope } from './reidentify.js';
import type { Path, Policy, Rule } from './rule.js';

export interface AuthScope extends ReidentifyScope, RefusalScope {
  /** Whether a refusal's error has `extensions.why`. */
  readonly showsWhy: boolean;
  /** Whether this is the scope of a dry run's policy or key function, where a refusal is not the caller's. */
  readonly isDryRun: boolean;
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
  /** `holds` notes here each path and policy that failed, so that nothing is asked again to explain a refusal. */
  unmet?: (Path | Policy)[];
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
  scope: Partial<Pick<AuthScope, 'session'>>,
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

/** Whether a path leads to one of the ids. With no session, it reads only the properties that are there. */
export function isMatch(
  { path: { from, steps }, ids }: Extract<Condition, { kind: 'match' }>,
  subject: Omit<Subject, 'context'>,
  scope: Partial<Pick<AuthScope, 'session'>> = {},
): MaybePromise<boolean> {
  const field = from === 'args' ? subject.field : undefined;
  const needsAll = field !== undefined && hasUndeclaredLists(field, steps);
  return matches(subject[from], steps, ids, scope, field && scalarAt(field, steps), needsAll);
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

function noting(held: MaybePromise<boolean>, asked: Path | Policy, subject: Subject): MaybePromise<boolean> {
  if (held === false) (subject.unmet ??= []).push(asked);
  return typeof held === 'boolean' ? held : held.then((settled) => noting(settled, asked, subject));
}

export function holds(condition: Condition, subject: Subject): MaybePromise<boolean> {
  if (typeof condition === 'boolean') return condition;
  if (condition.kind === 'policy')
    return noting(askPolicy(condition.policy, subject), condition.policy, subject);
  if (condition.kind === 'match')
    return noting(isMatch(condition, subject, subject.context[SCOPE]), condition.path, subject);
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
