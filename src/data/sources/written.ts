import { unlikeSource } from '../../platform/sources.js';
import { rowsOf, type Query } from '../drivers/dialect.js';
import type { Row } from '../rows/keys.js';
import type { Change } from '../sql/changes.js';
import type { Condition, Value } from '../sql/conditions.js';
import {
  ANY_WRITE,
  UNKNOWN_WRITE,
  tableSource,
  unknownRowsSource,
  type Catalog,
  type Effects,
} from '../sql/effects.js';
import { groupSource, type Column, type Grouping, type WatchedTable, type WatchedTables } from './watched.js';

/** Runs a statement in the transaction, with no other in between. */
type Send = (query: Query) => Promise<Query>;

/** The most rows that are looked up for one statement, and the most groups that one transaction ends. */
const MOST_ROWS = 100;
const MOST_GROUPS = 500;
const SAVEPOINT = 'gw_parents';
/** A deferred constraint may wait for another transaction, which may then write a parent. So it is checked first. */
const BEFORE_PARENTS = `set constraints all immediate; savepoint ${SAVEPOINT}`;
/** Above that level, a lookup could make the transaction fail to serialize. It then finds no rows, and reads none. */
const IF_READ_COMMITTED = ` and current_setting('transaction_isolation') = 'read committed'`;

/** Undefined for a value that is neither text nor a whole number. */
function textOf(value: unknown): string | undefined {
  const isPlain = typeof value === 'string' || typeof value === 'bigint' || Number.isSafeInteger(value);
  return isPlain ? String(value) : undefined;
}

/** The values as SQL, each once. Undefined if there are too many, or one would need care. */
function listOf(column: Column, texts: readonly (string | undefined)[]): string[] | undefined {
  const distinct = [...new Set(texts)];
  const form = column.isInteger ? /^-?\d{1,18}$/ : /^[\w.:@+|=/ -]+$/;
  if (distinct.length === 0 || distinct.length > MOST_ROWS) return undefined;
  if (!distinct.every((text) => text !== undefined && form.test(text))) return undefined;
  return distinct.map((text) => (column.isInteger ? String(text) : `'${text}'`));
}

function keysAmong({ key }: WatchedTable, values: readonly Value[] | undefined): string[] | undefined {
  const texts = values?.map((one) =>
    'text' in one && (one.isQuoted || key.isInteger) ? one.text : undefined,
  );
  return texts && listOf(key, texts);
}

/** The keys outside which the condition holds of no row. */
function keysWhere(table: WatchedTable, condition: Condition): string[] | undefined {
  if (condition.kind === 'among') {
    const isKey = condition.path === table.key.name && !condition.isCast;
    return isKey ? keysAmong(table, condition.values) : undefined;
  }
  const each = condition.of.map((part) => keysWhere(table, part));
  if (condition.kind === 'all') return each.find((keys) => keys !== undefined);
  const keys = each.every((some) => some !== undefined) ? [...new Set(each.flat())] : [];
  return keys.length > 0 && keys.length <= MOST_ROWS ? keys : undefined;
}

/** The columns of each of these rows, as c0, c1 and so on. Undefined if one is missing. */
async function select(
  send: Send,
  table: WatchedTable,
  columns: readonly Column[],
  keys: readonly string[],
  ending = '',
): Promise<Row[] | undefined> {
  const list = columns.map(({ sql }, at) => `${sql} as c${at}`).join(', ');
  const sql = `select ${table.key.sql} as k, ${list} from ${table.sql} where ${table.key.sql} in (${keys.join(', ')})${ending}`;
  const rows = rowsOf<Row>(await send({ sql, method: 'raw' }));
  return new Set(rows.map(({ k }) => k)).size === keys.length ? rows : undefined;
}

/**
 * The lock that the write is about to take on PostgreSQL, so that no other moves a row in between. A weaker one could
 * deadlock when the write strengthens it. Undefined if the role cannot take it, or its strength depends on the values.
 */
function lockFor(
  change: Exclude<Change, { kind: 'insert' }>,
  keys: readonly string[],
  catalog: Catalog,
): string | undefined {
  if (catalog.is('unlockable', change.table) || catalog.setsUniqueColumn(change)) return undefined;
  const strength = change.kind === 'delete' ? 'update' : 'no key update';
  // The write does not wait for a row that fails the rest of its condition. Skipping one of several could deadlock.
  const mayPassOver = change.where.kind !== 'among' && keys.length === 1;
  return ` order by 1 for ${strength}${mayPassOver ? ' skip locked' : ''}`;
}

/** The sources that one transaction's commit ends. */
export class WrittenSources {
  readonly #sources = new Set<string>();
  #groups = 0;
  #hasSettings = false;
  /** The references of written rows, whose groups are known only once their parents have been read. */
  readonly #references = new Map<Grouping, { table: WatchedTable; values: Set<string | undefined> }>();

  constructor(private readonly watched: WatchedTables | undefined) {}

