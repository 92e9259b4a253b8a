import { isInputObjectType } from 'graphql';
import { rootScopes } from '../../auth/narrow.js';
import type { ConstrainedInput } from '../../constraints/check.js';
import { outlineOf } from '../../federation/field-sets.js';
import { configuredLimits } from '../../limits/declare/configured.js';
import { typesWithFields } from '../../platform/fields.js';
import type { Api } from '../../server/definition.js';
import { storedDryRuns } from '../../server/describe/dry-runs.js';
import type { Place } from '../../server/describe/place.js';
import { storedCache, storedFind, storedLimits, storedRules, tidy } from '../../server/describe/stored.js';
import { CONFIGURED, FORMAT, VERSION, type Report } from './report.js';
import { schemaLines } from './sdl.js';
import { markTenantKeys } from './tenant-keys.js';

/** What the server would enforce, as data. The same project gives the same report on every machine. */
export function survey(api: Api): Report {
  const { schema, sites, roles, rules, limits, hints, constraints, finders, subgraph, config } = api;
  const places = new Map<string, Place>();
  function addConstraints(coordinate: string, { checks }: ConstrainedInput): void {
    const stored = checks.map(({ name, limit }) => ({ name, limit }));
    if (stored.length > 0) places.set(coordinate, { ...places.get(coordinate), constraints: stored });
  }
  for (const type of typesWithFields(schema)) {
    const enforcement = rules.enforcement.get(type.name);
    const rows = enforcement === 'output' ? undefined : rules.rows.get(type.name);
    places.set(type.name, {
      rules: storedRules(rules.types.get(type)),
      entity: (rows && enforcement === 'rows') || undefined,
      manual: (rows && enforcement === 'resolvers') || undefined,
      create: storedRules(rows?.CREATE),
      update: storedRules(rows?.UPDATE),
      delete: storedRules(rows?.DELETE),
    });
  }
  for (const name of ['default', 'budget'] as const) {
    const configured = storedLimits(configuredLimits(name, config.limits), roles);
    if (configured) places.set(CONFIGURED[name], { limits: configured });
  }
  const opened = rootScopes(rules);
  for (const { type, keys, rules: own, site } of subgraph?.types.values() ?? []) {
    places.set(type.name, {
      ...places.get(type.name),
      byKey: {
        keys: tidy(keys.map(({ fields }) => outlineOf(fields))) ?? [],
        rules: storedRules(own),
        narrowScopes: tidy(opened.get(site.field)),
      },
      limits: storedLimits(limits.get(site.field), roles),
      dryRuns: storedDryRuns(site.field, api),
      cache: storedCache(site, hints),
    });
  }
  for (const site of sites) {
    const { field, coordinate } = site;
    const guard = rules.fields.get(field);
    places.set(coordinate, {
      rules: storedRules(guard?.rules),
      narrowScopes: tidy(opened.get(field)),
      limits: storedLimits(limits.get(field), roles),
      dryRuns: storedDryRuns(field, api),
      cache: storedCache(site, hints),
      find: storedFind(finders.get(field)),
    });
    for (const input of guard?.inputs ?? [])
      if (input.rules.length > 0)
        places.set(`${coordinate}(${input.name}:)`, { rules: storedRules(input.rules) });
    for (const input of constraints.fields.get(field) ?? [])
      addConstraints(`${coordinate}(${input.name}:)`, input);
  }
  for (const type of Object.values(schema.getTypeMap()).filter(isInputObjectType)) {
    for (const input of rules.inputTypes.get(type) ?? [])
      if (input.rules.length > 0)
        places.set(`${type.name}.${input.name}`, { rules: storedRules(input.rules) });
    for (const input of constraints.inputTypes.get(type) ?? [])
      addConstraints(`${type.name}.${input.name}`, input);
  }
  markTenantKeys(places, api);
  return {
    format: FORMAT,
    version: VERSION,
    roles: roles.names.sort().map((name) => ({
      name,
      includes: roles.names.filter((other) => other !== name && roles.satisfying([other]).has(name)).sort(),
      scopes: tidy(roles.scopesOf([name])) ?? [],
    })),
    places: Object.fromEntries([...places].sort(([a], [b]) => (a < b ? -1 : 1))),
    schema: schemaLines(schema),
  };
}
