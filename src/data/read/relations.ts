import {
  Collection,
  ScalarReference,
  Utils,
  type EntityMetadata,
  type EntityProperty,
} from '@mikro-orm/core';
import DataLoader from 'dataloader';
import { batchScheduleOf, type BatchSize, type Gathering } from '../../platform/loop-turns.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import {
  entityOf,
  isLoaded,
  isRelation,
  isToMany,
  keyOf,
  metadataOf,
  propertyOf,
  type Em,
  type Entity,
} from '../entities.js';
import { holdsRowsOf, isStored, serializedKeyOf } from '../orm/entity-state.js';
import { rowsSql, wholeListing } from './pages/listing.js';
import { Reader } from './pages/reader.js';
import { META, PlainReference, rowKeyOf, type ReadPlan } from './plain/rows.js';
import { selectByKey } from './plain/select.js';
import type { Selector } from './select.js';

/** Where rows are loaded to. */
interface Holder {
  readonly em: Em;
  /** The em, if it has been made. */
  readonly usedEm?: Em;
  /** Only a session has these two, and reads plain rows. */
  readonly selector?: Selector;
  readonly isCustomised?: boolean;
  /** Stands in for `em.find` by key. */
  findByKeys?(meta: EntityMetadata, entities: readonly Entity[]): Promise<Entity[]>;
}

/** Loads rows and relations in batches: as entities, or with a plan as plain rows. The em's identity map is the only cache. */
export class Relations {
  readonly #loaders = new Map<string, DataLoader<object, unknown>>();

  constructor(
    private readonly holder: Holder,
    private readonly operation?: Gathering,
  ) {}

  /** The loaded entity, or null if its row is gone. */
  row(entity: Entity): MaybePromise<Entity | null> {
    if (isLoaded(entity)) return entity;
    const { root } = metadataOf(entity);
    return this.#batch(root.className, entity, async (entities) => {
      const { holder } = this;
      const wanted = [...new Set(entities)];
      const rows = await (holder.findByKeys?.(root, wanted) ??
        holder.em.find<Entity>(root.className, wanted.map(keyOf)));
      const byKey = new Map(rows.map((row) => [serializedKeyOf(row), row]));
      return entities.map((one) => byKey.get(serializedKeyOf(one)) ?? null);
    });
  }

  /** A property's value, loaded if need be. A collection gives an array, and a to-one may give an unloaded entity. */
  property(entity: Entity, name: string): MaybePromise<unknown> {
    const meta = metadataOf(entity);
    if (!isLoaded(entity) && !meta.primaryKeys.includes(name) && !(entity[name] instanceof Collection)) {
      return andThen(this.row(entity), (row) => row && this.property(row, name));
    }
    const property = propertyOf(meta, name);
    if (!property || !isMissing(entity, property)) return unwrapped(entity[name]);
    return this.#batch(`${meta.className}.${name}`, entity, async (entities) => {
      const { em } = this.holder;
      // An entity from another em, or from before a clear, has a twin in this one.
      const owners = entities.map((one) => em.getReference<Entity>(meta.className, keyOf(one) as never));
      const orderBy = listOrderOf(property);
      const options = orderBy && { orderBy: { [name]: orderBy } };
      await em.populate([...new Set(owners)], [name] as never, options);
      return owners.map((owner) => unwrapped(owner[name]));
    });
  }

  /** The same, for a rule's path: a relation that holds only a key gives a reference too. */
  step(entity: Entity, name: string): MaybePromise<unknown> {
    const property = propertyOf(metadataOf(entity), name);
    const value = this.property(entity, name);
    if (!property?.mapToPk) return value;
    return andThen(value, (key): unknown =>
      key === null || key === undefined ? key : this.holder.em.getReference(property.type, key as never),
    );
  }

  /** The em's entity for a row, which may not be loaded. */
  entityFor(row: Entity): Entity {
    if (!(row instanceof PlainReference)) return row;
    return this.holder.em.getReference<Entity>(row[META].className, rowKeyOf(row) as never);
  }

  /** False if the project's code has used the em in a way that a plain row would not show. */
  mayBePlain({ layout: { meta }, onEntities }: ReadPlan): boolean {
    const { isCustomised, usedEm } = this.holder;
    if (isCustomised) onEntities('the em has filters or a schema of its own');
    else if (usedEm && holdsRowsOf(usedEm, meta))
      onEntities(`the em already holds a ${meta.className}, or a change`);
    else return true;
    return false;
  }

  /** As `row`, for a reference with a simple key. It gives a plain row where it can. */
  plannedRow(reference: Entity, plan: ReadPlan): Promise<object | null> {
    const { layout } = plan;
    return this.#batch(
      layout.name,
      reference,
      async (references) => {
        const { selector } = this.holder;
        if (!selector || !this.mayBePlain(plan))
          return Promise.all(references.map(async (one) => this.row(this.entityFor(one))));
        return selectByKey(selector, layout, references);
      },
      'large',
    );
  }

  /** As `property`, for a to-many of an owner with a simple key. It gives plain rows where it can. */
  plannedMembers(
    owner: Entity,
    meta: EntityMetadata,
    property: EntityProperty,
    plan: ReadPlan,
  ): Promise<unknown> {
    const { layout } = plan;
    return this.#batch(
      `${meta.className}.${property.name} ${layout.name}`,
      owner,
      async (owners) => {
        const { selector } = this.holder;
        if (!selector || !this.mayBePlain(plan))
          return Promise.all(owners.map((one) => this.property(this.entityFor(one), property.name)));
        const listing = wholeListing(layout, { owner: meta.root, property });
        return new Reader(selector, listing, await rowsSql(selector, listing)).lists(owners);
      },
      'large',
    );
  }

  #batch<T>(
    name: string,
    row: Entity,
    load: (rows: readonly Entity[]) => Promise<T[]>,
    size?: BatchSize,
  ): Promise<T> {
    let loader = this.#loaders.get(name);
    if (!loader) {
      const options = { cache: false, batchScheduleFn: batchScheduleOf(this.operation, size) };
      this.#loaders.set(name, (loader = new DataLoader<Entity, unknown>(load, options)));
    }
    return loader.load(row) as Promise<T>;
  }
}

function isMissing(entity: Entity, property: EntityProperty): boolean {
  const value = entity[property.name];
  if (value instanceof Collection) return !value.isInitialized();
  if (value instanceof ScalarReference) return isStored(entity) && !value.isInitialized();
  const isInverse = isRelation(property) && !property.owner;
  return value === undefined && isStored(entity) && (property.lazy === true || isInverse);
}

/** A property's value without MikroORM's wrapper. */
export function unwrapped(value: unknown): unknown {
  if (value instanceof Collection) return value.getItems(false);
  if (value instanceof ScalarReference) return value.unwrap();
  return entityOf(value) ?? value;
}

/** The relation's own order, then the key. Undefined leaves the order to MikroORM. */
function listOrderOf(property: EntityProperty): object[] | undefined {
  const target = property.targetMeta;
  if (!target || !isToMany(property) || property.fixedOrder) return undefined;
  const declared = Utils.asArray<object>(property.orderBy as object[] | undefined);
  const named = declared.flatMap((order) => Object.keys(order));
  // A raw SQL fragment can be used only once, by the code that owns it.
  if (named.some((name) => !propertyOf(target, name))) return undefined;
  return [
    ...declared,
    ...target.primaryKeys.filter((key) => !named.includes(key)).map((key) => ({ [key]: 'asc' })),
  ];
}
