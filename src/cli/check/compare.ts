import {
  getNamedType,
  isInputObjectType,
  findBreakingChanges,
  findDangerousChanges,
  type GraphQLInputType,
} from 'graphql';
import { canonical } from '../../platform/canonical.js';
import { isObject } from '../../platform/shape.js';
import type { StoredLimit } from '../../server/describe/place.js';
import { cacheWords, findWords, limitWords, ruleWords, word } from '../../server/describe/words.js';
import { constraintChanges } from './constraints.js';
import { KINDS, Side, type Finding } from './finding.js';
import { newcomer } from './implication.js';
import { newPaths } from './paths.js';
import { CONFIGURED, placeAt, WRITES, type Report } from './report.js';
import { tenantKeyChanges } from './tenant-keys.js';
import { OPERATIONS } from './sdl.js';

type IsGuarded = (coordinate: string) => boolean;

/** What a value sets guarded input fields to, at any depth, beyond their own defaults. */
function guardedIn(value: unknown, type: GraphQLInputType | undefined, isGuarded: IsGuarded): string[] {
  if (Array.isArray(value)) return value.flatMap((item) => guardedIn(item, type, isGuarded));
  const named = getNamedType(type);
  if (!isInputObjectType(named) || !isObject(value)) return [];
  return Object.values(named.getFields()).flatMap(({ name, type: inner, defaultValue }) => {
    if (canonical(value[name]) === canonical(defaultValue)) return [];
    return isGuarded(`${named.name}.${name}`)
      ? [`${name}: ${canonical(value[name])}`]
      : guardedIn(value[name], inner, isGuarded).map((part) => `${name}.${part}`);
  });
}

/** A default fills in a guarded input, itself or one that it holds, for callers who may not supply it. */
function guardedDefault(where: string, before: Side, now: Side): Finding[] {
  const isGuarded: IsGuarded = (coordinate) => before.guard(coordinate).rules.length > 0;
  const members = [before, now].map((side) => side.members.get(where));
  const [old, current] = members.map((member) => canonical(member?.defaultValue));
  const [oldParts, currentParts] = members.map((member) =>
    canonical(guardedIn(member?.defaultValue, member?.type, isGuarded)),
  );
  if (old === current || (!isGuarded(where) && oldParts === currentParts)) return [];
  const detail = 'whoever leaves it out gets the new value';
  const words = (value = '') => (value === 'undefined' ? 'no default' : `default ${value}`);
  return [{ kind: 'widened', where, before: words(old), after: words(current), detail }];
}

/** What a caller with these roles may spend. */
function maxFor({ max, tiers = {}, exempt = [] }: StoredLimit, roles: readonly string[]): number {
  if (roles.some((role) => exempt.includes(role))) return Infinity;
  const matching = Object.entries(tiers).filter(([role]) => roles.includes(role));
  return matching.length > 0 ? Math.max(...matching.map(([, allowed]) => allowed)) : max;
}

/** Two roles are enough to show any loosening: one for the new tier, and one for the old. */
function callersOf(...limits: StoredLimit[]): string[][] {
  const roles = limits.flatMap(({ tiers = {}, exempt = [] }) => [...Object.keys(tiers), ...exempt]);
  return [[], ...roles.flatMap((one) => roles.map((other) => [one, other]))];
}

const OUTAGES = ['DENY', undefined, 'ALLOW'];

/** Whether each of the shorter quota's periods lies within one of the longer's. A week can span two months or years. */
function periodsNest(one: StoredLimit, other: StoredLimit): boolean {
  const periods = [one.period, other.period];
  return !periods.includes(undefined) && (periods.includes('DAY') || !periods.includes('WEEK'));
}

