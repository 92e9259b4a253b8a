import { isAbstractType, type GraphQLNamedType } from 'graphql';
import type { Field } from '../platform/fields.js';
import type { Roles } from '../platform/roles.js';
import type { Viewer } from '../platform/viewer.js';
import { conditionFor } from './condition.js';
import type { Rules } from './read.js';
import { branchesOf, declaredTypesOf, namesTenant, type Rule } from './rule.js';
import { makeViewer } from './viewers.js';

/** True for a tenant's key whose owner does not belong to that tenant. */
export function hasLeft({ keyTenant, tenants }: Viewer): boolean {
  return keyTenant !== undefined && !(keyTenant in tenants);
}

/**
 * The root fields under which a tenant's key counts. Any other may act on `viewer.id` with no rule in its way, and so
 * on the owner's own data or their other tenants.
 */
export function tenantRoots({ schema, fields, types, listedForTenantKeys }: Rules): ReadonlySet<Field> {
  function isOfTenant(type: GraphQLNamedType): boolean {
    if (!isAbstractType(type)) return types.get(type)?.some(namesTenant) === true;
    const members = schema.getPossibleTypes(type);
    return members.length > 0 && members.every(isOfTenant);
  }
  const named = [...fields].filter(
    ([field, { site, rules }]) =>
      site.root && (rules.some(namesTenant) || declaredTypesOf(field).some(isOfTenant)),
  );
  return new Set([...named.map(([field]) => field), ...listedForTenantKeys]);
}

/** For `check` and descriptions: whether any tenant's key could pass these rules. */
export function admitsTenantKeys(rules: readonly Rule[], roles: Roles): boolean {
  const scopes = rules.flatMap(branchesOf).flatMap((rule) => rule.scopes ?? []);
  const key = { id: 'owner', keyTenant: 'tenant', tenants: { tenant: roles.names }, scopes };
  return [key, { ...key, narrow: true as const }].some(
    (each) => conditionFor(rules, makeViewer(each, roles)) !== false,
  );
}

/** The root fields that some tenant's key could call. */
export function callableByTenantKeys(rules: Rules, roles: Roles): ReadonlySet<Field> {
  return new Set(
    [...tenantRoots(rules)].filter((field) => {
      const { rules: own = [], precheck = [] } = rules.fields.get(field) ?? {};
      return admitsTenantKeys(own, roles) && admitsTenantKeys(precheck, roles);
    }),
  );
}
