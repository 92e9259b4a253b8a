import {
  EnumArrayType,
  EnumType,
  type EntityMetadata,
  type EntityProperty,
  type MetadataStorage,
} from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { getNamedType, isEnumType, isObjectType, type GraphQLEnumType } from 'graphql';
import { checkRowRules, sqlWarnings } from '../auth/row-checks.js';
import { hasLoadHooks, isToMany, propertyOf } from '../data/entities.js';
import { isConnection } from '../data/read/paginate.js';
import { lineageOf } from '../data/rows/guard.js';
import { checkKeys } from '../federation/load.js';
import { bindFinders } from '../find/bind.js';
import { PAGING } from '../find/expand.js';
import type { FieldSite } from '../platform/fields.js';
import { problemAt, StartupError, suggest } from '../platform/problems.js';
import type { Warning } from '../platform/warnings.js';
import { writtenOn } from '../schema/elements.js';
import { hasOwnResolver } from '../schema/warnings.js';
import { misfit } from './column-fit.js';
import type { Api } from './definition.js';

/** A field with no resolver, on a type that has the name of an entity or an embeddable. */
interface PlainField extends FieldSite {
  /** That entity, and then those that extend it, whose rows the type may also stand for. */
  readonly entities: readonly EntityMetadata[];
}

/** The checks that need the entities as MikroORM has mapped them. It throws the problems, and gives the warnings. */
export function checkMapped(api: Api, driver: AbstractSqlDriver): Warning[] {
  const metadata = driver.getMetadata();
  // Again, since a metadata provider has now said where each relation leads.
  const problems = checkRowRules(api.rules, Object.values(metadata.getAll()));
  if (problems.length > 0) throw new StartupError(problems);
  bindFinders(api, driver);
  checkKeys(api, metadata);
  const fields = plainFields(api, metadata);
  const served = fields.filter(({ field }) => !api.subgraph?.externals.some((site) => site.field === field));
  return [
    ...missingProperties(served),
    ...ignoredArguments(served),
    ...enumMismatches(fields),
    ...columnMismatches(fields),
    ...unmatchedEntities(api, metadata),
    ...sqlWarnings(api.rules, api.sites, metadata),
  ];
}

/** The entities with a table that no type names, and so no rule can guard. */
export function untypedEntities({ schema }: Api, metadata: MetadataStorage): EntityMetadata[] {
  return Object.values(metadata.getAll()).filter(
    (meta) =>
      meta.tableName &&
      !meta.pivotTable &&
      !meta.embeddable &&
      !lineageOf(meta, metadata).some((name) => schema.getType(name)),
  );
}

/** A rule guards the entity of its type's name. One of another name, with most of the type's fields, was probably meant. */
function unmatchedEntities(api: Api, metadata: MetadataStorage): Warning[] {
  const { schema, rules } = api;
  const untyped = untypedEntities(api, metadata);
  return [...rules.rows].flatMap(([name, actions]) => {
    const type = schema.getType(name);
    if (!isObjectType(type) || rules.enforcement.get(name) !== 'output') return [];
    const fields = Object.keys(type.getFields());
    const shared = (meta: EntityMetadata): number => fields.filter((field) => propertyOf(meta, field)).length;
    const [likest] = untyped.toSorted((one, other) => shared(other) - shared(one));
    if (!likest || shared(likest) < 2 || shared(likest) <= fields.length / 2) return [];
    const [rule] = Object.values(actions).flat();
    const message = `The rule of ${name} does not guard the rows of the entity ${likest.className}, which has another name. Give both one name, or list ${name} in auth.manual.`;
    return { warning: 'unmatched-entity', ...problemAt(rule && rules.origins.get(rule)?.node, message) };
  });
}

function plainFields({ sites }: Api, metadata: MetadataStorage): PlainField[] {
  const all = Object.values(metadata.getAll());
  const byName = new Map(all.map((meta) => [meta.className, meta]));
  return sites.flatMap((site) => {
    const meta = byName.get(site.type.name);
    if (!meta || site.root || hasOwnResolver(site.field)) return [];
    const children = all.filter(
      (other) => meta.root === other.root && lineageOf(other, metadata).includes(meta.className, 1),
    );
    return { ...site, entities: [meta, ...children] };
  });
}

/** MikroORM also lists an embeddable's columns, which a loaded entity does not have. */
function propertiesOf({ properties }: EntityMetadata): EntityProperty[] {
  return Object.values(properties).filter(({ embedded }) => !embedded);
}

