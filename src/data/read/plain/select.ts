// Selects plain rows. On PostgreSQL, where a round trip costs more than a small read, their relations come in the same statement.
import type { EntityProperty } from '@mikro-orm/core';
import { groupBy } from '../../../platform/group-by.js';
import { isToMany } from '../../entities.js';
import type { Row } from '../../rows/keys.js';
import { castFor } from '../../sql/parameters.js';
import { MARKS } from '../../sql/tokens.js';
import { rowsSql, wholeListing } from '../pages/listing.js';
import { orderSql } from '../pages/order.js';
import type { Selector } from '../select.js';
import { simpleKeyOf, type Layout, type PlainCollection, type PlainRow } from './rows.js';

const ROWS_IN_A_SLICE = 2000;
/** More rows than these are first counted against the operation's limits, and their relations are loaded afterwards. */
const MOST_OWNERS = 1000;
const OWNERS = 'gw_owners';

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
  readonly join: string;
  readonly sort: string | undefined;
  readonly rows: Selected[];
}

async function partOf(
  selector: Selector,
  owners: Layout,
  property: EntityProperty,
  layout: Layout,
  prefix: string,
): Promise<Part> {
  const isMany = isToMany(property);
  const listing = wholeListing(layout, isMany ? { owner: owners.meta, property } : undefined);
  const [theirs, own] = isMany ? ['o0', 'v0'] : ['v0', owners.aliasOf(property)];
  const names = [...layout.aliases, ...(isMany ? ['o0'] : []), ...listing.order.map((_, at) => `c${at}`)];
  const renamed = names.map((name) => `${name} as ${prefix}${name}`).join(', ');
  const rows = `select ${renamed} from (${await rowsSql(selector, listing)}) listed`;
  return {
    property,
    layout,
    aliases: layout.aliases.map((name) => prefix + name),
    link: prefix + theirs,
    // As an array, the keys reach an index below any subquery.
    join: `full join (${rows} where ${theirs} = any(array(select ${own} from ${OWNERS}))) ${prefix} on false`,
    sort: isMany ? orderSql(listing.order, prefix) : undefined,
    rows: [],
  };
}

function statementOf(layout: Layout, { columns, source, sort }: PlainSelect, parts: readonly Part[]): string {
  const theirs = parts.flatMap(({ aliases, link }) => [...new Set([...aliases, link])]);
  const select = `select ${[...layout.aliases, ...columns, ...theirs].join(', ')}`;
  if (parts.length === 0) return `${select} ${source}`;
  const sorts = [sort, ...parts.map((part) => part.sort)].filter((one) => one !== undefined);
  const order = sorts.length > 0 ? ` order by ${sorts.join(', ')}` : '';
  return `with ${OWNERS} as (select * ${source}) ${select} from ${OWNERS} ${parts.map(({ join }) => join).join(' ')}${order}`;
}

/** The relation's field then gives its rows with no promise. A reference to a hidden row is left for that field to report. */
function putInto(owners: readonly Selected[], { property, link, rows }: Part): void {
  const groups = groupBy(rows, (row) => String(row[link]));
  for (const { node } of owners) {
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
  select: PlainSelect,
): Promise<Selected[]> {
  const parts: Part[] = [];
  for (const [property, plan] of selector.values.isPostgres && select.most <= MOST_OWNERS
    ? layout.relations
    : []) {
    if (selector.mayBePlain(plan))
      parts.push(await partOf(selector, layout, property, plan.layout, `r${parts.length}`));
  }
  const own = { layout, aliases: layout.aliases, rows: [] as Selected[] };
  const all = [own, ...parts];
  let count = 0;
  for (const row of (await selector.run(MARKS.plain + statementOf(layout, select, parts))) as Selected[]) {
    if (++count % ROWS_IN_A_SLICE === 0) await selector.takeTurn();
    const part = all.find(({ aliases }) => row[aliases[0]!] !== null) ?? own;
    row.node = part.layout.rowOf(row, part.aliases);
    part.rows.push(row);
  }
  for (const part of parts) putInto(own.rows, part);
  for (const { layout, rows } of all)
    selector.log.trace({ entity: layout.meta.className, rows: rows.length }, 'Planned read');
  return own.rows;
}

/** For each reference, its row, or null if that is gone or hidden. */
export async function selectByKey(
  selector: Selector,
  layout: Layout,
  references: readonly unknown[],
): Promise<(PlainRow | null)[]> {
  const keys = references.map(simpleKeyOf);
  const distinct = [...new Set(keys)];
  const isWanted = selector.values.among(
    'v0',
    distinct,
    castFor(layout.meta.getPrimaryProps()[0] as EntityProperty),
  );
  const source = `from (${await rowsSql(selector, wholeListing(layout))}) listed where ${isWanted}`;
  const rows = await selectPlain(selector, layout, { columns: [], source, most: distinct.length });
  const byKey = new Map(rows.map(({ node }) => [String(simpleKeyOf(node)), node]));
  return keys.map((one) => byKey.get(String(one)) ?? null);
}
