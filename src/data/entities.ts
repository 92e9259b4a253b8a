import {
  EventType,
  Reference,
  ReferenceKind,
  Utils,
  wrap,
  type EntityClass,
  type EntityMetadata,
  type EntityProperty,
  type EntitySchema,
} from '@mikro-orm/core';
import type { SqlEntityManager } from '@mikro-orm/knex';
import { primaryKeyOf } from './orm/entity-state.js';
import { hasLoadSubscriber } from './orm/project-hooks.js';

export { metadataOf } from './orm/entity-state.js';

export type Em = SqlEntityManager;

/** An entity class, or the result of `defineEntity` or `new EntitySchema`. */
export type EntityDefinition =
  EntityClass<object> | Pick<EntitySchema, 'name' | 'init'> | { init(): unknown };

export type Entity = Record<string, unknown>;

/** The entity that a value is or refers to. */
export function entityOf(value: unknown): Entity | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const target: unknown = Reference.isReference(value) ? value.unwrap() : value;
  return Utils.isEntity(target) ? target : undefined;
}

export function isLoaded(entity: Entity): boolean {
  return wrap(entity).isInitialized();
}

/** The primary key of an entity or a reference. */
export function keyOf(value: unknown): unknown {
  const entity = entityOf(value);
  return entity && primaryKeyOf(entity);
}

export function propertyOf(meta: EntityMetadata, name: string): EntityProperty | undefined {
  return Object.hasOwn(meta.properties, name) ? meta.properties[name] : undefined;
}

export function isRelation({ kind }: EntityProperty): boolean {
  return kind !== ReferenceKind.SCALAR && kind !== ReferenceKind.EMBEDDED;
}

export function isToMany({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.ONE_TO_MANY || kind === ReferenceKind.MANY_TO_MANY;
}

export function isToOne({ kind }: EntityProperty): boolean {
  return kind === ReferenceKind.MANY_TO_ONE || kind === ReferenceKind.ONE_TO_ONE;
}

/** False if the project's code has a part in what a loaded entity gives for this property, beyond a custom type's conversion. */
export function isAsStored(meta: EntityMetadata, property: EntityProperty): boolean {
  const { name, customType, formula, getter, setter, accessor, hydrate, persist } = property;
  const isComputed = customType?.convertToJSValueSQL !== undefined || Boolean(formula) || persist === false;
  return (
    !isComputed && !getter && !setter && !accessor && hydrate !== false && !hasGetter(meta.prototype, name)
  );
}

/** A schema need not declare that its class has one. */
function hasGetter(prototype: unknown, name: string): boolean {
  if (!prototype) return false;
  return (
    Object.getOwnPropertyDescriptor(prototype, name)?.get !== undefined ||
    hasGetter(Object.getPrototypeOf(prototype), name)
  );
}

/** True if the project's code runs whenever such an entity is loaded. */
export function hasLoadHooks(meta: EntityMetadata): boolean {
  return (
    hasLoadSubscriber(meta) || [EventType.onInit, EventType.onLoad].some((event) => meta.hooks[event]?.length)
  );
}
