import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { groupBy } from '../../../platform/group-by.js';
import { codeOf } from '../../errors.js';
import type { Row } from '../../rows/keys.js';
import { castFor } from '../../sql/parameters.js';
import { MARKS } from '../../sql/tokens.js';
import { keyValue, valueText } from '../column-values.js';
import { hasSimpleKey, simpleKeyOf } from '../plain/rows.js';
import { selectPlain, type Selected } from '../plain/select.js';
import type { Selector } from '../select.js';
import { badCursor, type Cursors, type Position, type Slice } from './cursor.js';
import { keyAliases, ownerAliases, type Listing } from './listing.js';
import { keyColumnsOf, followsSql, orderSql, reversed, type Order } from './order.js';

export interface Page {
  readonly rows: { readonly position: Position; readonly node: object }[];
  /** There are more rows after the page, or before it when paging backwards. */
  readonly hasMore: boolean;
  /** The number of rows on all pages, if it came with the page. */
  readonly total: number | undefined;
}

/** An entity or a plain row. A listing with no relation has one owner, which is undefined. */
export type Owner = object | undefined;

/** The entities with these keys, by the text of each key. */
type LoadEntities = (keys: readonly unknown[]) => Promise<Map<string, object>>;

/** Reads one listing for many owners at once. */
export class Reader {
  /** A simple key is used as the driver gives it, which saves parsing one for each row. */
  readonly #hasSimpleOwners: boolean;

  constructor(
    private readonly selector: Selector,
    private readonly listing: Listing,
    /** From `rowsSql`. */
    private readonly rows: string,
    /** Needed by a listing with no layout. */
    private readonly loadEntities?: LoadEntities,
  ) {
    const { layout, relation } = listing;
    this.#hasSimpleOwners = layout !== undefined && relation !== undefined && hasSimpleKey(relation.owner);
  }

  async counts(owners: readonly Owner[]): Promise<number[]> {
    const aliases = ownerAliases(this.listing);
    const keys = this.#keysOf(owners);
    const counted = await this.selector.run(
      `select ${[...aliases, 'count(*) as n'].join(', ')} ${this.#from(this.#ownedBy(keys))}` +
        (aliases.length > 0 ? ` group by ${aliases.join(', ')}` : ''),
    );
    return this.#byOwner(keys, counted).map(([row]) => Number(row?.n ?? 0));
  }

  /** For each owner, its first rows, or with no limit all of them. */
  async lists(owners: readonly Owner[], limit?: number): Promise<object[][]> {
    const keys = this.#keysOf(owners);
    const found = await this.#select(keys, [], this.listing.order, [], limit);
    const nodes = await this.#hold(this.#byOwner(keys, found));
    return this.listing.layout ? (nodes as object[][]) : nodes.map((list) => list.filter((node) => !!node));
  }

