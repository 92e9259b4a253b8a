import { raw, type EntityMetadata } from '@mikro-orm/core';
import type { Knex } from '@mikro-orm/knex';
import { isPostgres } from '../drivers/dialect.js';
import { metadataOf, type Entity } from '../entities.js';
import { withRowFilter } from '../orm/knex-marks.js';
import type { RowAction } from '../rows/guard.js';
import { ALWAYS } from '../rows/filter-sql.js';
import type { Inspector } from '../rows/inspector.js';
import {
  inSlices,
  keyColumns,
  keysIn,
  nameOfRow,
  textOf,
  whereAmong,
  type Key,
  type Row,
  type Table,
} from '../rows/keys.js';
import { proofSql } from '../rows/proof-sql.js';
import { LinkCheck, type LinkParts } from './links.js';

interface CheckParts extends Omit<LinkParts, 'load'> {
  /** Makes an inspector that has loaded no row yet. */
  inspect(): Inspector;
  /** Rolls the transaction back, so that catching the error does not save the write. */
  refuse(error: Error): Promise<never>;
}

interface Written extends Table {
  readonly action: RowAction;
  readonly keys: Map<string, Key>;
}

/**
 * The checks of one flush, or of one call outside a flush. A stored row is judged once, as it first stood, and new
 * rows only at the end: a row and the membership that gives access to it can be made, or removed, together.
 */
export class WriteCheck {
  isFinished = false;
  readonly links: LinkCheck;
  readonly #cleared = new Set<string>();
  readonly #written = new Map<string, Written>();
  #hasDeleted = false;

  constructor(readonly parts: CheckParts) {
    this.links = new LinkCheck({ ...parts, load: (table, keys) => this.load(table, keys) });
  }

  /**
   * The keys and references of the rows that match, which stay locked until the transaction ends.
   * With `onlyReadable`, the rows that the filter hides do not match. A join is always filtered.
   */
  async lock(
    table: Table,
    where: object,
    { convertCustomTypes = false, onlyReadable = false, also = [] as readonly string[] } = {},
  ): Promise<Row[]> {
    const { driver, rules } = this.parts;
    const { meta } = table;
    const platform = driver.getPlatform();
    const links = rules.referencesOf(meta).flatMap(({ fieldNames }) => fieldNames);
    const columns = [...new Set([...keyColumns(meta), ...links, ...also])]
      .map((name) => platform.quoteIdentifier(`${meta.tableName}.${name}`))
      .join(', ');
    const query = this.#select(table, columns, where, convertCustomTypes);
    if (!onlyReadable) void withRowFilter(query, ALWAYS);
    // In one order, so that two writers do not deadlock. SQLite's transaction already holds its only lock.
    if (isPostgres(platform)) void query.orderByRaw(columns).forNoKeyUpdate(meta.tableName);
    return driver.execute<Row[]>(query);
  }

  lockAmong(table: Table, columns: readonly string[], keys: readonly Key[]): Promise<Row[]> {
    if (keys.length === 0) return Promise.resolve([]);
    return this.lock(table, whereAmong(this.parts.driver.getPlatform(), columns, keys, true), {
      also: columns,
    });
  }

