import { ReferenceKind, Utils, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { hasColumn } from '../column-values.js';
import { isToOne } from '../../entities.js';

interface SortColumn {
  readonly name: string;
  /** The to-one relations that lead to its table. Absent for a column of the entity's own. */
  readonly via?: readonly string[];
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

type Direction = string | number | object | null | undefined;

/** Without `nulls`, they come last in `asc` on both databases: PostgreSQL's default, so that its plain indexes serve. */
export function orderOf(
  meta: EntityMetadata,
  orderBy: object | undefined,
  nulls?: 'as the database does',
): Order {
  function columnsOf(
    owner: EntityMetadata,
    properties: EntityMetadata['properties'],
    part: object,
    via: readonly string[],
    mayBeNull: boolean,
  ): Omit<SortColumn, 'isKey'>[] {
    return (Object.entries(part) as [string, Direction][]).flatMap(([name, direction]) => {
      if (direction === null || direction === undefined) return [];
      const property = Object.hasOwn(properties, name) ? properties[name] : undefined;
      // A subclass's column is nullable in the table that it shares.
      const isNullable = mayBeNull || Boolean(property?.nullable || owner.root.properties[name]?.nullable);
      if (property && Utils.isPlainObject<object>(direction)) {
        const target = property.targetMeta;
        if (target && isToOne(property))
          return columnsOf(target, target.properties, direction, [...via, name], true);
        if (property.kind === ReferenceKind.EMBEDDED && !property.object)
          return columnsOf(owner, property.embeddedProps, direction, via, isNullable);
      }
      const match = typeof direction !== 'object' && DIRECTION.exec(String(direction).toLowerCase());
      if (!property || !hasColumn(property) || !match) {
        throw new Error(
          `paginate cannot order ${meta.className} by ${[...via, name].join('.')}. Give a column, and asc or desc.`,
        );
      }
      const descending = match[1] !== undefined;
      const place = (match[2] as SortColumn['nulls']) ?? (nulls ? undefined : descending ? 'first' : 'last');
      return property.fieldNames.map((column) => ({
        name: column,
        descending,
        nulls: isNullable ? place : undefined,
        ...(via.length > 0 && { via }),
      }));
    });
  }

  const keys = keyColumnsOf(meta);
  const given = Utils.asArray<object>(orderBy).flatMap((part) =>
    columnsOf(meta, meta.properties, part, [], false),
  );
  const placeOf = ({ via = [], name }: Omit<SortColumn, 'isKey'>): string => [...via, name].join('.');
  return [...given, ...keys.map((name) => ({ name, descending: false, nulls: undefined }))]
    .filter((column, at, all) => all.findIndex((other) => placeOf(other) === placeOf(column)) === at)
    .map((column) => ({ ...column, isKey: keys.includes(placeOf(column)) }));
}

/** The to-one relations that lead to a sort column's table. */
export function relationsOf(meta: EntityMetadata, { via = [] }: SortColumn): EntityProperty[] {
  const relations: EntityProperty[] = [];
  for (const name of via)
    relations.push((relations.at(-1)?.targetMeta ?? meta).properties[name] as EntityProperty);
  return relations;
}

export function reversed(order: Order): Order {
  return order.map((column) => ({
    ...column,
    descending: !column.descending,
    nulls: column.nulls && (column.nulls === 'first' ? 'last' : 'first'),
  }));
}

/** In the SQL below and in `reader.ts`, the order's columns are named c0, c1 and so on. */
export function orderSql(order: Order, prefix = ''): string {
  return order
    .map(
      ({ descending, nulls }, at) =>
        `${prefix}c${at} ${descending ? 'desc' : 'asc'}${nulls ? ` nulls ${nulls}` : ''}`,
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
