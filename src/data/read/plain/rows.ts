import {
  Collection,
  ReferenceKind,
  ScalarReference,
  type EntityMetadata,
  type EntityProperty,
} from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { GraphQLResolveInfo } from 'graphql';
import { entityOf, isAsStored, isToMany, keyOf, metadataOf } from '../../entities.js';
import { isStored, storedKeyOf } from '../../orm/entity-state.js';
import type { Row } from '../../rows/keys.js';
import { PLAIN_COLUMN } from '../../sql/parameters.js';

export const META = Symbol('meta');
const STORED_KEY = Symbol('stored key');

/** A key of one column, as the driver gives it. */
type StoredKey = string | number;

const simpleKeys = new WeakMap<EntityMetadata, boolean>();

/** True if the entity's key is one column, which the driver gives as a string or a number. */
export function hasSimpleKey(meta: EntityMetadata): boolean {
  let isSimple = simpleKeys.get(meta);
  if (isSimple !== undefined) return isSimple;
  const [key, other] = meta.getPrimaryProps();
  isSimple =
    key?.kind === ReferenceKind.SCALAR &&
    !other &&
    key.runtimeType !== 'boolean' &&
    !key.customType?.convertToDatabaseValueSQL &&
    isAsStored(meta, key) &&
    PLAIN_COLUMN.test(key.columnTypes[0] ?? '');
  simpleKeys.set(meta, isSimple);
  return isSimple;
}

/** That key, of a plain row or an entity. Undefined for anything else, or if it has none. */
export function simpleKeyOf(row: unknown): StoredKey | undefined {
  if (row instanceof PlainReference) return row[STORED_KEY];
  const entity = entityOf(row);
  const key = entity && storedKeyOf(entity)[0];
  return typeof key === 'string' || typeof key === 'number' ? key : undefined;
}

/** A row of which only the key is known, as a to-one relation of a plain row holds it. */
export class PlainReference {
  [property: string]: unknown;
  // Symbols, since any name may be a property's.
  readonly [META]: EntityMetadata;
  readonly [STORED_KEY]: StoredKey;

  constructor(meta: EntityMetadata, key: StoredKey) {
    this[META] = meta;
    this[STORED_KEY] = key;
  }
}

/** A row that is no entity: only the properties that one selection needs. The project's own code never sees one. */
export class PlainRow extends PlainReference {}

/** A to-many relation of a plain row. */
export class PlainCollection {
  /** The members that the viewer may see, if they were loaded with their owner. */
  visible: readonly object[] | undefined;

  constructor(
    readonly owner: PlainRow,
    readonly property: EntityProperty,
  ) {}
}

/** True of a collection that is not loaded, and to which no code has added. */
export function isUntouched(value: unknown): boolean {
  return (
    value instanceof Collection &&
    !value.isInitialized() &&
    !value.isDirty() &&
    value.getItems(false).length === 0
  );
}

/** True if a rule's path can take this step with no statement. */
export function isHeld(row: PlainReference, name: string): boolean {
  return Object.hasOwn(row, name) && !(row[name] instanceof PlainCollection);
}

/** The key of a plain row or an entity, as its property holds it. */
export function rowKeyOf(row: unknown): unknown {
  return row instanceof PlainReference ? row[String(row[META].primaryKeys[0])] : keyOf(row);
}

/** How the objects of one field's selection are read, when none of them has to be an entity. */
export interface ReadPlan {
  readonly layout: Layout;
  /** False for a connection whose `edges` are not selected. */
  readonly needsEdges: boolean;
  /** True for a connection whose `totalCount` is sure to be asked for. */
  readonly needsCount: boolean;
  /** Told why the rows became entities after all. */
  readonly onEntities: (reason: string) => void;
}

/** Gives, for one call of a field, its plan. Undefined if it needs entities. */
export type PlanOf = (context: object, info: GraphQLResolveInfo, logs?: 'quietly') => ReadPlan | undefined;

type Convert = (stored: unknown) => unknown;

