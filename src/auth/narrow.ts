import { isLeafType } from 'graphql';
import type { Field } from '../platform/fields.js';
import type { Caller, Viewer } from '../platform/viewer.js';
import type { Rules } from './read.js';
import { branchesOf, type Rule } from './rule.js';

/** The scopes that a root field's own rules name, for each that names any. A narrow credential counts nowhere else. */
type RootScopes = ReadonlyMap<Field, readonly string[]>;

export function rootScopes({ schema, fields, origins }: Rules): RootScopes {
  // A scalar's or an enum's rule only closes the fields that give it.
  const isOwn = (rule: Rule) => !isLeafType(schema.getType(origins.get(rule)?.coordinate ?? ''));
  const named = [...fields]
    .filter(([, { site }]) => site.root)
    .map(
      ([field, { rules }]) =>
        [
          field,
          rules
            .filter(isOwn)
            .flatMap(branchesOf)
            .flatMap(({ scopes = [] }) => scopes),
        ] as const,
    );
  return new Map(named.filter(([, scopes]) => scopes.length > 0));
}

/** Whether this credential counts only under some root fields. */
export function isConfined(viewer: Viewer | null): boolean {
  return viewer !== null && (viewer.narrow === true || viewer.keyTenant !== undefined);
}

/** Where confined credentials count. */
export interface ConfinedRoots {
  readonly rootScopes: RootScopes;
  /** Undefined with no accounts, where fields may not be wrapped to run as a second caller. */
  readonly tenantRoots: ReadonlySet<Field> | undefined;
}

export function assertKeyIsUsable(viewer: Viewer | null, { tenantRoots }: ConfinedRoots): void {
  if (!tenantRoots && viewer?.keyTenant !== undefined)
    throw new TypeError('A viewer has `keyTenant`, which needs `accounts` in the configuration.');
}

/** Whether this credential counts under a root field. If not, that field runs as an anonymous caller's. */
export function countsUnder(field: Field, viewer: Viewer | null, roots: ConfinedRoots): boolean {
  const { narrow, keyTenant, scopes = [] } = viewer ?? {};
  if (keyTenant !== undefined && !roots.tenantRoots?.has(field)) return false;
  return !narrow || roots.rootScopes.get(field)?.some((scope) => scopes.includes(scope)) === true;
}

/** The caller as seen by the root fields under which their credential does not count. */
export function asAnonymous({ viewer, request }: Caller): Caller {
  return { viewer: null, rejected: viewer?.narrow ? 'narrow' : 'tenantKey', request };
}

/** The caller of an operation as a whole. A tenant's key remains, so that it pays for an operation of mixed fields. */
export function withoutNarrow(caller: Caller): Caller {
  return caller.viewer?.narrow ? asAnonymous(caller) : caller;
}