/** True only if every run of calls that `now` admits is within `before`. */
function covers(now: StoredLimit, before: StoredLimit): boolean {
  const callers = callersOf(now, before);
  if (now.key === undefined && callers.every((roles) => maxFor(now, roles) === 0)) return true;
  const windows = Math.ceil(before.windowMs / now.windowMs);
  const isWindowFree =
    (now.algorithm === 'SLIDING_WINDOW' || periodsNest(now, before)) && now.key === undefined;
  return (
    (['algorithm', 'burst', 'key', 'count'] as const).every((name) => now[name] === before[name]) &&
    (now.windowMs === before.windowMs || isWindowFree) &&
    callers.every((roles) => maxFor(now, roles) * windows <= maxFor(before, roles)) &&
    (now.by === before.by || now.by === 'EVERYONE') &&
    (now.except ?? []).every((field) => before.except?.includes(field)) &&
    (now.identityArgs ?? []).every((path) => before.identityArgs?.includes(path)) &&
    (before.arrayLengthField === undefined || now.arrayLengthField === before.arrayLengthField) &&
    (before.bucket === undefined || now.bucket === before.bucket) &&
    (!before.countsRefusals || (now.countsRefusals === true && windows === 1)) &&
    (!now.local || before.local === true) &&
    OUTAGES.indexOf(now.onOutage) <= OUTAGES.indexOf(before.onOutage)
  );
}

/** A call must fit all of a field's limits, so each old one needs a new one that is at least as tight. */
function loosens(before: readonly StoredLimit[] = [], now: readonly StoredLimit[] = []): boolean {
  return !before.every((old) => now.some((limit) => covers(limit, old)));
}

/** Compares one place that both sides have. */
type Comparison = (where: string, before: Side, now: Side) => Finding[];

const rules: Comparison = (coordinate, before, now) =>
  (['rules', ...WRITES] as const).flatMap((action): Finding[] => {
    const [old, current] = [before.guard(coordinate, action), now.guard(coordinate, action)];
    if (old.rules.length + current.rules.length === 0) return [];
    const detail = newcomer(old, current);
    if (detail === undefined && newcomer(current, old) === undefined) return [];
    return [
      {
        kind: detail === undefined ? 'tightened' : 'widened',
        where: action === 'rules' ? coordinate : `${coordinate} (${action})`,
        before: ruleWords(old.rules, before.openWords(coordinate)),
        after: ruleWords(current.rules, now.openWords(coordinate)),
        detail,
      },
    ];
  });

/** A type's rules guard the entity of the same name, so renaming only the entity lifts its filter. */
const rowFilter: Comparison = (where, before, now) => {
  const [old, current] = [placeAt(before.report, where), placeAt(now.report, where)];
  if (!old.entity || current.entity || !old.rules || !current.rules) return [];
  const detail = 'whoever a resolver lets read or count the rows';
  return [{ kind: 'widened', where, before: 'rows are filtered', after: 'no entity has this name', detail }];
};

/** Nothing can tell whether the resolvers still call `authorize`, so the reviewer is told. */
const manual: Comparison = (where, before, now) => {
  const [old, current] = [placeAt(before.report, where), placeAt(now.report, where)];
  if (old.manual === current.manual) return [];
  return [
    { kind: 'changed', where, detail: `${current.manual ? 'now' : 'no longer'} enforced by its resolvers` },
  ];
};

const limits: Comparison = (where, before, now) => {
  const [old, current] = [before, now].map(({ report }) => placeAt(report, where).limits);
  if (!loosens(old, current) && !loosens(current, old)) return [];
  const kind = loosens(old, current) ? 'loosened' : 'tightened';
  return [{ kind, where, before: limitWords(old) || 'no limit', after: limitWords(current) || 'no limit' }];
};

const cache: Comparison = (where, before, now) => {
  const [old, current] = [before, now].map(({ report }) => placeAt(report, where).cache);
  if (canonical(old) === canonical(current)) return [];
  const change = {
    where,
    before: `cache ${cacheWords(old) || 'not set'}`,
    after: `cache ${cacheWords(current) || 'not set'}`,
  };
  const isStored = current?.maxAge !== 0 && (current?.maxAge !== undefined || !now.isRootField(where));
  return old?.private && !current?.private && isStored
    ? [{ kind: 'widened', ...change, detail: "one caller may get another's answer" }]
    : [{ kind: 'changed', ...change }];
};

const find: Comparison = (where, before, now) => {
  const [old, current] = [before, now].map(({ report }) => placeAt(report, where).find);
  if (canonical(old) === canonical(current)) return [];
  const words = (each: typeof old) => (each ? `@find ${findWords(each)}` : 'no @find');
  const kind = (current?.maxSize ?? 0) > (old?.maxSize ?? Infinity) ? 'loosened' : 'changed';
  return [{ kind, where, before: words(old), after: words(current) }];
};

