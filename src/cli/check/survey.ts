import { isInputObjectType } from 'graphql';
import { rootScopes } from '../../auth/narrow.js';
import type { Rule, RuleArgs } from '../../auth/rule.js';
import { outlineEntities } from '../../data/outline.js';
import { configuredLimits } from '../../limits/declare/configured.js';
import type { Limit } from '../../limits/limit.js';
import { canonical } from '../../platform/canonical.js';
import { typesWithFields } from '../../platform/fields.js';
import type { Roles } from '../../platform/roles.js';
import type { Api } from '../../server/definition.js';
import {
  CONFIGURED,
  FORMAT,
  VERSION,
  type Place,
  type Report,
  type StoredLimit,
  type StoredRule,
} from './report.js';
import { schemaLines } from './sdl.js';

/** In one order and with no repeats, so that only a change of meaning changes the report. Undefined if empty. */
function tidy<T>(items: readonly T[] | undefined): T[] | undefined {
  if (!items?.length) return undefined;
  const distinct = new Map(items.map((item) => [canonical(item), item]));
  return [...distinct.keys()].sort().map((key) => distinct.get(key) as T);
}

// Each `satisfies` fails to compile when a directive gains an argument that the report does not hold.

function storedRule(rule: RuleArgs): StoredRule {
  return {
    requires: tidy(rule.requires),
    scopes: tidy(rule.scopes),
    owner: rule.owner,
    tenant: rule.tenant,
    resource: rule.resource,
    policy: rule.policy,
    mfa: rule.mfa || undefined,
    anyOf: tidy(rule.anyOf?.map(storedRule)),
  } satisfies Record<Exclude<keyof RuleArgs, 'on'>, unknown>;
}

function storedLimit(limit: Limit, roles: Roles): StoredLimit {
  // Smallest first, so that of the tiers that reach a role, the largest is written last.
  const tiers = limit.tiers
    .toReversed()
    .flatMap(({ role, max }) => [...roles.satisfying([role])].map((name) => [name, max] as const))
    .sort(([a], [b]) => (a === b ? 0 : a < b ? -1 : 1));
  return {
    max: limit.max,
    windowMs: limit.windowMs,
    algorithm: limit.algorithm,
    by: limit.by,
    identityArgs: tidy(limit.identityArgs.map((path) => path.join('.'))),
    arrayLengthField: limit.arrayLengthField?.join('.'),
    countsRefusals: limit.countsRefusals || undefined,
    burst: limit.burst,
    key: limit.key,
    bucket: limit.bucket,
    tiers: tiers.length > 0 ? Object.fromEntries(tiers) : undefined,
    exempt: tidy([...roles.satisfying(limit.exempt)]),
    count: limit.count === 'ALL' ? undefined : limit.count,
    local: limit.local || undefined,
    onOutage: limit.onOutage === 'LOCAL' ? undefined : limit.onOutage,
  } satisfies Record<
    Exclude<keyof Limit, 'id' | 'name' | 'coordinate' | 'window' | 'message' | 'waitMs'>,
    unknown
  >;
}

function stored(rules: readonly Rule[] | undefined): StoredRule[] | undefined {
  return tidy(rules?.map(({ written }) => storedRule(written)));
}

/** What the server would enforce, as data. The same project gives the same report on every machine. */
export function survey({ schema, sites, roles, rules, limits, hints, entities, config }: Api): Report {
  const mapped = outlineEntities(entities);
  const places = new Map<string, Place>();
  for (const type of typesWithFields(schema)) {
    const rows = mapped.has(type.name) ? rules.rows.get(type.name) : undefined;
    places.set(type.name, {
      rules: stored(rules.types.get(type)),
      entity: rows && true,
      create: stored(rows?.CREATE),
      update: stored(rows?.UPDATE),
      delete: stored(rows?.DELETE),
    });
  }
  const storedLimits = (each?: readonly Limit[]) => tidy(each?.map((limit) => storedLimit(limit, roles)));
  for (const name of ['default', 'budget'] as const) {
    const configured = storedLimits(configuredLimits(name, config.limits));
    if (configured) places.set(CONFIGURED[name], { limits: configured });
  }
  const opened = rootScopes(rules);
  for (const { field, coordinate, root } of sites) {
    const guard = rules.fields.get(field);
    // A mutation inherits its type's hint, but is never cached.
    const hint =
      !hints.isUsed || root === 'mutation' || root === 'subscription' ? undefined : hints.get(field);
    places.set(coordinate, {
      rules: stored(guard?.rules),
      narrowScopes: tidy(opened.get(field)),
      limits: storedLimits(limits.get(field)),
      cache:
        hint && (hint.maxAge !== undefined || hint.private)
          ? { maxAge: hint.maxAge, private: hint.private || undefined }
          : undefined,
    });
    for (const input of guard?.inputs ?? [])
      if (input.rules.length > 0) places.set(`${coordinate}(${input.name}:)`, { rules: stored(input.rules) });
  }
  for (const type of Object.values(schema.getTypeMap()).filter(isInputObjectType)) {
    for (const input of rules.inputTypes.get(type) ?? [])
      if (input.rules.length > 0) places.set(`${type.name}.${input.name}`, { rules: stored(input.rules) });
  }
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
