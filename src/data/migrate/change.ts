import {
  SchemaComparator,
  SqlSchemaGenerator,
  type DatabaseTable,
  type SchemaDifference,
  type TableDifference,
} from '@mikro-orm/knex';
import type { Connection } from '../drivers/connect.js';
import { additions } from './grow-tables.js';
import { schemaOf, type Snapshot } from './snapshot.js';
import { needsValue, type Column, type Orm } from './tables.js';

/**
 * MikroORM needs a live database to alter a SQLite table, and its rebuild drops the values of a renamed column.
 * `guide` is the same change on PostgreSQL, whose finer types decide what is a rename on both. A project
 * that migrates only SQLite has none.
 */
export async function sqliteChange(
  connection: Connection,
  difference: SchemaDifference,
  guide: SchemaDifference | undefined,
): Promise<SchemaChange> {
  const { newTables, removedTables, changedTables } = difference;
  const statements = [
    ...(await statementsFor(connection.orm, { removedTables })),
    ...(await statementsFor(connection.orm, { newTables })),
  ];
  const rebuilt: string[] = [];
  for (const table of Object.values(changedTables)) {
    const twin = Object.values(guide?.changedTables ?? {}).find(
      ({ toTable }) => toTable.name === table.toTable.name,
    );
    if (guide) followRenames(table, twin);
    if (canAlter(table)) {
      statements.push(...(await alter(connection, table)));
    } else {
      statements.push(...(await rebuild(connection.orm, table)));
      rebuilt.push(
        `On SQLite it rebuilds ${table.name}. Add again any column, index or trigger that no entity declares.`,
      );
    }
  }
  return { statements, warnings: [...warningsOf(difference), ...rebuilt] };
}

function followRenames(table: TableDifference, guide: TableDifference | undefined): void {
  for (const [old, column] of Object.entries(table.renamedColumns)) {
    table.removedColumns[old] = table.fromTable.getColumn(old) as Column;
    table.addedColumns[column.name] = column;
  }
  table.renamedColumns = {};
  for (const [old, { name }] of Object.entries(guide?.renamedColumns ?? {})) {
    const column = table.addedColumns[name];
    if (!column || !table.removedColumns[old]) continue;
    table.renamedColumns[old] = column;
    delete table.removedColumns[old];
    delete table.addedColumns[name];
  }
}

const CONSTANT = /^(null|true|false|-?[\d.]+|'([^']|'')*')$/i;

/** SQLite changes indexes in place, and adds a column that it can fill with a constant. */
function canAlter(table: TableDifference): boolean {
  const others = [
    table.changedColumns,
    table.removedColumns,
    table.renamedColumns,
    table.addedChecks,
    table.changedChecks,
    table.removedChecks,
    table.changedForeignKeys,
    table.removedForeignKeys,
  ];
  const indexes = [table.addedIndexes, table.changedIndexes, table.removedIndexes];
  const isFillable = (column: Column) =>
    !column.primary && !column.generated && !needsValue(column) && CONSTANT.test(column.default ?? 'null');
  return (
    others.every((changes) => Object.keys(changes).length === 0) &&
    indexes.every((changes) => Object.values(changes).every(({ primary }) => !primary)) &&
    Object.values(table.addedColumns).every(isFillable) &&
    Object.values(table.addedForeignKeys).every(
      ({ columnNames: [first = '', ...rest], deferMode }) =>
        rest.length === 0 && !deferMode && table.addedColumns[first]?.nullable,
    )
  );
}

async function alter({ orm, pool }: Connection, table: TableDifference): Promise<string[]> {
  const replaced = { ...table.changedIndexes, ...table.renamedIndexes };
  const statements = Object.keys({ ...table.removedIndexes, ...replaced }).map(
    (name) => `drop index ${quote(name)}`,
  );
  const addedIndexes = { ...table.addedIndexes, ...replaced };
  for (const part of additions({ ...table, addedIndexes }, pool.dialect))
    statements.push(...(await statementsFor(orm, { changedTables: { part } })));
  return statements;
}

