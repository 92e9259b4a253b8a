import type { EntityMetadata, MetadataStorage } from '@mikro-orm/core';
import {
  getNamedType,
  isAbstractType,
  isObjectType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql';
import type { EntityDefinition } from '../data/entities.js';
import { declaredSql } from '../data/orm/declared-sql.js';
import { outlineEntities, type Outline } from '../data/orm/outline.js';
import { rootKind, type FieldSite, type Field } from '../platform/fields.js';
import { problemAt, suggest, type Problem } from '../platform/problems.js';
import type { Warning } from '../platform/warnings.js';
import type { Rules } from './read.js';
import { dependsOnObject, pathsOf, type Rule } from './rule.js';

/** Formulas and virtual entities that read a guarded table, with no rule to say who may see what they give. */
export function sqlWarnings(rules: Rules, sites: readonly FieldSite[], metadata: MetadataStorage): Warning[] {
  const hasRule = (meta: EntityMetadata | undefined): boolean =>
    meta !== undefined &&
    (Boolean(rules.rows.get(meta.className)?.READ.length) || hasRule(metadata.find(meta.extends)));
  const withRules = Object.values(metadata.getAll()).filter((meta) => !meta.virtual && hasRule(meta));
  return declaredSql(metadata).flatMap(({ meta, property, uses }) => {
    const guarded = withRules.find(({ root }) =>
      uses.some(({ name }) => name === root.tableName?.toLowerCase()),
    );
    const fields = sites.filter(({ type }) => type.name === meta.className);
    const site = fields.find(({ field }) => field.name === property?.name);
    // A type's rule says who may see the object, which is not to say that they may see what its formula sums up.
    const isMeant = site ? rules.fields.get(site.field)?.rules.length : hasRule(meta);
    if (!guarded || isMeant || (property?.inherited && !site)) return [];
    const what = property
      ? `The formula of ${meta.className}.${property.name}`
      : `The virtual entity ${meta.className}`;
    const remedy = site ? `Put @auth on ${site.coordinate}` : `Put @auth on a type named ${meta.className}`;
    const message = `${what} reads the table ${guarded.root.tableName}, and includes rows that the rules of ${guarded.className} hide. ${remedy}, to say who may see that.`;
    const node = site?.field.astNode?.name ?? fields[0]?.type.astNode?.name;
    return { warning: 'unguarded-sql', ...problemAt(node, message), configPath: ['entities'] };
  });
}

/** The object types that these fields can give, and those below each type that `isOpened` accepts. */
function objectTypesGivenBy(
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

/** With no entity, a type's rule is checked on a mutation's result, when the write has already been made. */
export function uncheckedWrites({ schema, rows, enforcement, origins }: Rules): Warning[] {
  const mutations = Object.values(schema.getMutationType()?.getFields() ?? {});
  if (mutations.length === 0 || rows.size === 0) return [];
  const queried = objectTypesGivenBy(
    schema,
    Object.values(schema.getQueryType()?.getFields() ?? {}),
    () => true,
  );
  // A payload or an edge holds what was written. A record's own relations do not.
  const isWrapper = (type: GraphQLObjectType): boolean =>
    enforcement.get(type.name) === 'output' && !(queried.has(type) && 'id' in type.getFields());

  const warnings = new Map<string, Warning>();
  for (const mutation of mutations) {
    for (const { name } of objectTypesGivenBy(schema, [mutation], isWrapper)) {
      const actions = rows.get(name);
      if (!actions || enforcement.get(name) !== 'output' || warnings.has(name)) continue;
      const rule = [...actions.CREATE, ...actions.UPDATE, ...actions.DELETE].find(dependsOnObject);
      if (!rule) continue;
      const node = origins.get(rule)?.node;
      const forReads = node?.name.value === 'auth' ? 'give the rule' : 'write the rule as @auth with';
      warnings.set(name, {
        warning: 'unchecked-write',
        ...problemAt(
          node,
          `The mutation ${mutation.name} gives a ${name}, which has no entity, so its rule cannot stop a write. Check writes with context.authorize and list ${name} in auth.manual, or ${forReads} \`on: [READ]\`.`,
        ),
      });
    }
  }
  return [...warnings.values()];
}

type Entities = ReadonlyMap<string, Outline>;

function pathFault(
  entities: Entities,
  name: string | undefined,
  [step, ...rest]: readonly string[],
): string | undefined {
  const outline = name === undefined ? undefined : entities.get(name);
  // A scalar may be JSON, and a getter may give anything.
  if (!outline || step === undefined) return undefined;
  if (outline.has(step)) return pathFault(entities, outline.get(step), rest);
  return `the entity ${name} has no ${step}.${suggest(step, outline.keys()) || ' Name one of its properties.'}`;
}

/** What is wrong with the names in `auth.manual`. */
export function checkManual({ enforcement }: Rules, manual: readonly string[]): Problem[] {
  return manual.flatMap((name, index) => {
    if (enforcement.get(name) === 'resolvers') return [];
    const fault = enforcement.has(name)
      ? 'whose rules already guard its entity. Remove it.'
      : `which is no object type or interface that can have rows.${suggest(name, enforcement.keys())}`;
    return { message: `auth.manual lists ${name}, ${fault}`, configPath: ['auth', 'manual', index] };
  });
}

/** What is wrong with the types' rules, given the entities that they guard. It needs no database. */
export function checkRowRules(
  { rows, enforcement, origins }: Rules,
  definitions: readonly (EntityDefinition | EntityMetadata)[],
): Problem[] {
  if (rows.size === 0) return [];
  const entities = outlineEntities(definitions);
  const typesOf = new Map<Rule, string[]>();
  for (const [name, actions] of rows) {
    for (const rule of new Set(Object.values(actions).flat()))
      typesOf.set(rule, [...(typesOf.get(rule) ?? []), name]);
  }

  return [...origins].flatMap(([rule, { node, coordinate }]) => {
    const types = typesOf.get(rule) ?? [];
    const guarded = types.filter((name) => entities.has(name));
    const writes = rule.written.on?.filter((action) => action !== 'READ') ?? [];
    if (types.length > 0 && types.every((name) => enforcement.get(name) === 'output') && writes.length > 0) {
      const remedy =
        suggest(coordinate, entities.keys()) ||
        ' Add the entity, list the type in auth.manual, or put the rule on the mutations.';
      return problemAt(
        node,
        `${writes.join(', ')} in @auth on ${coordinate} would do nothing: no entity is named ${coordinate}.${remedy}`,
      );
    }
    // A path into arguments has no place on a type, which another check says.
    return pathsOf(rule)
      .filter(({ from }) => from === 'object')
      .flatMap(({ steps }) =>
        guarded
          .flatMap((name) => pathFault(entities, name, steps) ?? [])
          .map((fault) =>
            problemAt(
              node,
              `The path "${steps.join('.')}" in @auth on ${coordinate} leads nowhere: ${fault}`,
            ),
          ),
      );
  });
}
