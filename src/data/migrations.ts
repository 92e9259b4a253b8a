import { existsSync, readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import type { Configuration } from '@mikro-orm/core';
import type { AbstractSqlDriver, Knex } from '@mikro-orm/knex';
import type { Migration } from '@mikro-orm/migrations';
import { messageOf } from '../platform/errors.js';
import type { Log } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import type { Dialect } from './dialect.js';
import type { Orm } from './tables.js';

type MigrationClass = new (driver: AbstractSqlDriver, config: Configuration) => Migration;

export function migrationsFolder({ name }: Dialect): string {
  return join('migrations', name);
}

/** Applies each migration that has not run, in the order of their names. The caller holds the schema lock. */
export async function applyMigrations(orm: Orm, dialect: Dialect, root: string, log: Log): Promise<void> {
  const folder = migrationsFolder(dialect);
  const files = existsSync(join(root, folder))
    ? readdirSync(join(root, folder)).filter((file) => /^[^.].*(?<!\.d)\.[cm]?[jt]s$/.test(file))
    : [];
  if (files.length === 0) return;

  const [library, { createJiti }] = await Promise.all([import('@mikro-orm/migrations'), import('jiti')]);
  // The project need not install the library to extend its class.
  const jiti = createJiti(join(root, folder, '/'), {
    moduleCache: false,
    virtualModules: { '@mikro-orm/migrations': library },
  });
  const driver = orm.em.getDriver();
  const options = orm.config.get('migrations');
  const storage = new library.MigrationStorage(driver, options);
  const runner = new library.MigrationRunner(driver, options, orm.config);
  await storage.ensureTable();
  const applied = new Set(await storage.executed());

  /** A migration and the record of it commit together. */
  async function apply(migration: Migration, name: string, transaction?: Knex.Transaction): Promise<void> {
    const connection = driver.getConnection();
    const orphans = async () =>
      dialect.name === 'sqlite'
        ? (await connection.execute('pragma foreign_key_check', [], 'all', transaction)).length
        : 0;
    const before = await orphans();
    runner.setMasterMigration(transaction);
    storage.setMasterMigration(transaction);
    await runner.run(migration, 'up');
    if ((await orphans()) > before) throw new Error('It leaves rows whose foreign keys refer to nothing.');
    await storage.logMigration({ name, context: null });
  }

  for (const file of files.sort()) {
    const { name } = parse(file);
    if (applied.has(name)) continue;
    try {
      const exported = await jiti.import<Record<string, unknown>>(join(root, folder, file));
      const Class = [exported, ...Object.values(exported)].find(isMigrationClass);
      if (!Class) throw new Error('It exports no class that extends Migration.');
      const migration = new Class(driver, orm.config);
      if (!migration.isTransactional()) await apply(migration, name);
      else await driver.getConnection().transactional((transaction) => apply(migration, name, transaction));
    } catch (error) {
      throw new StartupError([
        { file: join(folder, file), message: `The migration failed: ${messageOf(error)}` },
      ]);
    }
    applied.add(name);
    log.info(`Applied the migration ${name}.`);
  }
}

function isMigrationClass(value: unknown): value is MigrationClass {
  const prototype =
    typeof value === 'function' ? (value.prototype as Partial<Migration> | undefined) : undefined;
  return typeof prototype?.up === 'function' && typeof prototype.getQueries === 'function';
}
