// Why a row has to be an entity. Each function gives a phrase for `dev` to log, or undefined if nothing stands in the way.
import { ReferenceKind, Utils, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { hasLoadHooks, isAsStored, isToMany, isToOne, propertyOf } from '../../entities.js';
import { hasColumn } from '../column-values.js';
import { hasDefaultFilters } from '../select.js';
import { hasSimpleKey } from './rows.js';

/** The entities that code can reach from a row of this one without loading a collection. */
export function reachableFrom(meta: EntityMetadata): Set<EntityMetadata> {
  const reached = new Set<EntityMetadata>();
  const walk = ({ root }: EntityMetadata): void => {
    for (const { targetMeta: target } of root.relations.filter(isToOne)) {
      if (!target || reached.has(target.root)) continue;
      reached.add(target.root);
      walk(target);
    }
  };
  walk(meta);
  return reached;
}

export function entityObstacle(meta: EntityMetadata, driver: AbstractSqlDriver): string | undefined {
  const { className } = meta;
  if (meta.root.discriminatorColumn) return `${className} shares its table with other classes`;
  if (meta.schema === '*') return `${className} has no fixed schema`;
  if (!hasSimpleKey(meta)) return `the key of ${className} is not one integer, text or UUID`;
  if (hasLoadHooks(meta)) return `${className} has a load hook`;
  // MikroORM joins such a relation, and then leaves the row out or the reference null.
  const filtered = meta.relations.find(
    (relation) =>
      isToOne(relation) &&
      (relation.filters ||
        relation.where ||
        hasDefaultFilters(relation.targetMeta as EntityMetadata, driver)),
  );
  return filtered && `${className}.${filtered.name} leads to rows that a filter may hide`;
}

export function propertyObstacle(meta: EntityMetadata, name: string): string | undefined {
  const property = propertyOf(meta, name);
  const coordinate = `${meta.className}.${name}`;
  if (!property || property.embedded || !isAsStored(meta, property)) return `${coordinate} is computed`;
  if (isToMany(property)) return undefined;
  if (property.kind === ReferenceKind.EMBEDDED) return `${coordinate} is an embeddable`;
  if (!hasColumn(property)) return `${coordinate} has its key in another table`;
  const target = property.targetMeta;
  return target && !hasSimpleKey(target)
    ? `the key of ${target.className} is not one integer, text or UUID`
    : undefined;
}

/** For a to-many that is loaded whole. */
export function relationObstacle(meta: EntityMetadata, relation: EntityProperty): string | undefined {
  const { name, filters, fixedOrder, orderBy, targetMeta: target } = relation;
  if (relation.where || filters) return `${meta.className}.${name} has a condition of its own`;
  if (!fixedOrder && !orderBy) return undefined;
  const isByColumn = ([key, direction]: [string, unknown]): boolean => {
    const property = target && propertyOf(target, key);
    return !!property && hasColumn(property) && isAsStored(target, property) && typeof direction !== 'object';
  };
  const isSimple =
    !fixedOrder &&
    Utils.asArray<object>(orderBy as object)
      .flatMap((part) => Object.entries(part))
      .every(isByColumn);
  return isSimple ? undefined : `${meta.className}.${name} is ordered by more than columns`;
}
