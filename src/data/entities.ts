import {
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
