import { getNullableType, isListType, type GraphQLInputType } from 'graphql';
import { KINDS, requirementOf, type Constraint } from '../../constraints/kinds.js';
import type { Place, StoredLimit, StoredRule } from './place.js';

export function unicodeEscape(text: string): string {
  return text.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Escapes what could move a terminal's cursor, start a line or reorder one. JSON stays JSON, of the same value. */
export function visible(text: string): string {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, unicodeEscape);
}

/** In a code span nothing is markup, a link or a mention. Only these two characters could end it or a table's cell. */
export function code(cell: string): string {
  return cell && `\`${cell.replace(/[`|]/g, unicodeEscape)}\``;
}

/** A name from the project, in quotes unless it is one plain word, so that it cannot pass for part of a rule. */
export function word(text: string): string {
  return /^[\p{L}\p{N}_:./$-]+$/u.test(text) ? text : JSON.stringify(text);
}

function either(parts: readonly string[]): string {
  return parts.length > 1 ? `(${parts.join(' or ')})` : parts.join();
}

function conditionsOf({
  requires,
  scopes = [],
  owner,
  tenant,
  resource,
  policy,
  mfa,
  anyOf,
}: StoredRule): string[] {
  const role = requires && `role ${either(requires.map(word))}`;
  const alternatives = anyOf?.map((branch) => {
    const parts = conditionsOf(branch);
    return parts.length > 1 ? `(${parts.join(' and ')})` : (parts[0] ?? 'signed in');
  });
  return [
    tenant === undefined ? role : `${role ?? 'member'} in tenant ${word(tenant)}`,
    ...scopes.map((scope) => `scope ${word(scope)}`),
    owner && `owner ${word(owner)}`,
    resource && `token for ${word(resource)}`,
    mfa && 'second factor',
    policy !== undefined && `policy ${word(policy)}`,
    alternatives && either(alternatives),
  ].filter((part) => typeof part === 'string');
}

/** `open` is what to say where there is no rule. */
export function ruleWords(rules: readonly StoredRule[] = [], open = 'no rule'): string {
  if (rules.length === 0) return open;
  const parts = [...new Set(rules.flatMap(conditionsOf))];
  const [only = 'signed in'] = parts;
  // Only a list of alternatives starts with a bracket, which it does not need when it stands alone.
  return parts.length > 1 ? parts.join(' and ') : only.replace(/^\((.*)\)$/s, '$1');
}

const UNITS = [
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'm'],
  [1000, 's'],
] as const;

function durationWords(ms: number): string {
  const [size, unit] = UNITS.find(([each]) => ms % each === 0) ?? [1, 'ms'];
  return `${ms / size}${unit}`;
}

export function limitWords(limits: readonly StoredLimit[] = []): string {
  const one = (limit: StoredLimit) =>
    [
      limit.algorithm === 'CONCURRENT'
        ? `${limit.max} at once`
        : `${limit.max} per ${limit.period ? word(limit.period.toLowerCase()) : durationWords(limit.windowMs)}`,
      ...Object.entries(limit.tiers ?? {}).map(([role, max]) => `${max} for ${word(role)}`),
      limit.exempt && `not for ${limit.exempt.map(word).join(' or ')}`,
      limit.except && `except ${limit.except.map(word).join(' and ')}`,
      limit.by !== 'CALLER' && `by ${word(limit.by)}`,
      limit.key !== undefined && `by key ${word(limit.key)}`,
      limit.bucket !== undefined && `bucket ${word(limit.bucket)}`,
      !['SLIDING_WINDOW', 'CONCURRENT', 'QUOTA'].includes(limit.algorithm) && word(limit.algorithm),
      limit.burst !== undefined && `burst ${limit.burst}`,
      limit.identityArgs && `for each ${limit.identityArgs.map(word).join(' and ')}`,
      limit.arrayLengthField && `counting ${word(limit.arrayLengthField)}`,
      limit.count && `${word(limit.count)} only`,
      limit.countsRefusals && 'refusals too',
      limit.local && 'in each process',
      limit.onOutage && `${word(limit.onOutage)} in an outage`,
    ]
      .filter(Boolean)
      .join(', ');
  return limits.map(one).join('; ');
}

export function cacheWords(cache: Place['cache']): string {
  const age =
    cache?.maxAge === 0 ? 'never' : cache?.maxAge !== undefined && durationWords(cache.maxAge * 1000);
  const seconds = cache?.maxAge === 0 ? undefined : cache?.staleWhileRevalidate;
  const stale = seconds === 0 ? 'never stale' : seconds && `stale for ${durationWords(seconds * 1000)}`;
  return [age, stale, cache?.private && 'private'].filter(Boolean).join(', ');
}

export function constraintWords(constraints: readonly Constraint[] = [], type?: GraphQLInputType): string {
  const isOfItems = ({ name }: Constraint) =>
    isListType(getNullableType(type)) && KINDS[name].target !== 'list';
  return constraints.map((each) => `${isOfItems(each) ? 'each ' : ''}${requirementOf(each)}`).join('; ');
}

export function findWords({ by, filter, sort, search, order, maxSize }: Place['find'] = {}): string {
  const listed = (verb: string, paths?: readonly string[]) =>
    paths && `${verb} ${paths.map(word).join(', ')}`;
  return [
    listed('by', by),
    listed('filters', filter),
    listed('sorts', sort),
    listed('searches', search),
    order && `in order of ${order}`,
    maxSize && `at most ${maxSize}`,
  ]
    .filter(Boolean)
    .join('; ');
}
