import { StartupError } from '../platform/problems.js';
import { DEADLINES, type Dialect } from './dialect.js';
import type { Pool } from './pool.js';
import type { Orm } from './tables.js';

/** Tables that a part of Gatewright keeps in the project's database, each named `gatewright_*`. */
export interface OwnTables {
  readonly part: string;
  /** One script for each version of the format. A released one never changes: add the next instead. */
  readonly migrations: readonly Readonly<Record<Dialect['name'], string>>[];
}

const VERSIONS = 'gatewright_versions';

/** Brings each part's tables to this release's version, apart from the project's migrations. The caller holds the lock. */
export async function migrateOwnTables(orm: Orm, pool: Pool, parts: readonly OwnTables[]): Promise<void> {
  if (parts.length === 0) return;
  const connection = orm.em.getConnection();
  await connection.execute(
    `create table if not exists ${VERSIONS} (part varchar(64) primary key, version integer not null)`,
  );
  const rows = await connection.execute<{ part: string; version: number }[]>(`select * from ${VERSIONS}`);
  for (const { part, migrations } of parts) {
    const stored = rows.find((row) => row.part === part)?.version ?? 0;
    if (stored > migrations.length) {
      throw new StartupError([
        { message: `The database's ${part} tables are from a later Gatewright. Upgrade it.` },
      ]);
    }
    if (stored === migrations.length) continue;
    const lease = await pool.lease();
    try {
      await lease.script(pool.dialect.beginSql({}));
      for (const scripts of migrations.slice(stored))
        await lease.script(scripts[pool.dialect.name], DEADLINES.schemaChange);
      await lease.script(
        `insert into ${VERSIONS} values ('${part}', ${migrations.length}) on conflict (part) do update set version = excluded.version`,
      );
      await lease.script('commit');
    } catch (error) {
      await lease.script('rollback').catch(() => lease.sever());
      throw error;
    } finally {
      lease.release();
    }
  }
}
