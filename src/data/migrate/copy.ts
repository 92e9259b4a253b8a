import { StartupError, suggest } from '../../platform/problems.js';
import { step, type Connection } from '../drivers/connect.js';
import { VERSIONS } from './own-tables.js';
import { atomically, type Lease } from '../drivers/pool.js';
import {
  hasAny,
  quote,
  rows,
  sourceColumns,
  suspensions,
  targetColumns,
  type TargetColumn,
} from './copy-ends.js';
import { copyTable, type TablePlan } from './copy-table.js';

/** Each database keeps its own record of what has been applied to it. */
const RECORDS = ['mikro_orm_migrations', VERSIONS];

/**
 * Copies every row from SQLite into an empty, migrated PostgreSQL, all or none, and gives each table's count.
 * `skip` names the tables and columns that may stay behind. SQLite is locked against writers meanwhile.
 */
export function copyRows(
  from: Connection,
  to: Connection,
  skip: readonly string[],
): Promise<Map<string, number>> {
  return atomically(from.pool, (source) =>
    atomically(to.pool, async (target) => {
      await target.script(
        "set local timezone = 'UTC'; set local datestyle = 'ISO'; set local bytea_output = 'hex'; set local extra_float_digits = 1",
      );
      const columns = (await targetColumns(target)).filter(({ table }) => !RECORDS.includes(table));
      const tables = await plan(source, target, columns, skip);
      const suspended = await suspensions(
        target,
        tables.map(({ relation }) => relation),
      );
      for (const { off } of suspended) await target.script(off);
      await target.script('set constraints all deferred');
      const counts = new Map<string, number>();
      for (const table of tables) counts.set(table.name, await copyTable(source, target, table));
      await step('The rows do not agree with each other', () =>
        rows(target, 'set constraints all immediate'),
      );
      for (const { on } of suspended) await rows(target, on);
      for (const column of columns) await continueSequence(source, target, column);
      return counts;
    }),
  );
}

/** Matches each table that has rows with PostgreSQL's, and refuses if data not named in `skip` would be left behind. */
async function plan(
  source: Lease,
  target: Lease,
  targets: readonly TargetColumn[],
  skip: readonly string[],
): Promise<TablePlan[]> {
  const sources = (await sourceColumns(source)).filter(({ table }) => !RECORDS.includes(table));
  const known = sources.flatMap(({ table, name }) => [table, `${table}.${name}`]);
  const faults = skip
    .filter((name) => !known.includes(name))
    .map((name) => `--skip names ${name}, which SQLite does not have.${suggest(name, new Set(known))}`);
  const homeless = (kind: string, name: string) =>
    faults.push(
      `PostgreSQL has no ${kind} ${name}, which holds data. Add it in a migration, or leave it with --skip ${name}.`,
    );

  for (const relation of new Set(targets.map((column) => column.relation))) {
    await target.script(`lock table ${relation} in exclusive mode`);
    if (await hasAny(target, relation))
      faults.push(`The table ${relation} in PostgreSQL has rows. Copy into an empty database.`);
  }
  faults.push(...(await versionFaults(source, target)));

  const tables: TablePlan[] = [];
  for (const name of new Set(sources.map(({ table }) => table))) {
    if (skip.includes(name) || !(await hasAny(source, quote(name)))) continue;
    const relation = targets.find(({ table }) => table === name)?.relation;
    if (relation === undefined) {
      homeless('table', name);
      continue;
    }
    const from = sources.filter(({ table }) => table === name);
    const columns: TargetColumn[] = [];
    for (const column of from.filter((each) => !skip.includes(`${name}.${each.name}`))) {
      const twin = targets.find(
        (each) => each.relation === relation && each.name === column.name && !each.isGenerated,
      );
      if (twin) columns.push(twin);
      else if (await hasAny(source, quote(name), `${quote(column.name)} is not null`))
        homeless('column', `${name}.${column.name}`);
    }
    if (columns.length > 0) tables.push({ name, relation, from, columns });
    else faults.push(`No column of ${name} is left to copy. Leave the table with --skip ${name}.`);
  }
  if (faults.length > 0) throw new StartupError(faults.map((message) => ({ message })));
  return tables;
}

/** Gatewright's own tables must be at the same version on both sides. */
async function versionFaults(source: Lease, target: Lease): Promise<string[]> {
  if (!(await hasAny(source, 'sqlite_master', `name = '${VERSIONS}'`))) return [];
  if (!(await hasAny(target, 'pg_class', `oid = to_regclass('${VERSIONS}')`))) return [];
  const read = (lease: Lease) =>
    rows<{ part: string; version: number }>(lease, `select part, version from ${VERSIONS}`);
  const wanted = await read(target);
  return (await read(source))
    .filter(({ part, version }) => wanted.some((other) => other.part === part && other.version !== version))
    .map(
      ({ part }) =>
        `The two databases have different versions of the ${part} tables. Start this Gatewright on each once.`,
    );
}

/** Goes on from SQLite's counter, so that the id of a deleted row is not given out again. */
async function continueSequence(source: Lease, target: Lease, column: TargetColumn): Promise<void> {
  if (column.sequence === null) return;
  const [counter] = (await hasAny(source, 'sqlite_master', "name = 'sqlite_sequence'"))
    ? await rows<{ seq: string }>(
        source,
        'select cast(seq as text) as seq from sqlite_sequence where name = ?',
        [column.table],
      )
    : [];
  const [{ next } = { next: '1' }] = await rows<{ next: string }>(
    target,
    `select (greatest(max(${quote(column.name)}), ?::bigint, 0) + 1)::text as next from ${column.relation}`,
    [counter?.seq ?? '0'],
  );
  // Unlike setval, this is undone with the transaction.
  if (next !== '1') await target.script(`alter sequence ${column.sequence} restart with ${next}`);
}