  /** Refuses unless each of these locked rows allows the action. */
  async stored(table: Table, action: RowAction, keys: readonly Key[]): Promise<void> {
    if (!this.parts.rules.restricts(table.meta, action)) return;
    await inSlices(keys, async (slice) => {
      const open = slice.filter((key) => !this.#cleared.has(this.#nameOf(table, action, key)));
      await this.#judge(table, action, open, true);
      for (const key of open) this.#cleared.add(this.#nameOf(table, action, key));
    });
  }

  /** The same, for rows that are not locked yet and may not exist. */
  async lockStored(table: Table, action: RowAction, keys: readonly Key[]): Promise<Key[]> {
    const columns = keyColumns(table.meta);
    const found = keysIn(await this.lockAmong(table, columns, keys), columns);
    await this.stored(table, action, found);
    return found;
  }

  /** Notes rows that have been written, for `finish`. */
  wrote(table: Table, action: 'CREATE' | 'UPDATE', keys: readonly Key[]): void {
    const fresh = keys.filter((key) => !this.#cleared.has(this.#nameOf(table, 'CREATE', key)));
    // MikroORM completes some new rows with an update, which is part of creating them.
    if (action === 'CREATE') {
      for (const key of fresh)
        for (const cleared of ['CREATE', 'UPDATE'] as const)
          this.#cleared.add(this.#nameOf(table, cleared, key));
    }
    if (!this.parts.rules.restricts(table.meta.root, action)) return;
    const name = this.#nameOf(table, action, []);
    const written = this.#written.get(name) ?? { ...table, action, keys: new Map<string, Key>() };
    this.#written.set(name, written);
    for (const key of fresh) written.keys.set(textOf(key), key);
  }

  noteDelete(): void {
    this.#hasDeleted = true;
  }

  /** A change to a many-to-many's table is an update of the rows that it links. Call it before the change. */
  async linkedRows({ meta, schema }: Table, rows: readonly Row[]): Promise<void> {
    for (const { targetMeta, fieldNames } of this.parts.rules.linkedBy(meta)) {
      const side = { meta: targetMeta as EntityMetadata, schema };
      const keys = keysIn(rows, fieldNames).filter((key) => !key.includes(undefined));
      this.wrote(side, 'UPDATE', await this.lockStored(side, 'UPDATE', keys));
    }
  }

  async finish(): Promise<void> {
    this.isFinished = true;
    for (const { action, keys, ...table } of this.#written.values())
      await inSlices([...keys.values()], (slice) => this.#judge(table, action, slice, !this.#hasDeleted));
    this.links.report();
  }

  refuse(meta: EntityMetadata, action: RowAction, row?: Entity): Promise<never> {
    return this.parts.refuse(this.parts.rules.refusal(meta, action, row));
  }

  async load({ meta, schema }: Table, keys: readonly Key[]): Promise<Entity[]> {
    if (keys.length === 0) return [];
    const where = whereAmong(this.parts.driver.getPlatform(), keyColumns(meta), keys, true);
    return this.parts.inspect().em.find<Entity>(meta.root.className, where, { filters: false, schema });
  }

  /** The rows among these that fail the rules, and whether any is missing. They are loaded unless SQL clears them. */
  async failing(
    table: Table,
    action: RowAction,
    keys: readonly Key[],
  ): Promise<{ rows: Entity[]; isAnyMissing: boolean }> {
    if (keys.length === 0 || (await this.#allPass(table, action, keys)))
      return { rows: [], isAnyMissing: false };
    const rows = await this.load(table, keys);
    const verdicts = await Promise.all(rows.map(async (row) => this.parts.rules.admits(row, action)));
    return { rows: rows.filter((_, at) => !verdicts[at]), isAnyMissing: rows.length < keys.length };
  }

  /** True if SQL alone shows that each of these rows is there, and passes. */
  async #allPass(
    { meta: { root }, schema }: Table,
    action: RowAction,
    keys: readonly Key[],
  ): Promise<boolean> {
    const { driver, rules } = this.parts;
    const proof = proofSql(rules, driver, root, action);
    if (!proof) return false;
    const where = whereAmong(driver.getPlatform(), keyColumns(root), keys, true);
    const query = this.#select({ meta: root, schema }, 'count(*) as passed', where, false);
    const [row] = await driver.execute<Row[]>(withRowFilter(query, proof));
    return Number(row?.passed) === keys.length;
  }

  /** Its alias is the table's own name, which a raw condition that was written for an update may use. */
  #select(
    { meta, schema }: Table,
    columns: string,
    where: object,
    convertCustomTypes: boolean,
  ): Knex.QueryBuilder {
    return this.parts.driver
      .createQueryBuilder<Entity>(
        meta.className,
        undefined,
        'write',
        convertCustomTypes,
        undefined,
        meta.tableName,
      )
      .withSchema(schema)
      .select(raw(columns))
      .where(where)
      .getKnexQuery();
  }

  async #judge(table: Table, action: RowAction, keys: readonly Key[], mustExist: boolean): Promise<void> {
    // A key that the database worked out, and did not tell, names no row that could be judged.
    if (keys.some((key) => key.includes(undefined))) await this.refuse(table.meta, action);
    const {
      rows: [refused],
      isAnyMissing,
    } = await this.failing(table, action, keys);
    if (mustExist && isAnyMissing) await this.refuse(table.meta, action);
    if (refused) await this.refuse(metadataOf(refused), action, refused);
  }

  #nameOf(table: Table, action: RowAction, key: Key): string {
    return `${action} ${nameOfRow(this.parts.driver, table, key)}`;
  }
}
