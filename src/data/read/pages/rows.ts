import { raw, ReferenceKind, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { Em } from '../../entities.js';
import { keyColumnsOf, type Order } from './order.js';

/** What a connection lists: an entity's rows, or those that a to-many relation gives each of its owners. */
export interface Listing {
  readonly em: Em;
  readonly meta: EntityMetadata;
  readonly order: Order;
  readonly relation?: { readonly property: EntityProperty; readonly owner: EntityMetadata };
}

export function ownerAliases({ relation }: Listing): string[] {
  return relation ? keyColumnsOf(relation.owner).map((_, at) => `o${at}`) : [];
}

export function keyAliases({ meta, order }: Listing): string[] {
  return keyColumnsOf(meta).map((key) => `c${order.findIndex(({ name }) => name === key)}`);
}

/**
 * Selects each row that the viewer may see, once: its sort columns as c0, c1..., and its owner's key as o0, o1...
 * The row filter is part of the text, so the text means the same wherever it runs later.
 */
export async function rowsSql(listing: Listing, where: object | undefined): Promise<string> {
  const { em, meta, order, relation } = listing;
  const property = relation?.property;
  const select = (prefix: string, columns: readonly string[]) =>
    columns.map((name, at) =>
      raw<object, string>(`${em.getPlatform().quoteIdentifier(`e0.${name}`)} as ${prefix}${at}`),
    );

  const inverse =
    property?.kind === ReferenceKind.ONE_TO_MANY ? meta.properties[property.mappedBy] : undefined;
  const sortColumns = order.map(({ name }) => name);
  const builder = em
    .createQueryBuilder(meta.className, 'e0')
    .select([...select('c', sortColumns), ...select('o', inverse?.fieldNames ?? [])]);
  for (const condition of [where, property?.where]) if (condition) builder.andWhere(condition as object);
  await builder.applyFilters(property?.filters);
  await builder.applyJoinedFilters(em, undefined);
  const joined = builder.getFormattedQuery();
  // A join can repeat a row. Without one, `distinct` would only keep the database from stopping at the page's end.
  const rows = / join /.test(joined) ? `select distinct * from (${joined}) joined` : joined;
  if (!property || inverse) return rows;

  const links = em
    .createQueryBuilder(property.pivotEntity, 'e0')
    .select([...select('o', property.joinColumns), ...select('k', property.inverseJoinColumns)], true)
    .getFormattedQuery();
  const on = keyAliases(listing).map((alias, at) => `${alias} = k${at}`);
  return `select * from (${rows}) targets join (${links}) links on ${on.join(' and ')}`;
}
