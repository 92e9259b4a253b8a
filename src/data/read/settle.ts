import { Collection, Utils, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { all, andThen, isPromise, type MaybePromise } from '../../platform/maybe-async.js';
import { entityOf, isLoaded, metadataOf, type Entity } from '../entities.js';
import type { Session } from '../session.js';
import { relationObstacle } from './plain/obstacles.js';
import {
  hasSimpleKey,
  isUntouched,
  META,
  PlainCollection,
  PlainReference,
  PlainRow,
  simpleKeyOf,
  type ReadPlan,
} from './plain/rows.js';
import { unwrapped } from './relations.js';

/** One call of a field. Nothing here is used unless something has to be loaded. */
export interface FieldCall {
  readonly session: Session;
  readonly coordinate: string;
  readonly plan: () => ReadPlan | undefined;
}

/** The result of a field, with every reference and collection in it loaded. A hidden row gives an error. */
export function settle(value: unknown, call: FieldCall): MaybePromise<unknown> {
  if (typeof value !== 'object' || value === null || value instanceof PlainRow) return value;
  if (value instanceof PlainReference) return settleReference(value, call);
  if (value instanceof PlainCollection)
    return value.visible ?? settleMembers(value.owner, value.property, call);
  if (isPromise(value)) return andThen(value, (result) => settle(result, call));
  if (Array.isArray(value)) return settleItems(value, call);
  if (value instanceof Collection) {
    if (value.isInitialized()) return settleItems(value.getItems(), call);
    return settleMembers(
      value.owner as Entity,
      value.property,
      isUntouched(value) ? call : { ...call, plan: () => undefined },
    );
  }
  const entity = entityOf(value);
  if (!entity) return unwrapped(value);
  return isLoaded(entity) ? entity : settleReference(entity, call);
}

function metaOf(row: Entity): EntityMetadata {
  return row instanceof PlainReference ? row[META] : metadataOf(row);
}

function settleReference(
  reference: Entity,
  { session, coordinate, plan: planOf }: FieldCall,
): MaybePromise<unknown> {
  const { relations } = session;
  const plan = planOf();
  const row =
    plan?.layout.meta === metaOf(reference) && simpleKeyOf(reference) !== undefined
      ? relations.plannedRow(reference, plan)
      : relations.row(relations.entityFor(reference));
  return andThen<unknown, unknown>(
    row,
    (found) => found ?? session.missing(relations.entityFor(reference), coordinate),
  );
}

function settleMembers(owner: Entity, property: EntityProperty, call: FieldCall): MaybePromise<unknown> {
  const { relations } = call.session;
  const [plan, meta] = [call.plan(), metaOf(owner)];
  if (
    plan &&
    plan.layout.meta === property.targetMeta &&
    hasSimpleKey(meta) &&
    simpleKeyOf(owner) !== undefined
  ) {
    const obstacle = relationObstacle(meta, property);
    if (!obstacle) return relations.plannedMembers(owner, meta, property, plan);
    plan.onEntities(obstacle);
  }
  return settle(relations.property(relations.entityFor(owner), property.name), call);
}

function settleItems(items: unknown[], call: FieldCall): MaybePromise<unknown[]> {
  if (items.every(isSettled)) return [...items];
  const settled = items.map((item) => settle(item, call));
  // The project's own promises stay apart, so that one that rejects fails its item and not the list.
  if (items.some(isPromise)) return settled;
  return andThen(all(settled), (rows) =>
    rows.filter((row, at) => !(row instanceof Error) || row === items[at]),
  );
}

function isSettled(item: unknown): boolean {
  return item instanceof PlainRow || (Utils.isEntity<Entity>(item) && isLoaded(item));
}
