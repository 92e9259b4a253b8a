import { Utils, type EntityMetadata, type EntityName, type Primary } from '@mikro-orm/core';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { groupBy } from '../../platform/group-by.js';
import { inBatch, isQuery, type BatchScope } from './batches.js';
import { columnValue, hasColumn, keyValue, valueText } from './column-values.js';
import { currentRows } from '../orm/current-rows.js';
import { propertyOf } from '../entities.js';

type Key<T> = Primary<T> | string | number | bigint;
type Value<V> = V | Key<NonNullable<V>>;

/** Calls made in the same tick share one statement. A query remembers the answers, and a mutation never does. */
export interface Loaders {
  /** The row with this primary key. Null if there is none, the viewer may not see it, or the key is malformed. */
  byKey<T extends object>(entity: EntityName<T>, key: Key<NoInfer<T>> | null | undefined): Promise<T | null>;
  /** The rows whose property has this value, in key order. A relation stands for its key. Null matches no row. */
  byProperty<T extends object, P extends keyof T & string>(
    entity: EntityName<T>,
    property: P,
    value: Value<NoInfer<T[P]>> | null | undefined,
  ): Promise<T[]>;
  /**
   * One key's value from `load`, which gives a value or an Error for each key, in order. Calls with one name share
   * the `load` of the first, so whatever varies between them belongs in the key or the name.
   */
  batch<K, V>(
    name: string,
    key: K & NonNullable<unknown>,
    load: (keys: readonly K[]) => MaybePromise<readonly (V | Error)[]>,
  ): Promise<V>;
}

interface Lookup {
  /** The property to match. With none, the primary key. */
  readonly property?: string;
  /** Gives undefined for what can match no row. */
  readonly parse: (value: unknown) => unknown;
}

async function rowsWith(scope: BatchScope, meta: EntityMetadata, lookup: Lookup, given: unknown) {
  const { property, parse } = lookup;
  const { em } = scope.data;
  const value = parse(given);
  if (value === undefined) return [];
  const rows = await inBatch(scope, value, {
    name: `rows ${meta.className} ${property ?? ''}`,
    remember: isQuery(scope),
    identify: valueText,
    async load(values) {
      const where = { [property ?? Utils.getPrimaryKeyHash(meta.primaryKeys)]: { $in: values } };
      const found = await currentRows(scope, em, meta, where, {
        orderBy: meta.primaryKeys.map((key) => ({ [key]: 'asc' })),
        populate: (property && meta.properties[property]?.lazy ? [property] : undefined) as never,
      });
      const groups = groupBy(found, (row) => valueText(parse(property ? row[property] : row)));
      return values.map((one) => groups.get(valueText(one)) ?? []);
    },
  });
  // A caller may sort its list.
  return [...rows];
}

export function loadersOf(scope: BatchScope): Loaders {
  return {
    async byKey(entity, key) {
      const { em } = scope.data;
      const meta = em.getMetadata().get(Utils.className(entity));
      const parse = (value: unknown) => keyValue(meta, value, em.getPlatform());
      const [row] = await rowsWith(scope, meta, { parse }, key);
      return (row ?? null) as never;
    },

    async byProperty(entity, name, value) {
      const { em } = scope.data;
      const meta = em.getMetadata().get(Utils.className(entity));
      const property = propertyOf(meta, name);
      if (!property || !hasColumn(property)) {
        throw new Error(`loaders.byProperty needs a column, and ${meta.className}.${name} is none.`);
      }
      const parse = (one: unknown) => columnValue(property, one, em.getPlatform());
      return (await rowsWith(scope, meta, { property: name, parse }, value)) as never;
    },

    batch: async (name, key, load) =>
      inBatch(scope, key as Parameters<typeof load>[0][number], {
        name: `own ${name}`,
        load,
        remember: isQuery(scope),
      }),
  };
}
