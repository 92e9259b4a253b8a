// Which of the objects that a field gives the viewer may read.
import type { MetadataStorage } from '@mikro-orm/core';
import { isAbstractType, isObjectType, type GraphQLNamedType } from 'graphql';
import { conditionFor, withoutPolicies, type Condition } from '../../auth/condition.js';
import { asData, type RowFilter } from '../../auth/questions.js';
import type { Rules } from '../../auth/read.js';
import { rulesFor, type Action, type Rule } from '../../auth/rule.js';
import { classesOf, lineageOf } from '../../data/rows/guard.js';
import { canonical } from '../../platform/canonical.js';
import type { Viewer } from '../../platform/viewer.js';

/** One type that an object can turn out to have, with its rules for one action. */
export interface RowKind {
  readonly name: string;
  readonly rules: readonly Rule[];
  readonly condition: Condition;
}

/** The members of an interface or a union, and the subclasses of an entity. */
export function kindsOf(
  type: GraphQLNamedType,
  action: Action,
  viewer: Viewer | null,
  { schema, rows }: Rules,
  metadata: MetadataStorage | undefined,
): RowKind[] {
  const members = isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? [type] : [];
  const lineages = members.flatMap(({ name }) => {
    const meta = metadata?.find(name);
    if (!metadata || !meta) return [[name]];
    return [meta, ...classesOf(meta, metadata)].map((one) => lineageOf(one, metadata));
  });
  return Array.from(new Map(lineages.map((names) => [String(names[0]), names])), ([name, names]) => {
    const rules = rulesFor(rows, names, action);
    return { name, rules, condition: rules.length === 0 || conditionFor(rules, viewer) };
  });
}

/** Undefined if no kind has a rule. Where the kinds' filters differ, each is tied to its `__typename`. */
export function filterOf(kinds: readonly RowKind[]): RowFilter | undefined {
  if (kinds.every(({ rules }) => rules.length === 0)) return undefined;
  const groups = new Map<string, { names: string[]; filter: RowFilter }>();
  for (const { name, condition } of kinds) {
    const filter = asData(withoutPolicies(condition));
    const key = canonical(filter);
    groups.set(key, { names: [...(groups.get(key)?.names ?? []), name], filter });
  }
  const ways = [...groups.values()].flatMap(({ names, filter }): RowFilter[] => {
    if (groups.size === 1) return [filter];
    const ofType = { path: '__typename', in: names };
    return filter === false ? [] : [filter === true ? ofType : { and: [ofType, filter] }];
  });
  return ways.length > 1 ? { or: ways } : ways[0];
}
