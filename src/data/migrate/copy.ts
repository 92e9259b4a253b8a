import { messageOf } from '../../platform/errors.js';
import { StartupError, suggest } from '../../platform/problems.js';
import { step, type Connection } from '../drivers/connect.js';
import { DEADLINES, rowsOf } from '../drivers/dialect.js';
import { atomically, type Lease } from '../drivers/pool.js';
import { quoteName } from '../sql/tokens.js';
import { cellOf, conversionFor, type Cell } from './copy-values.js';
import { VERSIONS } from './own-tables.js';

/** The rows of a statement, on either database. */
async function rows<Row>(lease: Lease, sql: string, bindings: unknown[] = []): Promise<Row[]> {
  return rowsOf(await lease.query({ sql, bindings, method: 'raw' }, DEADLINES.schemaChange));
}

async function hasAny(lease: Lease, table: string, condition = 'true'): Promise<boolean> {
  return (await rows(lease, `select 1 from ${table} where ${condition} limit 1`)).length > 0;
}

interface SourceColumn {
  readonly table: string;
  readonly name: string;
  readonly hasRowid: number;
}

/** The stored columns of every table in the SQLite file. */
function sourceColumns(source: Lease): Promise<SourceColumn[]> {
  return rows(
    source,
    `select t.name as "table", c.name, not t.wr as hasRowid
      from pragma_table_list t, pragma_table_info(t.name) c
      where t.schema = 'main' and t.type in ('table', 'virtual') and t.name not glob 'sqlite_*'
      order by t.name, c.cid`,
  );
}

interface TargetColumn {
  readonly table: string;
  /** The table, as SQL names it. */
  readonly relation: string;
  readonly name: string;
  /** As a cast writes it. */
  readonly type: string;
  readonly isGenerated: boolean;
  readonly sequence: string | null;
}

/** The columns of every table in PostgreSQL. Of two tables with one name, the one on the search path is first. */
function targetColumns(target: Lease): Promise<TargetColumn[]> {
  return rows(
    target,
    `select relname::text as "table", c.oid::regclass::text as relation, attname::text as name,
        format_type(atttypid, atttypmod) as type, attgenerated <> '' as "isGenerated",
        pg_get_serial_sequence(c.oid::regclass::text, attname) as sequence
      from pg_class c join pg_attribute on attrelid = c.oid and attnum > 0 and not attisdropped
      where relkind in ('r', 'p') and not relispartition and relpersistence <> 't'
        and relnamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
        and not exists (select from pg_depend where objid = c.oid and deptype = 'e')
      order by pg_table_is_visible(c.oid) desc, c.oid, attnum`,
  );
}

/** Statements that put off foreign keys, since rows may refer to each other, and keep triggers from changing rows. */
function suspensions(target: Lease, relations: readonly string[]): Promise<{ off: string; on: string }[]> {
  return rows(
    target,
    `with copied as (select unnest(?::text[])::regclass as id)
      select format('alter table %s alter constraint %I deferrable', id, conname) as "off",
          format('alter table %s alter constraint %I not deferrable', id, conname) as "on"
        from copied join pg_constraint on conrelid = id where contype = 'f' and not condeferrable
      union all select format('alter table %s disable trigger %I', id, tgname),
          format('alter table %s enable trigger %I', id, tgname)
        from copied join pg_trigger on tgrelid = id where not tgisinternal and tgenabled = 'O'`,
    [relations],
  );
}

interface TablePlan {
  readonly name: string;
  readonly relation: string;
  readonly from: readonly SourceColumn[];
  /** Only those that are copied. */
  readonly columns: readonly TargetColumn[];
}

type Row = Record<string, Cell> & { place: string | null };

const BATCH = 500;

