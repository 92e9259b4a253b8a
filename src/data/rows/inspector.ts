import { Collection, FlushMode } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { isLoaded, isRelation, keyOf, metadataOf, propertyOf, type Em, type Entity } from '../entities.js';
import { emOf, isStored, shareFilters } from '../orm/entity-state.js';
import { Relations } from '../read/relations.js';

/** Where an inspector's em holds it. */
const OWNER = Symbol('inspector');

/** Reads rows for rules, unfiltered, into an em of its own that no resolver sees and nothing flushes. */
export class Inspector {
  readonly em: Em;
  readonly #relations: Relations;

  /** `project` is an em whose filters and schema, if the project gave it any, apply here too. */
  constructor(unguarded: AbstractSqlDriver, project: Em | undefined) {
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

  async exists(entity: Entity): Promise<boolean> {
    return (await this.#relations.row(this.#twinOf(entity))) !== null;
  }

  #twinOf(entity: Entity): Entity {
    return this.em.getReference<Entity>(metadataOf(entity).className, keyOf(entity) as never);
  }
}
