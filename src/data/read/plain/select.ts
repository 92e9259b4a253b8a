// Selects plain rows. On PostgreSQL, where a round trip costs more than a small read, their relations come in the same statement.
import type { EntityProperty } from '@mikro-orm/core';
import { groupBy } from '../../../platform/group-by.js';
import { isToMany } from '../../entities.js';
import type { Row } from '../../rows/keys.js';
import { OWNERS } from '../../sql/effects.js';
import { castFor } from '../../sql/parameters.js';
import { MARKS } from '../../sql/tokens.js';
import { rowsSql, wholeListing } from '../pages/listing.js';
import { orderSql } from '../pages/order.js';
import type { Selector } from '../select.js';
import { simpleKeyOf, type Layout, type PlainCollection, type PlainRow } from './rows.js';

const ROWS_IN_A_SLICE = 2000;
/** More rows than these are first counted against the operation's limits, and their relations are loaded afterwards. */
const MOST_OWNERS = 10_000;

interface PlainSelect {
  /** What to select besides the layout's columns. */
  readonly columns: readonly string[];
  /** All from `from` onwards. It has the layout's columns, and those of `sort`. */
  readonly source: string;
  readonly sort?: string;
  /** The most rows that it can give. */
  readonly most: number;
}

/** A row as it was selected, with the plain row that it makes. */
export type Selected = Row & { node: PlainRow };

/** A relation's part of the statement. Its rows are null in every other part's columns, as theirs are in its own. */
interface Part {
  readonly property: EntityProperty;
  readonly layout: Layout;
  /** The names of the layout's columns in this statement, and of the one that says whose row it is. */
  readonly aliases: readonly string[];
  readonly link: string;
  readonly table: string;
  readonly sort: string | undefined;
  readonly rows: Selected[];
}

/** `isLinked` gives the condition that a column holds the key of a row which that relation of the owners leads to. */
async function partsOf(
  selector: Selector,
  owners: Layout,
  most: number,
  isLinked: (column: string, relation: EntityProperty) => string,
): Promise<Part[]> {
  const parts: Part[] = [];
  for (const [property, plan] of selector.values.isPostgres && most <= MOST_OWNERS ? owners.relations : []) {
    if (!selector.mayBePlain(plan)) continue;
    const [{ layout }, isMany, prefix] = [plan, isToMany(property), `r${parts.length}`];
    const listing = wholeListing(layout, isMany ? { owner: owners.meta, property } : undefined);
    const link = isMany ? 'o0' : 'v0';
    const names = new Set([...layout.aliases, link, ...listing.order.map((_, at) => `c${at}`)]);
    const renamed = [...names].map((name) => `${name} as ${prefix}${name}`).join(', ');
    const rows = `from (${await rowsSql(selector, listing)}) listed where ${isLinked(link, property)}`;
    parts.push({
      property,
      layout,
      aliases: layout.aliases.map((name) => prefix + name),
      link: prefix + link,
      table: `(select ${renamed} ${rows}) ${prefix}`,
      sort: isMany ? orderSql(listing.order, prefix) : undefined,
      rows: [],
    });
  }
  return parts;
}

/** A full join on false is a union of tables whose columns differ. */
function unionSql(
  parts: readonly Part[],
  first?: { columns: readonly string[]; sort: string | undefined },
): string {
  const columns = new Set([
    ...(first?.columns ?? []),
    ...parts.flatMap(({ aliases, link }) => [...aliases, link]),
  ]);
  const tables = [...(first ? [OWNERS] : []), ...parts.map(({ table }) => table)];
  const sorts = [first, ...parts].flatMap((part) => part?.sort ?? []);
  const from = tables.reduce((joined, table) => `${joined} full join ${table} on false`);
  return `select ${[...columns].join(', ')} from ${from}${sorts.length > 0 ? ` order by ${sorts.join(', ')}` : ''}`;
}

