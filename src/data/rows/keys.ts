import { raw, Utils, type EntityMetadata, type Platform } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { isPostgres } from '../drivers/dialect.js';

/** Values as the database holds them, by column. */
export type Row = Readonly<Record<string, unknown>>;
/** The values of some columns, in their order. */
export type Key = readonly unknown[];

/** An entity's table, in the schema that a write names. */
export interface Table {
  readonly meta: EntityMetadata;
  readonly schema: string | undefined;
}

export function keyColumns(meta: EntityMetadata): string[] {
  return [...new Set(meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames))];
}

export function keysIn(rows: readonly Row[], columns: readonly string[]): Key[] {
  const keys = rows.map((row) => columns.map((column) => row[column]));
  return [...new Map(keys.map((key) => [textOf(key), key])).values()];
}

/** The same for 7, 7n and "7", since drivers and callers give any of them. */
export function textOf(key: Key): string {
  return JSON.stringify(
    key.map((value) => (typeof value === 'number' || typeof value === 'bigint' ? String(value) : value)),
  );
}

/** A name for the row that is unique in the database. */
export function nameOfRow(driver: AbstractSqlDriver, { meta, schema }: Table, key: Key): string {
  const named = driver.getSchemaName(meta, { schema }) ?? driver.getPlatform().getDefaultSchemaName();
  return `${meta.root.className} ${named} ${textOf(key)}`;
}

/** A condition for one statement. It is raw, so that no custom type converts the values a second time. */
export function whereAmong(
  platform: Platform,
  columns: readonly string[],
  keys: readonly Key[],
  isAliased: boolean,
): object {
  const tuple = `(${columns.map(() => '?').join(', ')})`;
  const list = `${isPostgres(platform) ? '' : 'values '}${keys.map(() => tuple).join(', ')}`;
  const sql = (prefix: string) =>
    `(${columns.map((column) => platform.quoteIdentifier(prefix + column)).join(', ')}) in (${list})`;
  const values = keys.flat();
  return { [isAliased ? raw((alias) => sql(`${alias}.`), values) : raw(sql(''), values)]: [] };
}

/** The part of a condition that picks its rows by primary key, if it has one. It is the condition itself if that is all. */
export function keyPartOf(meta: EntityMetadata, where: unknown): unknown {
  if (!Utils.isPlainObject<Record<string, unknown>>(where)) return where;
  const isNamed = (name: string) => {
    const value = where[name];
    return Utils.isPlainObject<object>(value) ? '$in' in value || '$eq' in value : value !== undefined;
  };
  const names = [[Utils.getPrimaryKeyHash(meta.primaryKeys)], meta.primaryKeys].find((each) =>
    each.every(isNamed),
  );
  if (!names)
    return Utils.asArray(where.$and)
      .map((part) => keyPartOf(meta, part))
      .find((part) => part !== undefined);
  if (names.length === Object.keys(where).length) return where;
  return Object.fromEntries(names.map((name) => [name, Utils.copy(where[name])]));
}