  /** `mayCount` saves a lone owner's count its own statement. */
  async pages(owners: readonly Owner[], slice: Slice, cursors: Cursors, mayCount: boolean): Promise<Page[]> {
    const { order } = this.listing;
    const keys = this.#keysOf(owners);
    const found = await this.#positions(keys, slice, cursors, mayCount && keys.length === 1).catch(
      (error: unknown) => {
        const given = (['after', 'before'] as const).filter((name) => slice[name]);
        // SQLSTATE class 22: a made-up cursor holds a value that is not of its column's type.
        throw given.length > 0 && codeOf(error).startsWith('22') ? badCursor(given.join(' or ')) : error;
      },
    );
    const groups = this.#byOwner(keys, found);
    const shown = groups.map((rows) => rows.slice(0, slice.size));
    const nodes = await this.#hold(shown);
    const isKeyOnly = cursors.length < order.length;
    const aliases = order.flatMap(({ isKey }, at) => (isKey || !isKeyOnly ? `p${at}` : []));
    return shown.map((group, at) => {
      const rows = group.flatMap((row, index) => {
        const node = nodes[at]![index];
        return node ? { position: aliases.map((alias) => row[alias] as string | null), node } : [];
      });
      const total = groups[at]![0]?.total;
      return {
        rows: slice.isBackward ? rows.reverse() : rows,
        hasMore: groups[at]!.length > slice.size,
        total: total === undefined ? undefined : Number(total),
      };
    });
  }

  /** For each owner, the slice's rows and one more, nearest first. */
  async #positions(
    keys: readonly unknown[],
    slice: Slice,
    cursors: Cursors,
    counts: boolean,
  ): Promise<Row[]> {
    const { order } = this.listing;
    const { after, before, isBackward, size } = slice;
    const bounds: string[] = [];
    if (after) bounds.push(followsSql(order, await this.#bound('after', after, cursors)));
    if (before) bounds.push(followsSql(reversed(order), await this.#bound('before', before, cursors)));
    const columns = this.#positionColumns(cursors);
    if (counts) columns.push(`(select count(*) ${this.#from(this.#ownedBy(keys))}) as total`);
    return this.#select(keys, bounds, isBackward ? reversed(order) : order, columns, size + 1);
  }

  #select(
    keys: readonly unknown[],
    bounds: readonly string[],
    order: Order,
    extra: readonly string[],
    limit: number | undefined,
  ): Promise<Row[]> {
    const { listing, selector } = this;
    const partition = ownerAliases(listing);
    const sort = orderSql(order);
    const owners = new Set(keys).size;
    const from = this.#from([...this.#ownedBy(keys), ...bounds]);
    const rank = `row_number() over (partition by ${partition.join(', ')} order by ${sort}) as n`;
    const source =
      limit !== undefined && owners > 1
        ? `from (select *, ${rank} ${from}) ranked where n <= ${limit} order by n`
        : `${from} order by ${sort}${limit === undefined ? '' : ` limit ${limit}`}`;
    const columns = [...partition, ...extra];
    return listing.layout
      ? selectPlain(selector, listing.layout, { columns, source, sort, most: owners * (limit ?? Infinity) })
      : selector.run(`select ${[...keyAliases(listing), ...columns].join(', ')} ${source}`);
  }

  /** A cursor that holds only a key is looked up among the listed rows, so that it tells nothing of any other. */
  async #bound(argument: string, position: Position, cursors: Cursors): Promise<(string | null)[]> {
    const { order } = this.listing;
    const literals = cursors.literals(position);
    if (position.length === order.length) return literals;
    const keys = order.flatMap(({ isKey }, at) => (isKey ? `c${at}` : []));
    const from = this.#from(keys.map((alias, at) => `${alias} = ${literals[at]}`));
    const [row] = await this.selector.run(
      `select ${this.#positionColumns(cursors).join(', ')} ${from} limit 1`,
    );
    if (!row) throw badCursor(argument);
    return cursors.literals(order.map((_, at) => row[`p${at}`] as string | null));
  }

  /** Each row as a plain row or as an entity. An entity is undefined if it was deleted between the two statements. */
  async #hold(groups: readonly (readonly Row[])[]): Promise<(object | undefined)[][]> {
    const { layout, meta } = this.listing;
    if (layout) return groups.map((rows) => rows.map((row) => (row as Selected).node));
    const aliases = keyAliases(this.listing);
    const keys = groups.map((rows) => rows.map((row) => this.#storedKey(meta, row, aliases)));
    const all = keys.flat();
    const nodes = all.length > 0 ? await this.loadEntities?.(all) : undefined;
    return keys.map((some) => some.map((key) => nodes?.get(valueText(key))));
  }

  #positionColumns(cursors: Cursors): string[] {
    return this.listing.order.map((_, at) => `${cursors.valueSql(`c${at}`)} as p${at}`);
  }

  /** Undefined for an owner that can have no rows. */
  #keysOf(owners: readonly Owner[]): unknown[] {
    const { relation } = this.listing;
    const platform = this.selector.driver.getPlatform();
    return owners.map(
      (owner) =>
        relation &&
        ((this.#hasSimpleOwners ? simpleKeyOf(owner) : undefined) ??
          keyValue(relation.owner, owner, platform)),
    );
  }

  #ownedBy(keys: readonly unknown[]): string[] {
    const { relation } = this.listing;
    if (!relation) return [];
    const { values } = this.selector;
    const known = [...new Set(keys)].filter((key) => key !== undefined);
    const aliases = ownerAliases(this.listing);
    if (aliases.length === 1 || known.length === 0)
      return [values.among('o0', known, castFor(relation.owner.getPrimaryProps()[0] as EntityProperty))];
    const platform = this.selector.driver.getPlatform();
    const tuples = known.map((key) => [key].flat(Infinity).map((part) => platform.quoteValue(part)));
    return [
      `(${aliases.join(', ')}) in (${tuples.map((parts) => `(${parts.join(', ')})`).join(', ')})${MARKS.literal}`,
    ];
  }

  #byOwner(keys: readonly unknown[], rows: Row[]): Row[][] {
    const { relation } = this.listing;
    if (!relation) return keys.map(() => rows);
    const aliases = ownerAliases(this.listing);
    const groups = groupBy(rows, (row) =>
      this.#hasSimpleOwners ? String(row.o0) : valueText(this.#storedKey(relation.owner, row, aliases)),
    );
    return keys.map((key) => (key === undefined ? [] : (groups.get(valueText(key)) ?? [])));
  }

  #from(conditions: readonly string[]): string {
    return `from (${this.rows}) listed${conditions.length > 0 ? ` where ${conditions.join(' and ')}` : ''}`;
  }

  /** The key that these columns of a row hold, in the form that `keyValue` gives. */
  #storedKey(meta: EntityMetadata, row: Row, aliases: readonly string[]): unknown {
    const { driver } = this.selector;
    const columns = Object.fromEntries(keyColumnsOf(meta).map((name, at) => [name, row[aliases[at]!]]));
    return keyValue(meta, driver.mapResult(columns, meta), driver.getPlatform(), 'stored');
  }
}