function missingProperties(fields: readonly PlainField[]): Warning[] {
  return fields.flatMap(({ type, field, coordinate, entities }) => {
    const names = entities.flatMap(propertiesOf).map(({ name }) => name);
    const isGetterOrMethod = entities.some(({ prototype }) => field.name in Object(prototype));
    // Another subgraph supplies it.
    const isExternal = writtenOn(field).some(({ name }) => name.value === 'external');
    if (names.includes(field.name) || isGetterOrMethod || isExternal) return [];
    const remedy =
      suggest(field.name, names) ||
      ' Add either. A property that your own code fills takes `persist: false`.';
    const message = `${coordinate} has no resolver, and the entity ${type.name} has no such property.${remedy}`;
    return { warning: 'missing-property', ...problemAt(field.astNode?.name, message) };
  });
}

/** A to-many relation with no resolver gives all its rows, whatever its arguments say. Only a connection is paged. */
function ignoredArguments(fields: readonly PlainField[]): Warning[] {
  return fields.flatMap(({ field, coordinate, entities }) => {
    const property = entities.flatMap(propertiesOf).find(({ name }) => name === field.name);
    const ignored = field.args.filter(({ name }) => !(isConnection(field) && Object.hasOwn(PAGING, name)));
    if (!property || !isToMany(property) || ignored.length === 0) return [];
    const names = ignored.map(({ name }) => `\`${name}\``).join(', ');
    const message = `Nothing reads ${names} on ${coordinate}, so its rows are the same whatever a caller gives. Give the field @find or a resolver, or remove ${names}.`;
    return { warning: 'ignored-argument', ...problemAt(ignored[0]?.astNode?.name, message) };
  });
}

/** The values of an enum column as a resolver sees them. A custom type may turn them into anything. */
function valuesOf({
  enum: isEnum,
  array,
  items,
  customType,
}: EntityProperty): readonly unknown[] | undefined {
  const isAsStored = !customType || customType instanceof EnumArrayType || customType instanceof EnumType;
  return (isEnum || array) && isAsStored && Array.isArray(items) && items.length > 0 ? items : undefined;
}

function enumMismatches(fields: readonly PlainField[]): Warning[] {
  const columns = fields.flatMap((site) => {
    const type = getNamedType(site.field.type);
    const properties = site.entities.flatMap(propertiesOf).filter(({ name }) => name === site.field.name);
    const stored = new Set(properties.flatMap((property) => valuesOf(property) ?? []));
    return isEnumType(type) && stored.size > 0 ? { site, type, stored } : [];
  });
  // Columns may share an enum, and each hold a part of it.
  const isStored = (type: GraphQLEnumType, value: unknown): boolean =>
    columns.some((column) => column.type === type && column.stored.has(value));

  return columns.flatMap(({ site, type, stored }) => {
    const members = type.getValues();
    const unnamed = [...stored].filter((item) => !members.some(({ value }) => value === item));
    const unstored = members.filter(({ value }) => !isStored(type, value)).map(({ name }) => name);
    const faults = [
      ...(unnamed.length > 0
        ? [`the enum lacks ${unnamed.map((item) => JSON.stringify(item)).join(', ')}`]
        : []),
      ...(unstored.length > 0 ? [`the column lacks ${unstored.join(', ')}`] : []),
    ];
    if (faults.length === 0) return [];
    const message = `The enum ${type.name} differs from the column of ${site.coordinate}: ${faults.join(', and ')}. Make them agree, or give the enum's values their stored values in \`resolvers.${type.name}\`. If the column holds something else, give the field a separate enum.`;
    return { warning: 'enum-mismatch', ...problemAt(site.field.astNode?.name, message) };
  });
}

function columnMismatches(fields: readonly PlainField[]): Warning[] {
  return fields.flatMap(({ field, coordinate, entities }) => {
    if (entities.some(hasLoadHooks)) return [];
    const faults = entities.flatMap((meta) =>
      propertiesOf(meta)
        // The root of a hierarchy has a nullable copy of each property of its subclasses.
        .filter(({ name, inherited }) => name === field.name && !(inherited && meta === meta.root))
        .map((property) => misfit(field.type, meta, property)),
    );
    if (faults.length === 0 || faults.includes(undefined)) return [];
    const message = `${coordinate} is ${String(field.type)}, but its property ${faults[0]}, or write a resolver.`;
    return { warning: 'column-mismatch', ...problemAt(field.astNode?.name, message) };
  });
}
