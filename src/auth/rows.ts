import { Kind } from 'graphql';
import type { RowGuard } from '../data/rows/guard.js';
import { andThen } from '../platform/maybe-async.js';
import { conditionFor } from './condition.js';
import { bind, holds, type AuthScope, type Subject } from './evaluate.js';
import type { Unmet } from './failure.js';
import type { Rules } from './read.js';
import { refusal } from './refusal.js';
import { pathsOf, rulesFor } from './rule.js';

const pathsByRules = new WeakMap<Rules, RowGuard['paths']>();

function pathsIn(rules: Rules): RowGuard['paths'] {
  const paths =
    pathsByRules.get(rules) ??
    new Map(
      [...rules.rows].map(([name, actions]) => [
        name,
        [...new Set(Object.values(actions).flat())].flatMap(pathsOf).map(({ steps }) => steps),
      ]),
    );
  pathsByRules.set(rules, paths);
  return paths;
}

/** By the name of each type, the paths that its filter can follow. */
export function readPaths({ rows }: Rules): RowGuard['paths'] {
  return new Map(
    [...rows].map(([name, { READ }]) => [name, READ.flatMap(pathsOf).map(({ steps }) => steps)]),
  );
}

/** A query's fields run side by side on one em, so a statement can be traced to one only if it is alone. */
function runningField({ session, operation }: AuthScope): string {
  const type = { query: 'Query', mutation: 'Mutation', subscription: 'Subscription' }[
    operation?.operation ?? 'query'
  ];
  const [first, ...others] = operation?.selectionSet.selections ?? [];
  const isAlone = first?.kind === Kind.FIELD && others.length === 0;
  return session?.field ?? (isAlone ? `${type}.${first.name.value}` : type);
}

/** The types' rules, for the data layer to apply to this operation's rows. Undefined if no type has any. */
export function rowGuard(rules: Rules, scope: AuthScope): RowGuard | undefined {
  if (rules.rows.size === 0) return undefined;
  /** What each row failed when it was last refused. */
  let unmet: WeakMap<object, Unmet> | undefined;
  return {
    paths: pathsIn(rules),
    condition: (types, action) => bind(rulesFor(rules.rows, types, action), scope),
    peek: (types, action) => conditionFor(rulesFor(rules.rows, types, action), scope.caller.viewer),
    admits(types, action, object) {
      const subject: Subject = { object, args: {}, context: scope.context };
      const held = holds(bind(rulesFor(rules.rows, types, action), scope), subject);
      return (
        held === true ||
        andThen(held, (isAllowed) => {
          if (!isAllowed) (unmet ??= new WeakMap()).set(object, subject.unmet ?? []);
          return isAllowed;
        })
      );
    },
    hidden: (coordinate, classes) =>
      refusal(scope, {
        coordinate,
        check: 'reference',
        byType: classes.map((types) => rulesFor(rules.rows, types, 'READ')),
        evidence: 'filtered',
      }),
    refusal: (types, action, row) =>
      refusal(scope, {
        coordinate: String(types[0]),
        check: 'write',
        rules: rulesFor(rules.rows, types, action),
        action,
        evidence: (row && unmet?.get(row)) ?? 'absent',
      }),
    strict: scope.warnings.strict,
    warn: (name, message) => scope.warnings.note(name, runningField(scope), message),
  };
}