/** The steps of https://sqlite.org/lang_altertable.html. Migrations run with foreign keys off. */
async function rebuild(orm: Orm, { fromTable, toTable, renamedColumns }: TableDifference): Promise<string[]> {
  const [name, next] = [toTable.name, `${toTable.name}__next`];
  const [create = '', ...indexes] = await statementsFor(orm, { newTables: { toTable } });
  const sources = new Map(
    fromTable.getColumns().map((column) => [renamedColumns[column.name]?.name ?? column.name, column.name]),
  );
  const kept = toTable.getColumns().filter((column) => sources.has(column.name) && !column.generated);
  const into = kept.map((column) => quote(column.name));
  const from = kept.map((column) => quote(sources.get(column.name) as string));
  // The counter goes along, or the ids of deleted rows would be given out again.
  const counter = `insert into sqlite_sequence select ${text(next)}, seq from sqlite_sequence where name = ${text(name)}`;
  return [
    create.replace(quote(name), () => quote(next)),
    ...(counts(fromTable) && counts(toTable) ? [counter] : []),
    ...(kept.length > 0
      ? [`insert into ${quote(next)} (${into.join(', ')}) select ${from.join(', ')} from ${quote(name)}`]
      : []),
    `drop table ${quote(name)}`,
    `alter table ${quote(next)} rename to ${quote(name)}`,
    ...indexes,
  ];
}

function counts(table: DatabaseTable): boolean {
  return table.getColumns().some(({ autoincrement }) => autoincrement);
}

function quote(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

function text(value: string): string {
  return `'${value.replaceAll("'", "''")}'`;
}

/** One direction of a migration, on one database. */
export interface SchemaChange {
  readonly statements: readonly string[];
  readonly warnings: readonly string[];
}

export function compare(
  orm: Orm,
  from: Snapshot,
  to: Snapshot,
  inverse?: SchemaDifference,
): SchemaDifference {
  return new SchemaComparator(orm.em.getPlatform()).compare(schemaOf(from, orm), schemaOf(to, orm), inverse);
}

const STATEMENT = /(?:'[^']*'|"[^"]*"|`[^`]*`|[^;])+/g;

/** MikroORM's SQL for some differences, one statement an item. */
export async function statementsFor(orm: Orm, difference: Partial<SchemaDifference>): Promise<string[]> {
  const none = compare(orm, { tables: [], nativeEnums: {} }, { tables: [], nativeEnums: {} });
  const generator = new SqlSchemaGenerator(orm.em.getDriver());
  const sql = await generator.diffToSQL({ ...none, ...difference }, { dropTables: true, wrap: false });
  return (sql.match(STATEMENT) ?? []).map((statement) => statement.trim()).filter(Boolean);
}

/** Warnings to read before applying these differences. */
export function warningsOf({ removedTables, changedTables }: SchemaDifference): string[] {
  return [
    ...Object.values(removedTables).map(
      ({ name }) => `LOSES DATA: it drops the table ${name}, and all its rows.`,
    ),
    ...Object.values(changedTables).flatMap(tableWarnings),
  ];
}

function tableWarnings(table: TableDifference): string[] {
  const at = (column: string) => `${table.toTable.name}.${column}`;
  const warnings = [
    ...Object.values(table.removedColumns)
      .filter(({ generated }) => !generated)
      .map(({ name }) => `LOSES DATA: it drops the column ${at(name)}, and all its values.`),
    ...Object.entries(table.renamedColumns).map(
      ([old, { name }]) =>
        `It renames ${at(old)} to ${name}, and keeps its values. If they are unrelated, drop one and add the other.`,
    ),
    ...Object.values(table.addedColumns)
      .filter(needsValue)
      .map(({ name }) => `It fails if the table has rows: ${at(name)} is required, and has no default.`),
  ];
  for (const { column, fromColumn, changedProperties } of Object.values(table.changedColumns)) {
    if (changedProperties.has('type'))
      warnings.push(
        `MAY LOSE DATA: it changes the type of ${at(column.name)}, which can cut or round values.`,
      );
    if (changedProperties.has('nullable') && !column.nullable)
      warnings.push(`It fails if a row has no ${at(column.name)}, which becomes required.`);
    const gone = column.enumItems
      ? fromColumn.enumItems?.filter((item) => !column.enumItems?.includes(item))
      : [];
    if (gone?.length)
      warnings.push(`Update the rows first: ${at(column.name)} no longer has ${gone.join(', ')}.`);
  }
  return warnings;
}
