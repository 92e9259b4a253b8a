import { ReferenceKind, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import type { Layout } from '../plain/rows.js';
import { joinOf, type Selector } from '../select.js';
import { keyColumnsOf, orderOf, relationsOf, type Order } from './order.js';

/** What a list or a connection holds: an entity's rows, or those that a to-many relation gives each of its owners. */
export interface Listing {
  readonly meta: EntityMetadata;
  readonly order: Order;
  readonly relation?: { readonly property: EntityProperty; readonly owner: EntityMetadata };
  /** Set if the rows are read as plain values. */
  readonly layout?: Layout;
}

/** Which of a listing's rows to keep. */
export interface RowChoice {
  /** A MikroORM condition. */
  readonly where?: object;
  /** SQL about the table of that alias. */
  conditionsOn?(selector: Selector, alias: string): Promise<string[]>;
}

export function ownerAliases({ relation }: Listing): string[] {
  return relation ? keyColumnsOf(relation.owner).map((_, at) => `o${at}`) : [];
}

export function keyAliases({ meta, order }: Listing): string[] {
  return keyColumnsOf(meta).map((key) => `c${order.findIndex(({ name, isKey }) => isKey && name === key)}`);
}

/** Selects each row that the viewer may see, once: its sort columns as c0, c1..., its owner's key as o0, o1..., and its layout's columns. */
export async function rowsSql(selector: Selector, listing: Listing, choice: RowChoice = {}): Promise<string> {
  const { meta, order, layout } = listing;
  const relation = listing.relation?.property;
  const named = (prefix: string, columns: readonly string[]) =>
    columns.map((name, at) => `${selector.columns('e0', [name])} as ${prefix}${at}`);

  const columns = layout ? [layout.columnsSql] : [];
  for (const [at, column] of order.entries())
    columns.push(`${await selector.valueAt('e0', relationsOf(meta, column), column.name)} as c${at}`);
  if (relation?.kind === ReferenceKind.ONE_TO_MANY) columns.push(...named('o', joinOf(relation).theirs));
  const conditions = (await choice.conditionsOn?.(selector, 'e0')) ?? [];
  // Rows that have such a parent are never plain.
  if (!layout) conditions.push(...(await selector.parentsPass(meta, 'e0', relation)));
  const rows = `select ${columns.join(', ')} ${await selector.from(meta, 'e0', { relation, where: choice.where, conditions })}`;
  if (relation?.kind !== ReferenceKind.MANY_TO_MANY) return rows;

  const pairs = [...named('o', relation.joinColumns), ...named('k', relation.inverseJoinColumns)];
  const links = `select distinct ${pairs.join(', ')} ${selector.links(relation, 'e0')}`;
  const on = keyAliases(listing).map((alias, at) => `${alias} = k${at}`);
  return `select * from (${rows}) targets join (${links}) links on ${on.join(' and ')}`;
}

/** Plain rows as a field with no `@find` gives them. A to-many has the order in which MikroORM loads it. */
export function wholeListing(layout: Layout, relation?: Listing['relation']): Listing {
  const order = relation ? orderOf(layout.meta, relation.property.orderBy, 'as the database does') : [];
  return { meta: layout.meta, order, relation, layout };
}
