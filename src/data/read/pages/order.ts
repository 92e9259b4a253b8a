import { Utils, type EntityMetadata } from '@mikro-orm/core';
import { hasColumn } from '../column-values.js';
import { propertyOf } from '../../entities.js';

interface SortColumn {
  readonly name: string;
  readonly isKey: boolean;
  readonly descending: boolean;
  /** Where nulls come. Undefined if the column holds none. */
  readonly nulls: 'first' | 'last' | undefined;
}

/** It ends with the key, so no two rows tie. */
export type Order = readonly SortColumn[];

const DIRECTION = /^(?:asc|1|(desc|-1))(?:[ _]nulls[ _](first|last))?$/;

export function keyColumnsOf(meta: EntityMetadata): string[] {
  return meta.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames);
}

export function orderOf(meta: EntityMetadata, orderBy: object | undefined): Order {
  const keys = keyColumnsOf(meta);
  const given = Utils.asArray<object>(orderBy)
    .flatMap((part) => Object.entries(part) as [string, string | number | null | undefined][])
    .flatMap(([name, direction]) => {
      if (direction === null || direction === undefined) return [];
      const property = propertyOf(meta, name);
      const match = typeof direction !== 'object' && DIRECTION.exec(String(direction).toLowerCase());
      if (!property || !hasColumn(property) || !match) {
        throw new Error(
          `paginate cannot order ${meta.className} by ${name}. Give a column, and asc or desc.`,
        );
      }
      const descending = match[1] !== undefined;
      // PostgreSQL's default, so that its plain indexes serve.
      const nulls = (match[2] as SortColumn['nulls']) ?? (descending ? 'first' : 'last');
      // A subclass's column is nullable in the table that it shares.
      const isNullable = property.nullable || meta.root.properties[name]?.nullable;
      return property.fieldNames.map((column) => ({
        name: column,
        descending,
        nulls: isNullable ? nulls : undefined,
      }));
    });
  return [...given, ...keys.map((name) => ({ name, descending: false, nulls: undefined }))]
    .filter(({ name }, at, all) => all.findIndex((other) => other.name === name) === at)
    .map((column) => ({ ...column, isKey: keys.includes(column.name) }));
}

export function reversed(order: Order): Order {
  return order.map((column) => ({
    ...column,
    descending: !column.descending,
    nulls: column.nulls && (column.nulls === 'first' ? 'last' : 'first'),
  }));
}

/** In the SQL below and in `rows.ts`, the order's columns are named c0, c1 and so on. */
export function orderSql(order: Order): string {
  return order
    .map(
      ({ descending, nulls }, at) => `c${at} ${descending ? 'desc' : 'asc'}${nulls ? ` nulls ${nulls}` : ''}`,
    )
    .join(', ');
}

/** Holds for the rows that follow a position, given as SQL literals. It opens with a range that an index can serve. */
export function followsSql(order: Order, position: readonly (string | null)[]): string {
  return order.reduceRight((onTie, { descending, nulls }, at) => {
    const [column, value] = [`c${at}`, position[at] ?? null];
    if (value === null) {
      return nulls === 'first' ? `(${column} is not null or ${onTie})` : `(${column} is null and ${onTie})`;
    }
    const beyond = descending ? '<' : '>';
    const follows = `(${column} ${beyond}= ${value} and (${column} ${beyond} ${value} or ${onTie}))`;
    return nulls === 'last' ? `(${column} is null or ${follows})` : follows;
  }, '1 = 0');
}
