// What MikroORM keeps about an entity and an em, and does not publish.
import { EventType, Utils, wrap, type EntityMetadata, type Reference } from '@mikro-orm/core';
import type { SqlEntityManager } from '@mikro-orm/knex';

type Entity = Record<string, unknown>;

export function metadataOf(entity: Entity): EntityMetadata {
  return wrap(entity, true).__meta;
}

/** True if the entity stands for a row of the database, and is not waiting to be inserted. */
export function isStored(entity: Entity): boolean {
  return wrap(entity, true).__managed === true;
}

export function emOf(entity: Entity): SqlEntityManager | undefined {
  return wrap(entity, true).__em as SqlEntityManager | undefined;
}

export function primaryKeyOf(entity: Entity): unknown {
  return wrap(entity, true).getPrimaryKey() ?? undefined;
}

/** The key as the database holds it, a value for each column. */
export function storedKeyOf(entity: Entity): readonly unknown[] {
  return Utils.flatten([wrap(entity, true).getPrimaryKeys(true) ?? []], true);
}

export function serializedKeyOf(entity: Entity): string {
  return String(wrap(entity, true).getSerializedPrimaryKey());
}

/** Sets a property as if it had been loaded so. Its setter would record a change, and pass it on to the other side. */
export function setUntracked(entity: Entity, name: string, value: unknown): void {
  const { __data: tracked } = wrap(entity, true);
  (Object.hasOwn(tracked, name) ? tracked : entity)[name] = value;
}

/** Makes a reference lead to another object for the same row, for everyone who holds it. */
export function redirect(reference: Reference<object>, entity: Entity): void {
  Object.assign(reference, { entity });
}

/** True if a `find` of this entity might give more than its table holds: what is in memory, or what a listener does. */
export function holdsRowsOf(em: SqlEntityManager, meta: EntityMetadata): boolean {
  const unit = em.getUnitOfWork(false);
  if (unit.getPersistStack().size > 0 || unit.getRemoveStack().size > 0) return true;
  if ([EventType.onInit, EventType.onLoad].some((event) => em.getEventManager().hasListeners(event, meta)))
    return true;
  for (const entity of unit
    .getIdentityMap()
    .getStore<Entity>(meta.root as EntityMetadata<Entity>)
    .values()) {
    const state = wrap(entity, true);
    if (state.isInitialized() || state.isTouched()) return true;
  }
  return false;
}

interface Filters {
  readonly filters: object;
  readonly filterParams: object;
}

/** True if the em has been given filters or a schema of its own, which then shape every read. */
export function isCustomised(em: SqlEntityManager): boolean {
  const { filters, filterParams } = em as unknown as Filters;
  return em.schema !== undefined || Utils.hasObjectKeys(filters) || Utils.hasObjectKeys(filterParams);
}

/** Gives one em the filters and schema of another. */
export function customiseLike(em: SqlEntityManager, other: SqlEntityManager): void {
  const [own, theirs] = [em, other] as unknown as [Filters, Filters];
  Object.assign(own.filters, theirs.filters);
  Object.assign(own.filterParams, theirs.filterParams);
  if (other.schema !== undefined) em.schema = other.schema;
}

/** The same, and what the other is given later applies too. */
export function shareFilters(em: SqlEntityManager, other: SqlEntityManager): void {
  const { filters, filterParams } = other as unknown as Filters;
  Object.assign(em, { filters, filterParams, schema: other.schema });
}
