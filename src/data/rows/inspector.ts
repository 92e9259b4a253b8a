import { ALIAS_REPLACEMENT, Collection, FlushMode, raw, type EntityMetadata } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { isLoaded, isRelation, keyOf, metadataOf, propertyOf, type Em, type Entity } from '../entities.js';
import { emOf, isStored, serializedKeyOf, shareFilters } from '../orm/entity-state.js';
import { Relations } from '../read/relations.js';

/** Where an inspector's em holds it. */
const OWNER = Symbol('inspector');

/** With more keys than these, a read is first tried among the viewer's own rows. */
const FEW_KEYS = 10;

/** The viewer's filter for an entity, by the alias of its table. */
type FilterOf = (meta: EntityMetadata, alias: string) => string | undefined;

/** Reads rows for rules, unfiltered, into an em of its own that no resolver sees and nothing flushes. */
export class Inspector {
  readonly em: Em;
  readonly #relations: Relations;

  /** `project` is an em whose filters and schema, if the project gave it any, apply here too. */
  constructor(
    unguarded: AbstractSqlDriver,
    project: Em | undefined,
    private readonly filterOf?: FilterOf,
  ) {
    this.em = unguarded.createEntityManager(false) as Em;
    if (project) shareFilters(this.em, project);
    this.em.setFlushMode(FlushMode.COMMIT);
    this.#relations = new Relations(this);
    Object.assign(this.em, { [OWNER]: this });
  }

  /** One step of a rule's path. It reads the entity itself only where no filter can have shaped the value. */
  static follow(entity: Entity, name: string, current: () => Inspector): MaybePromise<unknown> {
    const property = propertyOf(metadataOf(entity), name);
    const owner = (emOf(entity) as { [OWNER]?: Inspector } | undefined)?.[OWNER];
    const value = entity[name];
    const isSound =
      value instanceof Collection
        ? !isStored(entity) && value.isInitialized()
        : !isStored(entity) ||
          (property
            ? value !== undefined && !property.lazy && (value !== null || !isRelation(property))
            : isLoaded(entity));
    const inspector = owner ?? current();
    return inspector.#relations.step(owner || isSound ? entity : inspector.#twinOf(entity), name);
  }

  /** The rows on a rule's path are mostly the viewer's. Found that way, they cost a cached result one version, and not one each. */
  async findByKeys(meta: EntityMetadata, entities: readonly Entity[]): Promise<Entity[]> {
    const { filterOf, em } = this;
    const {
      className,
      compositePK,
      primaryKeys: [key = ''],
    } = meta;
    const filter =
      entities.length > FEW_KEYS && !compositePK ? filterOf?.(meta, ALIAS_REPLACEMENT) : undefined;
    if (!filter) return em.find<Entity>(className, entities.map(keyOf));
    const own = await em.find<Entity>(className, { [key]: { $in: entities.map(keyOf) }, [raw(filter)]: [] });
    const found = new Set(own.map(serializedKeyOf));
    const others = entities.filter((entity) => !found.has(serializedKeyOf(entity)));
    return others.length > 0 ? [...own, ...(await em.find<Entity>(className, others.map(keyOf)))] : own;
  }

  async exists(entity: Entity): Promise<boolean> {
    return (await this.#relations.row(this.#twinOf(entity))) !== null;
  }

  #twinOf(entity: Entity): Entity {
    return this.em.getReference<Entity>(metadataOf(entity).className, keyOf(entity) as never);
  }
}