/** A key is a way to ask for an object, even one that the same callers could already reach by a field. */
const byKey: Comparison = (name, before, now) => {
  const [old, current] = [before, now].map(({ report }) => placeAt(report, name).byKey);
  if (!current || canonical(old) === canonical(current)) return [];
  const where = `${name} in _entities`;
  const words = (each: typeof old) =>
    each ? `by ${each.keys.join('; ')}: ${ruleWords(each.rules, 'public')}` : 'no key';
  const change = { where, before: words(old), after: words(current) };
  if (current.keys.some((key) => !old?.keys.includes(key)))
    return [{ kind: 'widened', ...change, detail: 'whoever knows the new key, and passes the rule' }];
  const guardOf = ({ report }: Side, { rules = [], narrowScopes = [] }: typeof current) => ({
    rules,
    roles: report.roles,
    narrowScopes,
  });
  const detail = newcomer(guardOf(before, old!), guardOf(now, current));
  return [{ kind: detail === undefined ? 'changed' : 'widened', ...change, detail }];
};

const COMPARISONS = [tenantKeyChanges, rules, byKey, rowFilter, manual, guardedDefault, limits, cache, find];

/** A new type stands for its fields, unless it is a root type. */
function additions(before: Side, now: Side): Finding[] {
  return [...now.members]
    .filter(([where, { parent }]) => {
      const isListed =
        parent === undefined
          ? !now.roots.includes(where)
          : before.members.has(parent) || now.isRootField(where);
      return isListed && !before.members.has(where);
    })
    .map(([where]) => ({
      kind: 'added',
      where,
      after: ruleWords(now.guard(where).rules, now.openWords(where)),
    }));
}

function schemaChanges(before: Side, now: Side): Finding[] {
  const roots = OPERATIONS.flatMap((operation, index): Finding[] => {
    const [old, current] = [before.roots[index], now.roots[index]];
    // The rules of a root type mean something else, so a type that becomes one cannot be compared.
    if (old === current || (old === undefined && !before.members.has(current ?? ''))) return [];
    return [
      {
        kind: 'breaking',
        where: 'schema',
        detail: `The ${operation} type changed from ${old ?? 'none'} to ${current ?? 'none'}.`,
      },
    ];
  });
  const as =
    (kind: Finding['kind']) =>
    ({ description }: { description: string }): Finding => ({ kind, where: 'schema', detail: description });
  return [
    ...roots,
    ...findBreakingChanges(before.schema, now.schema).map(as('breaking')),
    // Whatever is added has a line of its own.
    ...findDangerousChanges(before.schema, now.schema)
      .filter(({ type }) => !type.startsWith('OPTIONAL_'))
      .map(as('changed')),
  ];
}

/** What a role change does to the rules is found at each rule. Resolvers and policies may read roles too. */
function roleChanges(before: Report, now: Report): Finding[] {
  const words = ({ roles }: Report, name: string) => {
    const role = roles.find((each) => each.name === name);
    const parts = role && [
      ...role.includes.map((other) => `includes ${word(other)}`),
      ...role.scopes.map((scope) => `grants ${word(scope)}`),
    ];
    return parts ? parts.join(', ') || 'nothing more' : 'no such role';
  };
  return [...new Set([...before.roles, ...now.roles].map(({ name }) => name))]
    .map((name): Finding => ({
      kind: 'changed',
      where: `role ${word(name)}`,
      before: words(before, name),
      after: words(now, name),
    }))
    .filter((finding) => finding.before !== finding.after);
}

/** Every difference that matters, the worst first. */
export function compare(saved: Report, current: Report): Finding[] {
  const [before, now] = [new Side(saved), new Side(current)];
  const shared = [...now.members.keys()].filter((coordinate) => before.members.has(coordinate));
  const findings = [
    ...shared.flatMap((where) => COMPARISONS.flatMap((comparison) => comparison(where, before, now))),
    ...Object.values(CONFIGURED).flatMap((where) => limits(where, before, now)),
    ...constraintChanges(before, now),
    ...newPaths(before, now),
    ...additions(before, now),
    ...schemaChanges(before, now),
    ...roleChanges(saved, current),
  ];
  return KINDS.flatMap((kind) => findings.filter((finding) => finding.kind === kind));
}
