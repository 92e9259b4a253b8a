import { ReferenceKind, type EntityMetadata, type EntityProperty } from '@mikro-orm/core';
import { groupBy } from '../../../platform/group-by.js';
import { codeOf } from '../../errors.js';
import type { Row } from '../../rows/keys.js';
import { castFor } from '../../sql/parameters.js';
import { MARKS } from '../../sql/tokens.js';
import { keyValue, valueText } from '../column-values.js';
import { hasSimpleKey, simpleKeyOf, type Layout } from '../plain/rows.js';
import { joinOf, type Selector } from '../select.js';
import { badCursor, type Cursors, type Position, type Slice } from './cursor.js';
import { keyColumnsOf, followsSql, orderSql, relationsOf, reversed, type Order } from './order.js';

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

function ownerAliases({ relation }: Listing): string[] {
  return relation ? keyColumnsOf(relation.owner).map((_, at) => `o${at}`) : [];
}

function keyAliases({ meta, order }: Listing): string[] {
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
  const conditions = await choice.conditionsOn?.(selector, 'e0');
  const rows = `select ${columns.join(', ')} ${await selector.from(meta, 'e0', { relation, where: choice.where, conditions })}`;
  if (relation?.kind !== ReferenceKind.MANY_TO_MANY) return rows;

  const pairs = [...named('o', relation.joinColumns), ...named('k', relation.inverseJoinColumns)];
  const links = `select distinct ${pairs.join(', ')} ${await selector.from(selector.pivotOf(relation), 'e0')}`;
  const on = keyAliases(listing).map((alias, at) => `${alias} = k${at}`);
  return `select * from (${rows}) targets join (${links}) links on ${on.join(' and ')}`;
}

export interface Page {
  readonly rows: { readonly position: Position; readonly node: object }[];
  /** There are more rows after the page, or before it when paging backwards. */
  readonly hasMore: boolean;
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

  async pages(owners: readonly Owner[], slice: Slice, cursors: Cursors): Promise<Page[]> {
    const { order } = this.listing;
    const keys = this.#keysOf(owners);
    const found = await this.#positions(keys, slice, cursors).catch((error: unknown) => {
      const given = (['after', 'before'] as const).filter((name) => slice[name]);
      // SQLSTATE class 22: a made-up cursor holds a value that is not of its column's type.
      throw given.length > 0 && codeOf(error).startsWith('22') ? badCursor(given.join(' or ')) : error;
    });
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
      return { rows: slice.isBackward ? rows.reverse() : rows, hasMore: groups[at]!.length > slice.size };
    });
  }

  /** For each owner, the slice's rows and one more, nearest first. */
  async #positions(keys: readonly unknown[], slice: Slice, cursors: Cursors): Promise<Row[]> {
    const { order } = this.listing;
    const { after, before, isBackward, size } = slice;
    const bounds: string[] = [];
    if (after) bounds.push(followsSql(order, await this.#bound('after', after, cursors)));
    if (before) bounds.push(followsSql(reversed(order), await this.#bound('before', before, cursors)));
    const positions = this.#positionColumns(cursors);
    return this.#select(keys, bounds, isBackward ? reversed(order) : order, positions, size + 1);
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
    const held = listing.layout ? [listing.layout.aliasesSql] : keyAliases(listing);
    const select = `${listing.layout ? MARKS.plain : ''}select ${[...partition, ...held, ...extra].join(', ')}`;
    const [from, sort] = [this.#from([...this.#ownedBy(keys), ...bounds]), `order by ${orderSql(order)}`];
    if (limit === undefined) return selector.run(`${select} ${from} ${sort}`);
    if (new Set(keys).size === 1) return selector.run(`${select} ${from} ${sort} limit ${limit}`);
    const rank = `row_number() over (partition by ${partition.join(', ')} ${sort}) as n`;
    return selector.run(`${select} from (select *, ${rank} ${from}) ranked where n <= ${limit} order by n`);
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
    if (layout) return this.selector.plainRows(layout, groups);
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
