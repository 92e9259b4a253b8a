import type { MikroORM } from '@mikro-orm/core';
import {
  DatabaseSchema,
  SchemaComparator,
  SqlSchemaGenerator,
  type AbstractSqlDriver,
  type DatabaseTable,
  type TableDifference,
} from '@mikro-orm/knex';
import type { Log } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import { DEADLINES, type Dialect } from './dialect.js';
import { isOwnTable } from './own-tables.js';
import { atomically, type Pool } from './pool.js';

export type Orm = MikroORM<AbstractSqlDriver>;

export type Column = ReturnType<DatabaseTable['getColumns']>[number];

/** The tables of the project's own entities. Their foreign keys may still refer to Gatewright's. */
export function projectSchema(orm: Orm): DatabaseSchema {
  const schema = new SqlSchemaGenerator(orm.em.getDriver()).getTargetSchema();
  return Object.assign(schema, { tables: schema.getTables().filter(({ name }) => !isOwnTable(name)) });
}

/** The tables that the entities need, and those that the database has. */
async function readSchemas(orm: Orm) {
  const driver = orm.em.getDriver();
  const generator = new SqlSchemaGenerator(driver);
  const wanted = projectSchema(orm);
  const [connection, platform] = [driver.getConnection(), driver.getPlatform()];
  const actual = await DatabaseSchema.create(
    connection,
    platform,
    orm.config,
    undefined,
    wanted.getNamespaces(),
  );
  const stored = (table: DatabaseTable) =>
    actual.getTable(table.schema ? `${table.schema}.${table.name}` : table.name);
  return { generator, wanted, actual, stored };
}

export async function hasRows(orm: Orm, { name, schema }: DatabaseTable): Promise<boolean> {
  const connection = orm.em.getConnection();
  const query = connection.getKnex().select(1).from(name).limit(1);
  return (await connection.execute(schema ? query.withSchema(schema) : query)).length > 0;
}

export function entityTables(orm: Orm): DatabaseTable[] {
  return new SqlSchemaGenerator(orm.em.getDriver()).getTargetSchema().getTables();
}

/** Stops unless every table and column is there. */
export async function requireTables(orm: Orm, remedy: string): Promise<void> {
  const { wanted, stored } = await readSchemas(orm);
  const missing = wanted.getTables().flatMap((table) => {
    const found = stored(table);
    if (!found) return `table ${table.name}`;
    const columns = table.getColumns().filter(({ name }) => !found.hasColumn(name));
    return columns.map(({ name }) => `column ${table.name}.${name}`);
  });
  if (missing.length === 0) return;
  throw new StartupError(missing.map((part) => ({ message: `The database has no ${part}. ${remedy}` })));
}

/** `dev`: adds tables, columns and indexes, all or none. It changes and drops nothing that is there. */
export async function growTables(orm: Orm, pool: Pool, log: Log): Promise<void> {
  const { generator, wanted, actual, stored } = await readSchemas(orm);
  const unfillable: string[] = [];
  for (const table of wanted.getTables()) {
    const found = stored(table);
    if (!found) continue;
    for (const column of found.getColumns().filter(({ name }) => !table.hasColumn(name))) {
      if (needsValue(column)) {
        log.warn(
          `No entity fills the required column ${table.name}.${column.name}, so inserts will fail. ${BY_HAND}`,
        );
      }
      // Otherwise the comparison would take a new column of the same type for this one, renamed.
      found.removeColumn(column.name);
    }
    const required = table
      .getColumns()
      .filter((column) => !found.hasColumn(column.name) && needsValue(column));
    if (required.length > 0 && (await hasRows(orm, table))) {
      unfillable.push(...required.map(({ name }) => `${table.name}.${name}`));
    }
  }
  if (unfillable.length > 0) {
    const remedy = 'but its table has rows. Give the property a default, or make it nullable.';
    throw new StartupError(
      unfillable.map((name) => ({ message: `The new column ${name} is required, ${remedy}` })),
    );
  }

  const difference = new SchemaComparator(orm.em.getPlatform()).compare(actual, wanted);
  const changed = Object.values(difference.changedTables);
  for (const table of changed) warnOfChanges(table, log);
  const nothingNew = { ...difference, newNamespaces: new Set<string>(), newNativeEnums: [], newTables: {} };
  const steps = [
    { ...difference, changedTables: {} },
    ...changed
      .flatMap((table) => additions(table, pool.dialect))
      .map((table) => ({ ...nothingNew, changedTables: { table } })),
  ];
  let sql = '';
  for (const step of steps)
    sql += await generator.diffToSQL(step, { safe: true, dropTables: false, wrap: false });
  if (sql.trim() === '') return;
  await atomically(pool, (lease) => lease.script(sql, DEADLINES.schemaChange));
}

const BY_HAND = 'dev only adds: change the column yourself, or start from an empty database.';

export function needsValue(column: Column): boolean {
  const hasDefault = column.default !== undefined && column.default !== null && column.default !== 'null';
  return !column.nullable && !hasDefault && !column.autoincrement && !column.generated;
}

function warnOfChanges(table: TableDifference, log: Log): void {
  for (const [name, { changedProperties }] of Object.entries(table.changedColumns)) {
    const changes = ['type', 'nullable', 'enumItems'].filter((change) => changedProperties.has(change));
    if (changes.length > 0) {
      log.warn(
        `The column ${table.toTable.name}.${name} differs from its entity (${changes.join(', ')}). ${BY_HAND}`,
      );
    }
  }
}

const NO_CHANGE = {
  addedColumns: {},
  changedColumns: {},
  removedColumns: {},
  renamedColumns: {},
  addedIndexes: {},
  changedIndexes: {},
  removedIndexes: {},
  renamedIndexes: {},
  addedChecks: {},
  changedChecks: {},
  removedChecks: {},
  addedForeignKeys: {},
  changedForeignKeys: {},
  removedForeignKeys: {},
};

/**
 * The new columns and indexes alone: on SQLite, anything more would rebuild the table. Each column is its own step,
 * since of several new SQLite columns MikroORM gives every foreign key to the first.
 */
export function additions(table: TableDifference, dialect: Dialect): TableDifference[] {
  const base = { ...NO_CHANGE, name: table.name, fromTable: table.fromTable, toTable: table.toTable };
  const foreignKeys = (covers: (columns: string[]) => boolean) =>
    Object.fromEntries(Object.entries(table.addedForeignKeys).filter(([, key]) => covers(key.columnNames)));
  const columns = Object.entries(table.addedColumns).map(([name, column]) => ({
    ...base,
    addedColumns: { [name]: column },
    addedForeignKeys: foreignKeys((names) => names.length === 1 && names[0] === name),
  }));
  const isNew = (name: string) => Object.hasOwn(table.addedColumns, name);
  const rest = {
    ...base,
    addedIndexes: Object.fromEntries(
      Object.entries(table.addedIndexes).filter(([, index]) => !index.primary),
    ),
    addedForeignKeys: foreignKeys(
      (names) => dialect.name !== 'sqlite' && names.length > 1 && names.every(isNew),
    ),
  };
  return [...columns, rest];
}
