import { holdsAny } from '../platform/roles.js';
import type { Viewer } from '../platform/viewer.js';
import { namesTenant, type Path, type Policy, type Rule } from './rule.js';

/** What is left of some rules once the viewer is known. `false` means that they can pass for no object. */
export type Condition =
  | boolean
  | { readonly kind: 'match'; readonly path: Path; readonly ids: readonly string[] }
  | { readonly kind: 'policy'; readonly policy: Policy }
  | { readonly kind: 'all' | 'any'; readonly of: readonly Condition[] };

export function combine(kind: 'all' | 'any', parts: readonly Condition[]): Condition {
  const decisive = kind === 'any';
  if (parts.includes(decisive)) return decisive;
  const open = parts.filter((part) => part !== !decisive);
  return open.length > 1 ? { kind, of: open } : (open[0] ?? !decisive);
}

function match(path: Path, ids: readonly string[]): Condition {
  return ids.length > 0 && { kind: 'match', path, ids };
}

/** A rule is asked about every row and field, and a viewer may have thousands of tenants. Viewers never change. */
const tenantsByRoles = new WeakMap<Viewer['tenants'], Map<Rule['roles'], readonly string[]>>();
const idSets = new WeakMap<readonly string[], ReadonlySet<string>>();

export function tenantsWith({ tenants }: Viewer, roles: Rule['roles']): readonly string[] {
  let known = tenantsByRoles.get(tenants);
  if (!known) tenantsByRoles.set(tenants, (known = new Map<Rule['roles'], readonly string[]>()));
  let ids = known.get(roles);
  if (!ids)
    known.set(
      roles,
      (ids = Object.keys(tenants).filter((id) => !roles || holdsAny(tenants[id] ?? [], roles))),
    );
  return ids;
}

/** Whether the `ids` of a match hold this one. */
export function isAmong(id: string, ids: readonly string[]): boolean {
  if (ids.length <= 100) return ids.includes(id);
  if (!idSets.has(ids)) idSets.set(ids, new Set(ids));
  return idSets.get(ids)?.has(id) === true;
}

function conditionOf(rule: Rule, viewer: Viewer, ofBranch = conditionOf): Condition {
  const { roles } = rule;
  if (roles && !rule.tenant && !holdsAny(viewer.roles, roles)) return false;
  if (rule.mfa && !viewer.mfa) return false;
  if (rule.scopes?.some((scope) => !viewer.scopes.includes(scope))) return false;
  const parts: Condition[] = [];
  // A resource token owns nothing, whatever its id.
  if (rule.owner) parts.push(match(rule.owner, viewer.resource ? [] : [viewer.id]));
  if (rule.resource) parts.push(match(rule.resource, viewer.resource ? [viewer.resource.id] : []));
  if (rule.tenant) parts.push(match(rule.tenant, tenantsWith(viewer, roles)));
  if (rule.anyOf)
    parts.push(
      combine(
        'any',
        rule.anyOf.map((branch) => ofBranch(branch, viewer)),
      ),
    );
  // Last, so that a policy runs only when the rest of its rule holds.
  if (rule.policy) parts.push({ kind: 'policy', policy: rule.policy });
  return combine('all', parts);
}

/** The ways to pass a rule that go through a `tenant`. */
function throughTenant(rule: Rule, viewer: Viewer): Condition {
  if (rule.tenant ?? rule.anyTenant) return conditionOf(rule, viewer);
  return namesTenant(rule) && conditionOf(rule, viewer, throughTenant);
}

/** The ways to pass a rule that do not depend on who the viewer is. */
function asAnyone(rule: Rule, viewer: Viewer): Condition {
  return !rule.owner && !rule.policy && conditionOf(rule, viewer, asAnyone);
}

/**
 * A tenant's key must pass every rule, and one of them through `tenant`, so `owner` and `policy` only ever restrict it.
 * Where a field's rules name no tenant, it passes if any signed-in viewer with its scopes would.
 */
function tenantKeyCondition(rules: readonly Rule[], viewer: Viewer): Condition {
  const passingAll = (way: (rule: Rule) => typeof asAnyone): Condition =>
    combine(
      'all',
      rules.map((rule) => way(rule)(rule, viewer)),
    );
  if (rules.some((rule) => rule.tenant ?? rule.anyTenant)) return passingAll(() => conditionOf);
  const naming = rules.filter(namesTenant);
  if (naming.length === 0) return !rules.some(({ isOnType }) => isOnType) && passingAll(() => asAnyone);
  return combine(
    'any',
    naming.map((one) => passingAll((rule) => (rule === one ? throughTenant : conditionOf))),
  );
}

export function conditionFor(rules: readonly Rule[], viewer: Viewer | null): Condition {
  if (viewer === null) return rules.length === 0;
  if (viewer.keyTenant !== undefined) return tenantKeyCondition(rules, viewer);
  return combine(
    'all',
    rules.map((rule) => conditionOf(rule, viewer)),
  );
}

export function hasPolicy(condition: Condition): boolean {
  if (typeof condition === 'boolean' || condition.kind === 'match') return false;
  return condition.kind === 'policy' || condition.of.some(hasPolicy);
}

/** Assumes that every policy passes. Conditions have no negation, so the result admits too much, never too little. */
export function withoutPolicies(condition: Condition): Condition {
  if (typeof condition === 'boolean' || condition.kind === 'match') return condition;
  return condition.kind === 'policy' || combine(condition.kind, condition.of.map(withoutPolicies));
}
