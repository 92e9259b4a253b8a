import { SchemaComparator, type TableDifference } from '@mikro-orm/knex';
import type { Log } from '../../platform/log.js';
import { StartupError } from '../../platform/problems.js';
import { DEADLINES, type Dialect } from '../drivers/dialect.js';
import { atomically, type Pool } from '../drivers/pool.js';
import { hasRows, needsValue, readSchemas, type Orm } from './tables.js';
import { requireMapped } from './unmapped.js';

/** `dev`: adds tables, columns and indexes, all or none. It changes and drops nothing that is there. */
export async function growTables(orm: Orm, pool: Pool, log: Log): Promise<void> {
  const schemas = await readSchemas(orm);
  await requireMapped(orm, schemas, log);
  const { generator, wanted, actual, stored } = schemas;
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
  // MikroORM names every schema but `public`, so a bare name must not lead to the URL's.
  if (pool.dialect.ormOptions.schema) sql = `set local search_path to default; ${sql}`;
  await atomically(pool, (lease) => lease.script(sql, DEADLINES.schemaChange));
}

const BY_HAND = 'dev only adds: change the column yourself, or start from an empty database.';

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
