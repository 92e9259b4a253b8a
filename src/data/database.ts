import {
  MikroORM,
  NotFoundError,
  NullCacheAdapter,
  type EntityMetadata,
  type Options,
} from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { messageOf } from '../platform/errors.js';
import type { Log } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import { Catalog, type CatalogRow } from './catalog.js';
import { DEADLINES } from './dialect.js';
import { entityOf, metadataOf, type EntityDefinition } from './entities.js';
import { applyMigrations, migrationsFolder } from './migrations.js';
import { migrateOwnTables, type OwnTables } from './own-tables.js';
import { Pool, within } from './pool.js';
import { Session, type RowGuard } from './session.js';
import type { SessionReads } from './statements.js';
import { entityTables, growTables, hasRows, requireTables, type Orm } from './tables.js';
import type { Store } from './transaction.js';
import { dialectFor } from './url.js';

export type { Em, EntityDefinition } from './entities.js';

export interface DatabaseOptions {
  readonly url: string | undefined;
  /** The project's folder. */
  readonly root: string;
  readonly entities: readonly EntityDefinition[];
  readonly ownTables?: readonly OwnTables[];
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

/** `MikroORM.init` would also load `.env` into the process, and let MIKRO_ORM_ variables choose another database. */
async function discover(pool: Pool, { entities, root, log }: DatabaseOptions): Promise<Orm> {
  const stray = entities.findIndex((entity) => typeof entity !== 'function' && !('init' in Object(entity)));
  if (stray >= 0)
    throw new Error(`entities[${stray}] is not a class, an EntitySchema or a result of defineEntity.`);
  const orm = new MikroORM({
    ...pool.ormOptions,
    entities: [...new Set(entities)],
    baseDir: root,
    discovery: { warnWhenNoEntities: false },
    metadataCache: { enabled: false },
    // A result from MikroORM's cache would hide its tables from ours, and outlive a write.
    resultCache: { adapter: NullCacheAdapter },
    migrations: { disableForeignKeys: false },
    // MikroORM's messages repeat the condition, which may hold a token.
    findOneOrFailHandler: (name) => new NotFoundError(`${name} not found.`),
    findExactlyOneOrFailHandler: (name) => new NotFoundError(`Not exactly one ${name} was found.`),
    allowGlobalContext: true,
    colors: false,
    logger: (message) => log.debug(message),
  } as Options<AbstractSqlDriver>);
  await orm.discoverEntities();
  orm.em.getPlatform().init(orm);
  return orm;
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

export class Database {
  readonly #entities: ReadonlyMap<string, EntityMetadata>;

  constructor(
    private readonly orm: Orm,
    private readonly store: Store,
  ) {
    const entities = Object.values(orm.getMetadata().getAll()).filter((meta) => !meta.embeddable);
    this.#entities = new Map(entities.map((meta) => [meta.className, meta]));
  }

  /** With no guard, the session reads and writes every row. */
  session(reads: SessionReads, guard?: RowGuard): Session {
    return new Session(this.store, this.orm.em.getDriver(), reads, guard);
  }

  entity(typeName: string): EntityMetadata | undefined {
    return this.#entities.get(typeName);
  }

  entityNameOf(value: unknown): string | undefined {
    const entity = entityOf(value);
    return entity && metadataOf(entity).className;
  }

  /** True if no entity's table has a row. */
  async isEmpty(): Promise<boolean> {
    for (const table of entityTables(this.orm)) {
      if (await within(hasRows(this.orm, table), DEADLINES.statement)) return false;
    }
    return true;
  }

  async ping(): Promise<void> {
    const { pool } = this.store;
    // SQLite's one connection is at work, which is no outage.
    if (pool.dialect.poolSize === 1 && pool.client.pool?.numUsed()) return;
    await within(pool.query({ sql: 'select 1', method: 'script' }, DEADLINES.ping), DEADLINES.ping);
  }

  async close(): Promise<void> {
    await within(this.orm.close(), DEADLINES.close).catch((err: unknown) =>
      this.store.log.warn({ err }, 'The database was still in use when it closed.'),
    );
  }
}
