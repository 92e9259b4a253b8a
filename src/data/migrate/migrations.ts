import { join } from 'node:path';
import type { Configuration } from '@mikro-orm/core';
import type { AbstractSqlDriver, Knex, Table } from '@mikro-orm/knex';
import type { Migration, MigrationStorage } from '@mikro-orm/migrations';
import { messageOf } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import type { Connection } from '../drivers/connect.js';
import { migrationLibrary } from '../orm/migration-library.js';
import { migrationFolder, unreadMigrations, type MigratedProject } from './folders.js';
import { locateTables } from './named-schema.js';
import { missingParts, readSchemas } from './tables.js';
import { lookalikes } from './unmapped.js';

type MigrationClass = new (driver: AbstractSqlDriver, config: Configuration) => Migration;

const ADOPT_HINT =
  'If `dev` made these tables, use another database, or run `gatewright migrate up --adopt` on this one.';

/** A project's migrations on one database. Whoever applies or reverts one holds the schema lock. */
export class Migrations {
  readonly folder: string;
  readonly files: ReadonlyMap<string, string>;

  constructor(
    private readonly connection: Connection,
    private readonly project: MigratedProject,
  ) {
    ({ path: this.folder, files: this.files } = migrationFolder(project, connection.pool.dialect.name));
  }

  /** `applied` is in the order in which they ran. It writes nothing, and so needs no lock. */
  async status(): Promise<{ applied: string[]; pending: string[] }> {
    const storage = this.#storage();
    const { tableName, schemaName } = storage.getTableName();
    const { em } = this.connection.orm;
    const tables = await em
      .getConnection()
      .execute<Table[]>(em.getPlatform().getSchemaHelper()?.getListTablesSQL() as string);
    const hasRun = tables.some(
      (table) => table.table_name === tableName && (!table.schema_name || table.schema_name === schemaName),
    );
    const applied = hasRun ? (await storage.executed()).map(withoutExtension) : [];
    return { applied, pending: [...this.files.keys()].filter((name) => !applied.includes(name)) };
  }

  async up(onApplied: (name: string) => void): Promise<void> {
    if (this.files.size === 0) return;
    await this.#storage().ensureTable();
    for (const name of (await this.status()).pending) {
      await this.#run(name, 'up');
      onApplied(name);
    }
  }

  /** Stops unless the database has every table and column of the entities. */
  async requireTables(): Promise<void> {
    const { orm, pool } = this.connection;
    // A migration may have moved or renamed a table.
    await locateTables(orm, pool);
    const remedy = `Add a migration to ${this.folder}. \`gatewright migrate create\` writes one.`;
    await this.#requireTables(unreadMigrations(this.project) ?? remedy);
  }

  async #requireTables(remedy: string): Promise<void> {
    const { orm } = this.connection;
    const schemas = await readSchemas(orm);
    const missing = missingParts(schemas).map((part) => ({
      message: `The database has no ${part}. ${remedy}`,
    }));
    if (missing.length === 0) return;
    throw new StartupError([...missing, ...lookalikes(orm, schemas).map(({ message }) => ({ message }))]);
  }

  /** Reverts the migration that ran last, and gives its name. */
  async down(): Promise<string | undefined> {
    const name = (await this.status()).applied.at(-1);
    if (name !== undefined) await this.#run(name, 'down');
    return name;
  }

  /** Records the pending migrations as applied without running them, and gives their names. */
  async adopt(): Promise<string[]> {
    await this.#requireTables('Only a database that `dev` has brought up to date can be adopted.');
    const storage = this.#storage();
    await storage.ensureTable();
    const { pending } = await this.status();
    await this.connection.orm.em.getConnection().transactional(async (transaction) => {
      storage.setMasterMigration(transaction);
      for (const name of pending) await storage.logMigration({ name, context: null });
    });
    return pending;
  }

  #storage(): MigrationStorage {
    const { em, config } = this.connection.orm;
    return new migrationLibrary.MigrationStorage(em.getDriver(), config.get('migrations'));
  }

  async #run(name: string, direction: 'up' | 'down'): Promise<void> {
    const file = this.files.get(name);
    if (!file) {
      const message = `The migration ${name} was applied, but ${this.folder} has no such file. Restore it.`;
      throw new StartupError([{ message }]);
    }
    try {
      const migration = await this.#load(file);
      const run = (transaction?: Knex.Transaction) => this.#execute(migration, name, direction, transaction);
      const { em, config } = this.connection.orm;
      const isAtomic = config.get('migrations').transactional && migration.isTransactional();
      await (isAtomic ? em.getConnection().transactional(run) : run());
    } catch (error) {
      const cause = messageOf(error);
      const message = [`The migration failed: ${cause}`];
      if (direction === 'up' && /already exists|duplicate column/.test(cause)) message.push(ADOPT_HINT);
      if (/permission denied|must be owner/.test(cause))
        message.push(`Run \`gatewright migrate ${direction}\` as the role that owns the tables.`);
      throw new StartupError([{ file, message: message.join('. ') }]);
    }
  }

  async #load(file: string): Promise<Migration> {
    const { createJiti } = await import('jiti');
    const path = join(this.project.root, file);
    const jiti = createJiti(path, {
      moduleCache: false,
      // The cache would be in the temporary folder, where another user could plant code.
      fsCache: false,
      // The project need not install the library to extend its class.
      virtualModules: { '@mikro-orm/migrations': migrationLibrary },
    });
    const exported = await jiti.import<Record<string, unknown>>(path);
    const Class = [exported, ...Object.values(exported)].find(isMigrationClass);
    if (!Class) throw new Error('It exports no class that extends Migration.');
    return new Class(this.connection.orm.em.getDriver(), this.connection.orm.config);
  }

  /** A migration and the record of it commit together. */
  async #execute(
    migration: Migration,
    name: string,
    direction: 'up' | 'down',
    transaction: Knex.Transaction | undefined,
  ): Promise<void> {
    const { orm, pool } = this.connection;
    const { MigrationRunner } = migrationLibrary;
    const runner = new MigrationRunner(orm.em.getDriver(), orm.config.get('migrations'), orm.config);
    const storage = this.#storage();
    const orphans = async () =>
      pool.dialect.name === 'sqlite'
        ? (await orm.em.getConnection().execute('pragma foreign_key_check', [], 'all', transaction)).length
        : 0;
    const before = await orphans();
    runner.setMasterMigration(transaction);
    storage.setMasterMigration(transaction);
    await runner.run(migration, direction);
    if ((await orphans()) > before) throw new Error('It leaves rows whose foreign keys refer to nothing.');
    if (direction === 'up') return storage.logMigration({ name, context: null });
    const recorded = (await storage.executed()).find((one) => withoutExtension(one) === name) ?? name;
    await storage.unlogMigration({ name: recorded, context: null });
  }
}

/** MikroORM's own migrator leaves these in the name that it records. */
function withoutExtension(name: string): string {
  return name.replace(/\.[cm][jt]s$/, '');
}

function isMigrationClass(value: unknown): value is MigrationClass {
  const prototype =
    typeof value === 'function' ? (value.prototype as Partial<Migration> | undefined) : undefined;
  return typeof prototype?.up === 'function' && typeof prototype.getQueries === 'function';
}