/** What MikroORM's result mapper and hydrator together do to a value. Undefined if they leave it as it is. */
function converterOf(
  meta: EntityMetadata,
  property: EntityProperty,
  driver: AbstractSqlDriver,
): Convert | undefined {
  const { customType, runtimeType, name, fieldNames, targetMeta: target } = property;
  const platform = driver.getPlatform();
  if (target) {
    const [key] = target.getPrimaryProps() as [EntityProperty];
    const convert = converterOf(target, key, driver);
    return (stored) => {
      const reference = new PlainReference(target, stored as StoredKey);
      reference[key.name] = convert ? convert(stored) : stored;
      return reference;
    };
  }
  const isDate = runtimeType === 'Date' && !platform.isNumericProperty(property);
  const toDate = (stored: unknown): unknown =>
    (driver.mapResult({ [String(fieldNames[0])]: stored }, meta) as Row)[name];
  const map = runtimeType === 'boolean' ? Boolean : isDate ? toDate : undefined;
  if (customType)
    return (stored): unknown =>
      customType.convertToJSValue(map ? map(stored) : stored, platform, { mode: 'serialization' });
  return isDate ? (stored) => new Date(toDate(stored) as Date) : map;
}

/** Some properties of an entity: the columns to select, and the way from those to a plain row. */
export class Layout {
  /** Equal for two layouts that make the same rows. */
  readonly name: string;
  /** The columns of the table `e0`, as v0, v1 and so on. The key is v0. */
  readonly columnsSql: string;
  readonly aliases: readonly string[];
  readonly #columns: readonly { name: string; convert: Convert | undefined }[];
  readonly #collections: readonly EntityProperty[];

  constructor(
    readonly meta: EntityMetadata,
    properties: Iterable<EntityProperty>,
    driver: AbstractSqlDriver,
    /** The relations that are sure to be asked for, and so can be loaded with the rows. */
    readonly relations: ReadonlyMap<EntityProperty, ReadPlan>,
  ) {
    const sorted = [...properties].sort((one, other) => (one.name < other.name ? -1 : 1));
    const all = [...new Set([...meta.getPrimaryProps(), ...sorted])];
    const stored = all.filter((property) => !isToMany(property));
    const platform = driver.getPlatform();
    this.name = `${meta.className}(${all.map((one) => `${one.name} ${relations.get(one)?.layout.name ?? ''}`).join()})`;
    this.columnsSql = stored
      .map(({ fieldNames }, at) => `${platform.quoteIdentifier(`e0.${fieldNames[0]}`)} as v${at}`)
      .join(', ');
    this.#columns = stored.map((property) => ({
      name: property.name,
      convert: converterOf(meta, property, driver),
    }));
    this.aliases = stored.map((_, at) => `v${at}`);
    this.#collections = all.filter(isToMany);
  }

  aliasOf({ name }: EntityProperty): string {
    return `v${this.#columns.findIndex((column) => column.name === name)}`;
  }

  /** Undefined unless this is a stored entity that holds each of the columns, and nothing of the collections. */
  copyOf(value: unknown): PlainRow | undefined {
    const [entity, key] = [entityOf(value), simpleKeyOf(value)];
    if (!entity || key === undefined || metadataOf(entity) !== this.meta || !isStored(entity))
      return undefined;
    const row = new PlainRow(this.meta, key);
    for (const { name } of this.#columns) {
      const held = (row[name] = entity[name]);
      if (held === undefined || typeof held === 'function' || held instanceof ScalarReference)
        return undefined;
    }
    for (const property of this.#collections) {
      if (!isUntouched(entity[property.name])) return undefined;
      row[property.name] = new PlainCollection(row, property);
    }
    return row;
  }

  /** `aliases` are the names that its columns were selected by. */
  rowOf(selected: Row, aliases: readonly string[]): PlainRow {
    const row = new PlainRow(this.meta, selected[aliases[0]!] as StoredKey);
    let at = 0;
    for (const { name, convert } of this.#columns) {
      const stored = selected[aliases[at++]!];
      row[name] = convert && stored !== null ? convert(stored) : stored;
    }
    for (const property of this.#collections) row[property.name] = new PlainCollection(row, property);
    return row;
  }
}