/** Gives the number of rows. Both leases are in a transaction. */
async function copyTable(source: Lease, target: Lease, table: TablePlan): Promise<number> {
  const { name, relation, from, columns } = table;
  const hasRowid = from.some((column) => column.hasRowid);
  // A key that is not a number may be a secret, so a row is named by its rowid, which is its id if that is one.
  const select = `select ${hasRowid ? 'cast(_rowid_ as text)' : 'null'} as place,
    ${columns.map((column, index) => `${cellOf(quoteName(column.name))} as c${index}`).join()} from ${quoteName(name)}`;
  const insert = `insert into ${relation} (${columns.map((column) => quoteName(column.name)).join()})
    overriding system value select ${columns.map(({ type }, index) => `c${index}::${type}`).join()}
    from unnest(${columns.map(() => '?::text[]').join()}) as sent(${columns.map((_, index) => `c${index}`).join()})`;

  for (let count = 0, after = ''; ;) {
    const page = hasRowid ? `${after} order by _rowid_ limit ${BATCH}` : `limit ${BATCH} offset ${count}`;
    const batch = await rows<Row>(source, `${select} ${page}`);
    if (batch.length === 0) return count;
    const values: (string | null)[][] = [];
    for (const [index, column] of columns.entries()) {
      const cells = batch.map((row) => row[`c${index}`] ?? null);
      const refuse = (at: number, fault: string) => {
        const row = hasRowid ? `rowid ${batch[at]?.place}` : `row ${count + at + 1}`;
        const message = `${name}.${column.name} at ${row} does not fit ${column.type}: ${fault}. Change the value or the column's type.`;
        return new StartupError([{ message }]);
      };
      values.push(await convert(target, column.type, cells, refuse));
    }
    await step(`Cannot copy ${name}`, () => rows(target, insert, values));
    count += batch.length;
    after = `where _rowid_ > ${batch.at(-1)?.place}`;
  }
}

/** One column's values as text for PostgreSQL, after checking that it would store each unchanged. */
async function convert(
  target: Lease,
  type: string,
  cells: readonly Cell[],
  refuse: (at: number, fault: string) => Error,
): Promise<(string | null)[]> {
  const { write, meaning } = conversionFor(type);
  const texts = cells.map((cell, at) => {
    try {
      return cell === null ? null : write(cell);
    } catch (error) {
      throw refuse(at, messageOf(error));
    }
  });
  const cast = (sent: unknown[]) =>
    rows<{ kept: string }>(
      target,
      `select sent::${type}::text as kept from unnest(?::text[]) with ordinality as each(sent, n) order by n`,
      [sent],
    );

  await target.script('savepoint cast_values');
  const answers = await cast(texts).catch(async (error: unknown) => {
    await target.script('rollback to savepoint cast_values');
    for (const [at, text] of texts.entries())
      await cast([text]).catch((cause: unknown) => Promise.reject(refuse(at, messageOf(cause))));
    throw error;
  });
  await target.script('release savepoint cast_values');

  const altered = texts.findIndex((text, at) => {
    const kept = answers[at]?.kept ?? '';
    return text !== null && text !== kept && meaning(text) !== meaning(kept);
  });
  if (altered >= 0) throw refuse(altered, 'PostgreSQL would cut, round or rewrite it');
  return texts;
}

/** Each database keeps its own record of what has been applied to it. */
function recordsOf({ orm }: Connection): string[] {
  return [VERSIONS, ...(orm.config.get('migrations').tableName?.split('.').slice(-1) ?? [])];
}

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
      const records = recordsOf(to);
      const columns = (await targetColumns(target)).filter(({ table }) => !records.includes(table));
      const tables = await plan(source, target, columns, { skip, records });
      const relations = tables.map(({ relation }) => relation);
      const suspended = await suspensions(target, relations);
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
  { skip, records }: Record<'skip' | 'records', readonly string[]>,
): Promise<TablePlan[]> {
  const sources = (await sourceColumns(source)).filter(({ table }) => !records.includes(table));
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
    if (skip.includes(name) || !(await hasAny(source, quoteName(name)))) continue;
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
      else if (await hasAny(source, quoteName(name), `${quoteName(column.name)} is not null`))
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
    `select (greatest(max(${quoteName(column.name)}), ?::bigint, 0) + 1)::text as next from ${column.relation}`,
    [counter?.seq ?? '0'],
  );
  // Unlike setval, this is undone with the transaction.
  if (next !== '1') await target.script(`alter sequence ${column.sequence} restart with ${next}`);
}
