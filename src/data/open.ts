import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { WatchedTables, type RulePaths } from './sources/watched.js';
import { Catalog, type CatalogRow } from './sql/effects.js';
import { PreparedStatements } from './sql/prepared.js';
import { connect, underSchemaLock, type Connection, type DataModel } from './drivers/connect.js';
import { Database } from './database.js';
import { growTables } from './migrate/grow-tables.js';
import { Migrations } from './migrate/migrations.js';
import { migrateOwnTables, type OwnTables } from './migrate/own-tables.js';
import { dialectFor } from './drivers/url.js';

interface DatabaseOptions extends DataModel {
  readonly url: string | undefined;
  readonly ownTables?: readonly OwnTables[];
  /** `dev` grows the project's tables, `serve` migrates them, and `own-tables` leaves them as they are. */
  readonly mode: 'dev' | 'serve' | 'own-tables';
  /** Told what a commit may have changed. The writer waits for it. */
  readonly onCommit: (tables: readonly string[]) => Promise<void>;
  /** Given if results are kept. A write then looks up its rows, so that it retires only what read those. */
  readonly rulePaths?: RulePaths;
  /** Sees the mapped entities before any table is changed, and may stop start-up. */
  readonly onMapped?: (driver: AbstractSqlDriver) => Promise<void>;
}

export async function openDatabase(options: DatabaseOptions): Promise<Database> {
  const { log, onCommit, rulePaths } = options;
  const connection = await connect(await dialectFor(options.url, options.root, options.settings), options);
  const { orm, pool } = connection;
  // Otherwise a mistyped path would look like a database that has lost its rows.
  if (pool.dialect.isNewFile && options.url?.trim())
    log.info(`DATABASE_URL names no existing file, so ${pool.dialect.label} starts empty.`);
  try {
    await options.onMapped?.(orm.em.getDriver());
    const catalog = await underSchemaLock(connection, () => prepare(connection, options));
    pool.phase = 'serving';
    const watched = rulePaths && new WatchedTables(orm.em.getDriver(), catalog, rulePaths);
    const prepared =
      pool.dialect.name === 'postgresql' ? new PreparedStatements(catalog, watched !== undefined) : undefined;
    return new Database(orm, { pool, catalog, prepared, watched, log, onCommit });
  } catch (error) {
    await connection.close();
    throw error;
  }
}

async function prepare(connection: Connection, options: DatabaseOptions): Promise<Catalog> {
  const { mode, log, ownTables = [] } = options;
  const { orm, pool } = connection;
  // First, since the project's tables may refer to Gatewright's.
  await migrateOwnTables(orm, pool, ownTables);
  if (mode === 'dev') {
    await growTables(orm, pool, log);
  } else if (mode === 'serve') {
    const migrations = new Migrations(connection, options);
    await migrations.up((name) => log.info(`Applied the migration ${name}.`));
    await migrations.requireTables();
  }
  return new Catalog(await orm.em.getConnection().execute<CatalogRow[]>(pool.dialect.catalogSql));
}
