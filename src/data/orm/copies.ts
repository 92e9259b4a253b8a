import { Collection, ReferenceKind, ScalarReference, wrap, type EntityProperty } from '@mikro-orm/core';
import {
  entityOf,
  isLoaded,
  isRelation,
  keyOf,
  metadataOf,
  propertyOf,
  type Em,
  type Entity,
} from '../entities.js';

export type Address = [className: string, key: unknown, schema: string | null];

/** A loaded entity, in values that need no em. Its relations are still entities. */
export type Contents = [row: Entity, collections: Record<string, Entity[]>, unmapped: Entity];

export function addressOf(entity: Entity): Address {
  const meta = metadataOf(entity);
  const state = wrap(entity, true);
  if (meta.virtual || !state.__managed || !state.__em || !state.hasPrimaryKey())
    throw new Error(`holds a ${meta.className} that is not a stored row`);
  return [meta.className, keyOf(entity), state.getSchema() ?? null];
}

function hasChanges(entity: Entity): boolean {
  const { __em: em, __originalEntityData: saved, __meta: meta } = wrap(entity, true);
  const comparator = em?.getComparator();
  if (!comparator || !saved) return true;
  return (
    Object.keys(comparator.diffEntities(meta.className, saved, comparator.prepareEntity(entity))).length > 0
  );
}

function unwrapped(property: EntityProperty | undefined, value: unknown): unknown {
  if (value instanceof ScalarReference) return value.unwrap();
  if (property && isRelation(property)) return entityOf(value) ?? value;
  if (property?.kind !== ReferenceKind.EMBEDDED || typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => unwrapped(property, item));
  return Object.fromEntries(
    Object.entries(value).map(([name, member]) => [name, unwrapped(property.embeddedProps[name], member)]),
  );
}

/** Throws for an entity with unsaved changes, which another em could not tell from its stored row. */
export function contentsOf(entity: Entity): Contents {
  const meta = metadataOf(entity);
  const changed = (): Error => new Error(`holds a ${meta.className} with unsaved changes`);
  if (hasChanges(entity)) throw changed();
  const [row, collections, unmapped]: Contents = [{}, {}, {}];
  for (const property of meta.props) {
    if (property.embedded || (property.getter && !property.setter)) continue;
    const value = entity[property.name];
    if (value instanceof Collection) {
      if (value.isDirty()) throw changed();
      if (value.isInitialized()) collections[property.name] = value.getItems(false) as Entity[];
      continue;
    }
    const column = unwrapped(property, value);
    const isMapped = property.persist !== false || property.formula || property.kind !== ReferenceKind.SCALAR;
    if (column !== undefined) (isMapped ? row : unmapped)[property.name] = isMapped ? column : value;
  }
  for (const name of Object.keys(entity)) if (!propertyOf(meta, name)) unmapped[name] = entity[name];
  return [row, collections, unmapped];
}

export function referenceTo(em: Em, [className, key, schema]: Address): Entity {
  return em.getReference<Entity>(className, key as never, { schema: schema ?? undefined }) as Entity;
}

/** Loads references as a query would have. What the em has already loaded stays as it is. */
export function plant(em: Em, copies: readonly (readonly [Entity, Address, Contents])[]): void {
  for (const [entity, [className, , schema], [row]] of copies) {
    const { primaryKeys } = metadataOf(entity);
    const wasLoaded = isLoaded(entity);
    const lacking = Object.entries(row).filter(
      ([name]) =>
        !wasLoaded || primaryKeys.includes(name) || unwrapped(undefined, entity[name]) === undefined,
    );
    if (wasLoaded && lacking.length === primaryKeys.length) continue;
    // The copy already shows what the `onLoad` hooks did.
    wrap(entity, true).__onLoadFired = true;
    em.getEntityFactory().create(className, Object.fromEntries(lacking), {
      merge: true,
      refresh: !wasLoaded,
      recomputeSnapshot: !wasLoaded,
      convertCustomTypes: false,
      schema: schema ?? undefined,
    });
  }
  for (const [entity, , [, collections, unmapped]] of copies) {
    for (const [name, items] of Object.entries(collections)) {
      const collection = entity[name] as Collection<Entity>;
      if (!collection.isInitialized()) collection.hydrate(items, true);
    }
    Object.assign(entity, unmapped);
  }
}
