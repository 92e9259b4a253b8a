import { Utils, type EntityMetadata, type QueryResult } from '@mikro-orm/core';
import type { Entity } from '../entities.js';
import { storedKeyOf } from '../orm/entity-state.js';
import {
  keyColumns,
  keyPartOf,
  keysIn,
  textOf,
  whereAmong,
  type Key,
  type Row,
  type Table,
} from '../rows/keys.js';
import type { RowChange } from './links.js';
import type { WriteCheck } from './write-check.js';

/** One call to the driver that writes. */
export interface Write extends Table {
  readonly check: WriteCheck;
  /** The values to be written, by column. */
  readonly rows: readonly Row[];
}

const NOTHING: QueryResult = { affectedRows: 0, insertId: 0, row: {} };

export async function checkedInsert(write: Write, run: () => Promise<QueryResult>): Promise<QueryResult> {
  const { check, meta, rows } = write;
  // Before the statement, whose own error would tell what rows exist.
  if (check.parts.rules.forbids(meta.root, 'CREATE')) await check.refuse(meta, 'CREATE');
  check.links.expect(write, keysIn(rows, keyColumns(meta)));
  await check.links.check(
    write,
    rows.map((row) => [row]),
  );
  await check.linkedRows(write, rows);
  const result = await run();
  check.wrote(write, 'CREATE', insertedKeys(meta, rows, result));
  return result;
}

export function insertedKeys(meta: EntityMetadata, rows: readonly Row[], result: QueryResult): Key[] {
  return keysIn(
    rows.map((row, index) => ({ ...row, ...result.rows?.[index] })),
    keyColumns(meta),
  );
}

/** Each row to be written, with the stored row that agrees with `named`'s row of the same index in these columns. */
export function paired(
  rows: readonly Row[],
  named: readonly Row[],
  stored: readonly Row[],
  columns: readonly string[],
): RowChange[] {
  const keyIn = (row: Row = {}) => textOf(columns.map((column) => row[column]));
  const byKey = new Map(stored.map((row) => [keyIn(row), row]));
  return rows.map((row, index) => [row, byKey.get(keyIn(named[index]))]);
}

/**
 * An update or delete by condition. It runs on exactly the rows that were locked and checked. A condition that
 * names rows by key is refused for a hidden one, and any other does not reach it.
 */
export async function checkedChange(
  write: Write,
  action: 'UPDATE' | 'DELETE',
  given: { readonly where: unknown; readonly convertCustomTypes: boolean },
  run: (where: object) => Promise<QueryResult>,
): Promise<QueryResult> {
  const { check, meta, rows } = write;
  const columns = keyColumns(meta);
  const where = Utils.isPrimaryKey(given.where)
    ? { [meta.primaryKeys[0] as string]: given.where }
    : given.where;
  const named = keyPartOf(meta, where);
  const onlyReadable = named === undefined;
  if (!onlyReadable && named !== where && check.parts.rules.restricts(meta, 'READ')) {
    // Whatever the rest of the condition says, or the refusal would tell that it is true of a hidden row.
    const rows = await check.lock(write, named as object, given);
    const seen = new Set(await readable(write, rows));
    await check.stored(
      write,
      action,
      keysIn(
        rows.filter((row) => !seen.has(row)),
        columns,
      ),
    );
  }
  let stored = await check.lock(write, where ?? {}, { ...given, onlyReadable });
  if (onlyReadable) stored = await readable(write, stored);
  if (stored.length === 0) return { ...NOTHING };

  const keys = keysIn(stored, columns);
  const changed = stored.map((row) => ({ ...row, ...rows[0] }));
  await check.stored(write, action, keys);
  await check.links.check(
    write,
    stored.map((row) => [rows[0] ?? {}, row]),
  );
  await check.linkedRows(write, [...stored, ...changed]);
  const result = await run(whereAmong(check.parts.driver.getPlatform(), columns, keys, false));
  if (action === 'UPDATE') check.wrote(write, action, keysIn(changed, columns));
  return result;
}

/** A batch of updates, each of one row. `named` has the key of each, by column. */
export async function checkedBatch(
  write: Write,
  named: readonly Row[],
  run: () => Promise<QueryResult>,
): Promise<QueryResult> {
  const { check, meta, rows } = write;
  const columns = keyColumns(meta);
  const keys = keysIn(named, columns);
  const stored = await check.lockAmong(write, columns, keys);
  // A row that is missing cannot be locked, and another's could take its key before the update.
  if (stored.length < keys.length && check.parts.rules.restrictsWrites(meta))
    await check.refuse(meta, 'UPDATE');
  await check.stored(write, 'UPDATE', keysIn(stored, columns));
  await check.links.check(write, paired(rows, named, stored, columns));
  await check.linkedRows(write, [...stored, ...rows]);
  const result = await run();
  const changed = named.map((row, index) => ({ ...row, ...rows[index] }));
  check.wrote(write, 'UPDATE', keysIn(changed, columns));
  return result;
}

/** The filter admits too much where a rule has a policy. */
async function readable(write: Write, rows: Row[]): Promise<Row[]> {
  const { check, meta } = write;
  const { rules } = check.parts;
  if (!rules.restricts(meta, 'READ')) return rows;
  const columns = keyColumns(meta);
  const hidden = new Set<string>();
  const judge = async (entity: Entity) => {
    if (!(await rules.admits(entity, 'READ'))) hidden.add(textOf(storedKeyOf(entity)));
  };
  await Promise.all((await check.load(write, keysIn(rows, columns))).map(judge));
  return rows.filter((row) => !hidden.has(textOf(columns.map((column) => row[column]))));
}
