import {
  getNamedType,
  isAbstractType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import { rootKind, type Field } from '../platform/fields.js';
import { problemAt } from '../platform/problems.js';
import type { Warning } from '../platform/warnings.js';
import type { Rules } from './read.js';
import { branchesOf, pathsOf, type Rule } from './rule.js';

/** The object types that these fields can give, and those below each type that `isOpened` accepts. */
function typesUnder(
  schema: GraphQLSchema,
  fields: readonly Field[],
  isOpened: (type: GraphQLObjectType) => boolean,
): Set<GraphQLObjectType> {
  const found = new Set<GraphQLObjectType>();
  const queue = [...fields];
  for (const field of queue) {
    const named = getNamedType(field.type);
    for (const type of isAbstractType(named) ? schema.getPossibleTypes(named) : [named]) {
      // What a payload's `query` gives was only read.
      if (!isObjectType(type) || found.has(type) || rootKind(schema, type)) continue;
      found.add(type);
      if (isOpened(type)) queue.push(...Object.values(type.getFields()));
    }
  }
  return found;
}

function dependsOnObject(rule: Rule): boolean {
  return pathsOf(rule).length > 0 || branchesOf(rule).some(({ policy }) => policy);
}

/** With no entity, a type's rule is checked on a mutation's result, when the write has already been made. */
export function uncheckedWrites({ schema, rows, enforcement, origins }: Rules): Warning[] {
  const mutations = Object.values(schema.getMutationType()?.getFields() ?? {});
  if (mutations.length === 0 || rows.size === 0) return [];
  const queried = typesUnder(schema, Object.values(schema.getQueryType()?.getFields() ?? {}), () => true);
  // A payload or an edge holds what was written. A record's own relations do not.
  const isWrapper = (type: GraphQLObjectType): boolean =>
    enforcement.get(type.name) === 'output' && !(queried.has(type) && 'id' in type.getFields());

  const warnings = new Map<string, Warning>();
  for (const mutation of mutations) {
    for (const { name } of typesUnder(schema, [mutation], isWrapper)) {
      const actions = rows.get(name);
      if (!actions || enforcement.get(name) !== 'output' || warnings.has(name)) continue;
      const rule = [...actions.CREATE, ...actions.UPDATE, ...actions.DELETE].find(dependsOnObject);
      if (!rule) continue;
      warnings.set(name, {
        warning: 'unchecked-write',
        ...problemAt(
          origins.get(rule)?.node,
          `The mutation ${mutation.name} gives a ${name}, which has no entity, so its rule cannot stop a write. Check writes with context.authorize and list ${name} in auth.manual, or give the rule \`on: [READ]\`.`,
        ),
      });
    }
  }
  return [...warnings.values()];
}
