import type { RowGuard } from '../data/rows/guard.js';
import { bind, holds, type AuthScope } from './evaluate.js';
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

/** The types' rules, for the data layer to apply to this operation's rows. Undefined if no type has any. */
export function rowGuard(rules: Rules, scope: AuthScope): RowGuard | undefined {
  if (rules.rows.size === 0) return undefined;
  return {
    paths: pathsIn(rules),
    condition: (types, action) => bind(rulesFor(rules.rows, types, action), scope),
    admits: (types, action, object) =>
      holds(bind(rulesFor(rules.rows, types, action), scope), { object, args: {}, context: scope.context }),
    hidden: (coordinate) => refusal(scope, coordinate),
    refusal: (types, action) => refusal(scope, String(types[0]), rulesFor(rules.rows, types, action), action),
  };
}
