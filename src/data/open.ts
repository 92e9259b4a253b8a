import { messageOf } from '../platform/errors.js';
import type { Log } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import { Catalog, type CatalogRow } from './catalog.js';
import { Database } from './database.js';
import { DEADLINES } from './dialect.js';
import { discover } from './discover.js';
import type { EntityDefinition } from './entities.js';
import { applyMigrations, migrationsFolder } from './migrations.js';
import { migrateOwnTables, type OwnTables } from './own-tables.js';
import { Pool, within } from './pool.js';
import type { DatabaseSettings } from './settings.js';
import { growTables, requireTables, type Orm } from './tables.js';
import { dialectFor } from './url.js';

export interface DatabaseOptions {
  readonly url: string | undefined;
  /** The project's folder. */
  readonly root: string;
  readonly entities: readonly EntityDefinition[];
  readonly ownTables?: readonly OwnTables[];
  readonly settings?: DatabaseSettings;
  readonly mode: 'dev' | 'serve';
  readonly log: Log;
  /** Told what a commit may have changed. The writer waits for it. */
  readonly onCommit: (tables: readonly string[]) => Promise<void>;
}

export async function openDatabase(options: DatabaseOptions): Promise<Database> {
  const { log, onCommit } = options;
  const dialect = await dialectFor(options.url, options.root);
  const pool: Pool = new Pool(dialect, log, () => orm.em.getDriver());
  const orm: Orm = await step('The entities are not valid', () => discover(pool, options));
  try {
    await step(`Cannot open ${dialect.label}`, async () => (await pool.lease()).release());
    const catalog = await step(`Cannot prepare the tables of ${dialect.label}`, () =>
      prepare(orm, pool, options),
    );
    pool.phase = 'serving';
    return new Database(orm, { pool, catalog, log, onCommit });
  } catch (error) {
    await within(orm.close(), DEADLINES.close).catch(() => {});
    throw error;
  }
}

async function step<T>(failure: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof StartupError
      ? error
      : new StartupError([{ message: `${failure}: ${messageOf(error)}` }]);
  }
}

async function prepare(
  orm: Orm,
  pool: Pool,
  { mode, root, log, ownTables = [] }: DatabaseOptions,
): Promise<Catalog> {
  const { dialect } = pool;
  const unlock = await dialect.lockSchema(pool.client);
  try {
    await migrateOwnTables(orm, pool, ownTables);
    if (mode === 'dev') {
      await growTables(orm, pool, log);
    } else {
      await applyMigrations(orm, dialect, root, log);
      await requireTables(orm, migrationsFolder(dialect));
    }
    return new Catalog(await orm.em.getConnection().execute<CatalogRow[]>(dialect.catalogSql));
  } finally {
    await unlock();
  }
}
