import type { Em } from '../../data/database.js';
import { ownViewer } from '../../platform/own-claims.js';
import type { OperationScope } from './scope.js';

/** A fork shares its driver, which is what filters reads and checks writes. */
function isForkOf(value: unknown, em: Em): boolean {
  const other = value as Partial<Em> | null | undefined;
  return typeof other?.getDriver === 'function' && other.getDriver() === em.getDriver();
}

/** Warns if the project's own context values replace a `viewer` or an `em` that the rules depend on. */
export function warnOfShadows(scope: OperationScope, values: { viewer?: unknown; em?: unknown }): void {
  const { rules, warnings } = scope;
  const hasRules = rules.fields.size + rules.rows.size > 0;
  if (hasRules && Object.hasOwn(values, 'viewer') && values.viewer !== ownViewer(scope.caller)) {
    warnings.raise(
      'shadowed-context',
      'context.viewer',
      "The project gives the context a `viewer` of its own, but rules are checked against Gatewright's. Use another key, or give the viewer from auth.identify.",
    );
  }
  if (!Object.hasOwn(values, 'em')) return;
  const guardsRows = [...rules.rows.keys()].some((name) => rules.enforcement.get(name) === 'rows');
  if (guardsRows && !isForkOf(values.em, scope.data.em)) {
    warnings.raise(
      'shadowed-context',
      'context.em',
      "The project gives the context an `em` that is not Gatewright's, so its reads are not filtered, its writes are not checked, and neither reaches the cache. Use another key, or a fork of the `em` that `context` is given.",
    );
  }
}