/** Runs the statement, and gives each part its rows. */
async function fill(
  selector: Selector,
  parts: readonly Pick<Part, 'layout' | 'aliases' | 'rows'>[],
  sql: string,
): Promise<void> {
  let count = 0;
  for (const row of (await selector.run(sql + MARKS.plain)) as Selected[]) {
    if (++count % ROWS_IN_A_SLICE === 0) await selector.takeTurn();
    const part = parts.find(({ aliases }) => row[aliases[0]!] !== null) ?? parts[0]!;
    row.node = part.layout.rowOf(row, part.aliases);
    part.rows.push(row);
  }
  for (const { layout, rows } of parts)
    selector.log.trace({ entity: layout.meta.className, rows: rows.length }, 'Planned read');
}

/** The relation's field then gives its rows with no promise. A reference to a hidden row is left for that field to report. */
function putInto(owners: readonly PlainRow[], { property, link, rows }: Part): void {
  const groups = groupBy(rows, (row) => String(row[link]));
  for (const node of owners) {
    const held = node[property.name];
    if (held === null) continue;
    const group = groups.get(String(simpleKeyOf(isToMany(property) ? node : held)));
    if (isToMany(property)) (held as PlainCollection).visible = group?.map((row) => row.node) ?? [];
    else if (group) node[property.name] = group[0]?.node;
  }
}

export async function selectPlain(
  selector: Selector,
  layout: Layout,
  { columns: others, source, sort, most }: PlainSelect,
): Promise<Selected[]> {
  const parts = await partsOf(selector, layout, most, (column, relation) => {
    // As an array, the keys reach an index below any subquery.
    return `${column} = any(array(select ${isToMany(relation) ? 'v0' : layout.aliasOf(relation)} from ${OWNERS}))`;
  });
  const columns = [...layout.aliases, ...others];
  const sql =
    parts.length > 0
      ? `with ${OWNERS} as (select * ${source}) ${unionSql(parts, { columns, sort })}`
      : `select ${columns.join(', ')} ${source}`;
  const rows: Selected[] = [];
  await fill(selector, [{ layout, aliases: layout.aliases, rows }, ...parts], sql);
  const owners = rows.map(({ node }) => node);
  for (const part of parts) putInto(owners, part);
  return rows;
}

/** Plain copies of a resolver's entities, with their relations from one statement. Undefined where that cannot be done. */
export async function withRelations(
  selector: Selector,
  layout: Layout,
  entities: readonly unknown[],
): Promise<PlainRow[] | undefined> {
  const owners = entities.flatMap((entity) => layout.copyOf(entity) ?? []);
  if (owners.length < entities.length) return undefined;
  const parts = await partsOf(selector, layout, owners.length, (column, relation) => {
    const isMany = isToMany(relation);
    const keys = new Set(owners.map((row) => simpleKeyOf(isMany ? row : row[relation.name])));
    keys.delete(undefined);
    const [key] = (isMany ? layout.meta : relation.targetMeta!).getPrimaryProps() as [EntityProperty];
    return selector.values.among(column, [...keys], castFor(key));
  });
  if (parts.length === 0) return undefined;
  await fill(selector, parts, unionSql(parts));
  for (const part of parts) putInto(owners, part);
  return owners;
}

/** For each reference, its row, or null if that is gone or hidden. */
export async function selectByKey(
  selector: Selector,
  layout: Layout,
  references: readonly unknown[],
): Promise<(PlainRow | null)[]> {
  const keys = references.map(simpleKeyOf);
  const distinct = [...new Set(keys)];
  const key = layout.meta.getPrimaryProps()[0] as EntityProperty;
  // Beside the table, where the cache looks for the rows that a statement reads.
  const conditionsOn = (_: Selector, alias: string) =>
    Promise.resolve([selector.values.among(selector.columns(alias, key.fieldNames), distinct, castFor(key))]);
  const source = `from (${await rowsSql(selector, wholeListing(layout), { conditionsOn })}) listed`;
  const rows = await selectPlain(selector, layout, { columns: [], source, most: distinct.length });
  const byKey = new Map(rows.map(({ node }) => [String(simpleKeyOf(node)), node]));
  return keys.map((one) => byKey.get(String(one)) ?? null);
}
