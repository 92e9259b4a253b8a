import { Catalog, type CatalogRow } from './catalog.js';
import { connect, underSchemaLock } from './connect.js';
import { Database } from './database.js';
import type { DatabaseOptions } from './open.js';
import { migrateOwnTables } from './own-tables.js';
import { dialectFor } from './url.js';

/** As `openDatabase`, for a command that must neither grow nor migrate the project's tables. */
export async function openOwnTables(options: Omit<DatabaseOptions, 'mode'>): Promise<Database> {
  const { log, onCommit, ownTables = [] } = options;
  const connection = await connect(await dialectFor(options.url, options.root, options.settings), options);
  const { orm, pool } = connection;
  try {
    await underSchemaLock(connection, () => migrateOwnTables(orm, pool, ownTables));
    const catalog = new Catalog(await orm.em.getConnection().execute<CatalogRow[]>(pool.dialect.catalogSql));
    pool.phase = 'serving';
    return new Database(orm, { pool, catalog, log, onCommit });
  } catch (error) {
    await connection.close();
    throw error;
  }
}
