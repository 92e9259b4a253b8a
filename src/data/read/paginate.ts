import {
  Collection,
  Utils,
  type EntityMetadata,
  type EntityProperty,
  type EntityName,
  type FilterQuery,
  type QueryOrderKeysFlat,
} from '@mikro-orm/core';
import { getNullableType, isObjectType } from 'graphql';
import type { Field, FieldSite, Transformer } from '../../platform/fields.js';
import { andThen } from '../../platform/maybe-async.js';
import { SCOPE } from '../../platform/scope.js';
import { hasLoadHooks, isAsStored, metadataOf, type Entity } from '../entities.js';
import type { BatchScope } from './batches.js';
import type { PageArgs, PageSizes } from './pages/cursor.js';
import { readPage, type Connection } from './pages/batched.js';
import { orderOf } from './pages/order.js';
import type { Listing } from './pages/listing.js';
import { META, PlainCollection, type PlanOf } from './plain/rows.js';

export function isConnection({ type }: Field): boolean {
  const nullable = getNullableType(type);
  const members = isObjectType(nullable) ? nullable.getFields() : undefined;
  return members?.pageInfo !== undefined && (members.edges ?? members.nodes) !== undefined;
}

/** A default order's values go into cursors only if anyone who can see the row could also select them. */
function sortsBySecret({ orderBy, targetMeta }: EntityProperty, shown: ReadonlySet<string>): boolean {
  const meta = targetMeta as EntityMetadata;
  const isShown = (name: string): boolean =>
    shown.has(`${meta.className}.${name}`) && isAsStored(meta, meta.properties[name] as EntityProperty);
  return Utils.asArray<object>(orderBy as object | undefined)
    .flatMap((part) => Object.entries(part))
    .some(([name, direction]) => typeof direction === 'object' || !isShown(name) || hasLoadHooks(meta));
}

/** Pages a collection that a connection field gives, as one named after a relation does with no resolver. */
export function pageCollections(
  sites: readonly FieldSite[],
  guarded: ReadonlyMap<Field, unknown>,
  planner: (site: FieldSite) => PlanOf,
): Transformer<BatchScope> {
  const open = sites.filter(({ field }) => !field.resolve && !guarded.has(field));
  const shown = new Set(open.map(({ coordinate }) => coordinate));
  return (site, next) => {
    if (!isConnection(site.field)) return next;
    const planOf = planner(site);
    return (source, args, context, info) =>
      andThen(next(source, args, context, info), (value) => {
        if (!(value instanceof Collection || value instanceof PlainCollection)) return value;
        const { owner, property } = value as { owner: Entity; property: EntityProperty };
        const ownerMeta = value instanceof Collection ? metadataOf(owner) : value.owner[META];
        const listing = listingOf(property.targetMeta as EntityMetadata, undefined, {
          property,
          owner: ownerMeta.root,
        });
        const plan = planOf(context, info);
        const request = {
          listing,
          owner,
          choice: undefined,
          plan: plan?.layout.meta === listing.meta ? plan : undefined,
        };
        return readPage(context[SCOPE], request, args, {
          hideSortValues: sortsBySecret(property, shown),
        });
      });
  };
}

type Related<V> = NonNullable<V> extends { unwrap(): infer E } ? E : NonNullable<V>;

type OrderBy<T> = {
  readonly [P in keyof T]?:
    QueryOrderKeysFlat | null | (Related<T[P]> extends object ? OrderBy<Related<T[P]>> : never);
};

export interface PageOptions<T> extends PageSizes {
  readonly where?: FilterQuery<T>;
  /**
   * Columns of the entity or, nested, of its to-one relations. Its key follows them.
   * Default: a collection's own order, or else the key alone.
   */
  readonly orderBy?: OrderBy<T> | readonly OrderBy<T>[];
  /** Keeps the `orderBy` values out of cursors. Such a cursor is refused once its row has left the connection. */
  readonly hideSortValues?: boolean;
}

/** A page of an entity's rows, or of a collection's. The collections of a list are read together. */
export type Paginate = <T extends object>(
  source: EntityName<T> | Collection<T>,
  args: PageArgs,
  options?: PageOptions<NoInfer<T>>,
) => Promise<Connection<T>>;

/** With no `orderBy`, the order is the relation's own. */
export function listingOf(
  meta: EntityMetadata,
  orderBy: object | undefined,
  relation?: Listing['relation'],
): Listing {
  if (meta.primaryKeys.length === 0) throw new Error(`paginate needs a key, and ${meta.className} has none.`);
  return { meta, relation, order: orderOf(meta, orderBy ?? relation?.property.orderBy) };
}

async function paginate(
  scope: BatchScope,
  source: EntityName<Entity> | Collection<Entity>,
  args: PageArgs,
  options: PageOptions<Entity> = {},
): Promise<Connection<object>> {
  const { em } = scope.data;
  if (!source) throw new Error('paginate needs an entity, or a collection of a loaded entity.');
  const { owner, property } =
    source instanceof Collection ? source : { owner: undefined, property: undefined };
  const meta = property?.targetMeta ?? em.getMetadata().get(Utils.className(source as string));
  const listing = listingOf(
    meta,
    options.orderBy,
    property && { property, owner: metadataOf(owner as Entity).root },
  );
  return readPage(
    scope,
    { listing, owner, choice: options.where && { where: options.where } },
    args,
    options,
  );
}

export function paginateOf(scope: BatchScope): Paginate {
  return ((...args: [EntityName<Entity>, PageArgs]) => paginate(scope, ...args)) as Paginate;
}