  get all(): string[] {
    return [...this.#sources];
  }

  /** Call it for every statement. After `set_config`, a lookup may run as another role or in another schema. */
  noteSettings({ sql }: Query): void {
    this.#hasSettings ||= this.watched !== undefined && /set_config/i.test(sql);
  }

  /** Runs a write, and notes the groups that its rows were in and are in. */
  async run(query: Query, { writes, change, locks }: Effects, send: Send): Promise<Query> {
    const { watched } = this;
    const table = change && watched?.get(change.table);
    const runUnknown = (): Promise<Query> => {
      this.#add(writes);
      return send(query);
    };
    if (!watched || !table || !this.#canLookUp(table) || change.schema !== table.schema) return runUnknown();
    if (this.#changesKey(table, change) || watched.catalog.is('unreadable', table.name)) return runUnknown();
    const groupings = [...table.groupings.values()];
    const columns = groupings.map(({ column }) => column);
    const lookUp = (keys: readonly string[] | undefined, lock = '') =>
      keys && select(send, table, columns, keys, watched.isPostgres ? IF_READ_COMMITTED + lock : '');

    let keys: string[] | undefined;
    let before: Row[] | undefined = [];
    if (change.kind !== 'insert') {
      keys = keysWhere(table, change.where);
      if (!keys) return runUnknown();
      const mayLeaveGroup =
        change.kind === 'delete' ||
        watched.catalog.is('generated', table.name) ||
        columns.some(({ name }) => change.assigned.includes(name));
      if (mayLeaveGroup) {
        // A write with a lock of its own, such as `skip locked`, must not find its rows locked in another way.
        const lock = locks ? undefined : lockFor(change, keys, watched.catalog);
        before = lock === undefined ? undefined : await lookUp(keys, lock);
      }
    }
    if (!before) return runUnknown();
    const result = await send(query);

    if (change.kind === 'insert') keys = insertedKeys(table, change, result);
    const after = change.kind === 'delete' ? [] : await lookUp(keys);
    if (!after) {
      this.#add(writes);
      return result;
    }
    this.#add([tableSource(table.name), ANY_WRITE, unlikeSource(watched.digest)]);
    for (const other of watched.catalog.cascadesOf(change))
      this.#add([tableSource(other), unknownRowsSource(other)]);
    for (const [at, grouping] of groupings.entries()) {
      const values = [...before, ...after].map((row) => row[`c${at}`]).filter((value) => value !== null);
      if (!grouping.parent) this.#addGroups(table, grouping, values.map(textOf));
      else this.#noteReferences(table, grouping, values.map(textOf));
    }
    return result;
  }

  /**
   * Call it just before the commit. It reads which groups the rows' parents put them in, and holds those parents
   * still until then. It waits for no lock while it holds one of them, so it cannot deadlock: a parent that is being
   * written leaves the rows unknown.
   */
  async followReferences(send: Send): Promise<void> {
    const open = [...this.#references].filter(([, { table }]) => !this.#isUnknown(table));
    const unknown = open.map(([, { table }]) => unknownRowsSource(table.name));
    if (open.length === 0 || this.#hasSettings) return this.#add(unknown);
    const isPostgres = this.watched?.isPostgres === true;
    const lock = isPostgres ? ' for share skip locked' : '';
    if (isPostgres) await send({ sql: BEFORE_PARENTS, method: 'script' });
    try {
      for (const [grouping, { table, values }] of open) {
        let texts = [...values];
        for (let { parent } = grouping; parent && texts.length > 0; parent = parent.grouping.parent) {
          const keys = listOf(parent.table.key, texts);
          const rows = keys && (await select(send, parent.table, [parent.grouping.column], keys, lock));
          texts = rows ? rows.filter(({ c0 }) => c0 !== null).map(({ c0 }) => textOf(c0)) : [undefined];
        }
        this.#addGroups(table, grouping, texts);
      }
    } catch (error) {
      if (!isPostgres) throw error;
      // A role may be allowed to write a row, and not to lock its parent.
      await send({ sql: `rollback to savepoint ${SAVEPOINT}`, method: 'script' });
      this.#add(unknown);
    }
  }

  #canLookUp(table: WatchedTable): boolean {
    return !this.#hasSettings && !this.#isUnknown(table) && this.#groups < MOST_GROUPS;
  }

  /** The old key is then usually found missing, but not if the table lets another row have it too. */
  #changesKey({ key }: WatchedTable, change: Change): boolean {
    return change.kind === 'update' && change.assigned.includes(key.name);
  }

  #noteReferences(table: WatchedTable, grouping: Grouping, texts: readonly (string | undefined)[]): void {
    const { values } = this.#references.get(grouping) ?? { values: new Set<string | undefined>() };
    for (const text of texts) values.add(text);
    if (values.size > 0) this.#references.set(grouping, { table, values });
  }

  #addGroups(table: WatchedTable, grouping: Grouping, texts: readonly (string | undefined)[]): void {
    for (const text of texts) {
      const group = text === undefined ? undefined : groupSource(table, grouping, text);
      if (group === undefined || this.#groups >= MOST_GROUPS)
        return this.#add([unknownRowsSource(table.name)]);
      if (!this.#sources.has(group)) this.#groups++;
      this.#sources.add(group);
    }
  }

  #isUnknown({ name }: WatchedTable): boolean {
    return this.#sources.has(unknownRowsSource(name)) || this.#sources.has(UNKNOWN_WRITE);
  }

  #add(sources: readonly string[]): void {
    for (const source of sources) this.#sources.add(source);
  }
}

/** The keys that the statement gave, or else those that it returned. */
function insertedKeys(
  table: WatchedTable,
  change: Extract<Change, { kind: 'insert' }>,
  result: Query,
): string[] | undefined {
  const { name } = table.key;
  const given = keysAmong(table, change.given(name));
  if (given || !change.returns(name) || !result.response) return given;
  const keys = rowsOf<Row>(result).map((row) =>
    Object.entries(row).find(([one]) => one.toLowerCase() === name),
  );
  return listOf(
    table.key,
    keys.map((entry) => textOf(entry?.[1])),
  );
}
