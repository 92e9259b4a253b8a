import type { Rule } from '../../auth/rule.js';
import { admitsTenantKeys, callableByTenantKeys } from '../../auth/tenant-keys.js';
import type { Api } from '../../server/definition.js';
import type { Place } from '../../server/describe/place.js';
import type { Finding, Side } from './finding.js';
import { placeAt, WRITES } from './report.js';

type Action = NonNullable<Place['tenantKeys']>[number];

/** Adds to each guarded place, and each root field, what a tenant's key may do there. */
export function markTenantKeys(places: Map<string, Place>, { config, rules, roles, sites }: Api): void {
  if (!config.accounts?.tenantKeys) return;
  const admits = (each: readonly Rule[] = []): boolean => each.length > 0 && admitsTenantKeys(each, roles);
  function mark(coordinate: string, action: Action): void {
    const place = places.get(coordinate);
    if (place && (action === 'rules' || place[action]))
      place.tenantKeys = [...(place.tenantKeys ?? []), action];
  }
  const callable = callableByTenantKeys(rules, roles);
  for (const { field, root, coordinate } of sites)
    if (root ? callable.has(field) : admits(rules.fields.get(field)?.rules)) mark(coordinate, 'rules');
  for (const [name, { READ, CREATE, UPDATE, DELETE }] of rules.rows) {
    const byAction = { rules: READ, create: CREATE, update: UPDATE, delete: DELETE };
    for (const action of ['rules', ...WRITES] as const) if (admits(byAction[action])) mark(name, action);
  }
}

/** A rule that comes to name `tenant` admits fewer people, and yet lets these keys in. */
export function tenantKeyChanges(coordinate: string, before: Side, now: Side): Finding[] {
  function admits(side: Side, action: Action): boolean {
    const { [action]: rules, tenantKeys = [] } = placeAt(side.report, coordinate);
    return tenantKeys.includes(action) || (!rules && !side.isRootField(coordinate));
  }
  return (placeAt(now.report, coordinate).tenantKeys ?? [])
    .filter((action) => !admits(before, action))
    .map((action) => ({
      kind: 'widened',
      where: action === 'rules' ? coordinate : `${coordinate} (${action})`,
      detail: "a tenant's key",
    }));
}

export function tenantKeyRows(side: Side): string[][] {
  return Object.entries(side.report.places).flatMap(([coordinate, { tenantKeys }]) => {
    const verb = side.isRootField(coordinate) ? 'call' : 'read';
    return tenantKeys
      ? [[coordinate, tenantKeys.map((each) => (each === 'rules' ? verb : each)).join(', ')]]
      : [];
  });
}
