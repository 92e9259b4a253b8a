import { getNullableType, isObjectType } from 'graphql';
import type { Rules } from '../read.js';
import { branchesOf, type Path, type Rule } from '../rule.js';

/** A `resource` rule whose resource type can be read from the schema. */
export interface Opening {
  readonly type: string;
  readonly scopes: readonly string[];
}

function isId(path: Path | undefined, from: Path['from']): boolean {
  return path?.from === from && path.steps.join('.') === 'id';
}

function openingsOf(rules: readonly Rule[], from: Path['from'], type: string): Opening[] {
  return rules
    .flatMap(branchesOf)
    .flatMap(({ resource, scopes = [] }) => (isId(resource, from) ? { type, scopes } : []));
}

/** `id` is that of the type where the rule stands, and `args.id` that of the type which its field returns. */
export function resourceOpenings({ fields, rows }: Rules): Opening[] {
  const ofTypes = [...rows].flatMap(([type, rules]) =>
    openingsOf(Object.values(rules).flat(), 'object', type),
  );
  const ofFields = [...fields.values()].flatMap(({ site, rules }) => {
    const returned = getNullableType(site.field.type);
    const hasId = isObjectType(returned) && 'id' in returned.getFields();
    return [
      ...openingsOf(rules, 'object', site.type.name),
      ...(hasId ? openingsOf(rules, 'args', returned.name) : []),
    ];
  });
  return [...ofTypes, ...ofFields];
}
