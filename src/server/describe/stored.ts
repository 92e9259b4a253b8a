import type { Rule, RuleArgs } from '../../auth/rule.js';
import type { Hints } from '../../cache/hints.js';
import type { Finder, Path } from '../../find/finder.js';
import type { Limit } from '../../limits/limit.js';
import { canonical } from '../../platform/canonical.js';
import type { FieldSite } from '../../platform/fields.js';
import type { Roles } from '../../platform/roles.js';
import type { Place, StoredLimit, StoredRule } from './place.js';

/** In one order and with no repeats, so that only a change of meaning changes the report. Undefined if empty. */
export function tidy<T>(items: readonly T[] | undefined): T[] | undefined {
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
  } satisfies Record<Exclude<keyof RuleArgs, 'on' | 'dryRun'>, unknown>;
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
    period: limit.period,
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
    except: tidy(limit.except),
    count: limit.count === 'ALL' ? undefined : limit.count,
    local: limit.local || undefined,
    onOutage: limit.onOutage === 'LOCAL' ? undefined : limit.onOutage,
  } satisfies Record<
    Exclude<
      keyof Limit,
      'id' | 'name' | 'coordinate' | 'field' | 'place' | 'window' | 'message' | 'waitMs' | 'dryRun'
    >,
    unknown
  >;
}

export function storedRules(rules: readonly Rule[] | undefined): StoredRule[] | undefined {
  return tidy(rules?.map(({ written }) => storedRule(written)));
}

export function storedLimits(limits: readonly Limit[] | undefined, roles: Roles): StoredLimit[] | undefined {
  return tidy(limits?.map((limit) => storedLimit(limit, roles)));
}

export function storedCache({ field, root }: FieldSite, hints: Hints): Place['cache'] {
  // A mutation inherits its type's hint, but is never cached.
  const hint = !hints.isUsed || root === 'mutation' || root === 'subscription' ? undefined : hints.get(field);
  if (!hint) return undefined;
  const { maxAge, staleWhileRevalidate } = hint;
  return (maxAge ?? staleWhileRevalidate) !== undefined || hint.private
    ? { maxAge, staleWhileRevalidate, private: hint.private || undefined }
    : undefined;
}

export function storedFind(finder: Finder | undefined): Place['find'] {
  if (!finder) return undefined;
  const texts = (paths: Iterable<Path>) => tidy(Array.from(paths, (path) => path.join('.')));
  const order = finder.order.map(({ path, descending }) => path.join('.') + (descending ? ' desc' : ''));
  return {
    by: tidy(finder.equalities),
    filter: texts(finder.filter),
    sort: texts(finder.sort.values()),
    search: texts(finder.search),
    order: order.join(', ') || undefined,
    maxSize: finder.gives === 'one' ? undefined : finder.maxSize,
  };
}
