import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LibSqlKnexDialect, type Knex } from '@mikro-orm/knex';
import { LibSqlDriver } from '@mikro-orm/libsql';
import { messageOf } from '../../platform/errors.js';
import { DEADLINES, type Bounds, type Dialect, type Query } from './dialect.js';
import { codeOf } from '../errors.js';

const MEMORY = ':memory:';

interface Handle {
  exec(sql: string): void;
  close(): void;
  prepare(sql: string): {
    columns(): unknown[];
    safeIntegers(): { all(values: unknown[]): Record<string, unknown>[] };
    run(values: unknown[]): { changes: number; lastInsertRowid: number };
  };
}

interface LibSqlClient extends Knex.Client {
  _formatBindings(bindings: Query['bindings']): unknown[];
}

/** SQLite's own busy timeout would stop the event loop, and with it a holder of the lock in this process. */
async function whenFree<T>(attempt: () => T, patience: number): Promise<T> {
  const end = performance.now() + patience;
  for (let pause = 1; ; pause = Math.min(pause * 2, 50)) {
    try {
      return attempt();
    } catch (error) {
      if (!codeOf(error).startsWith('SQLITE_BUSY') || performance.now() > end) throw error;
      await sleep(pause);
    }
  }
}

/** An integer is a number if one can hold it, and otherwise text, which is how PostgreSQL gives it. */
function withoutBigints(row: Record<string, unknown>): Record<string, unknown> {
  for (const column in row) {
    const value = row[column];
    if (typeof value !== 'bigint') continue;
    row[column] = Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  }
  return row;
}

class SqliteClient extends (LibSqlKnexDialect as unknown as new (config: Knex.Config) => LibSqlClient) {
  /** MikroORM's version searches the text for " returning ", and so miscounts an update that stores that word. */
  _query(handle: Handle, query: Query): Promise<Query> {
    return whenFree(() => {
      if (query.method === 'script' || query.method === undefined) {
        handle.exec(query.sql);
        return query;
      }
      const statement = handle.prepare(query.sql);
      const values = this._formatBindings(query.bindings);
      if (statement.columns().length > 0)
        return Object.assign(query, { response: statement.safeIntegers().all(values).map(withoutBigints) });
      const result = statement.run(values);
      const context = { lastID: result.lastInsertRowid, changes: result.changes };
      return Object.assign(query, { response: result, context });
    }, DEADLINES.turn);
  }

  /** MikroORM's version reopens the file every ten seconds, for the sake of remote databases. */
  override validateConnection(): Promise<boolean> {
    return Promise.resolve(true);
  }
}

const CATALOG = `
  select 'table' as kind, name, null as other from sqlite_master
    where type = 'table' and sql not like 'create virtual%'
  union all select 'trigger', tbl_name, null from sqlite_master
    where type = 'trigger' or sql like '%conflict%replace%'
  union all select 'cascade', k."table", t.name from sqlite_master t, pragma_foreign_key_list(t.name) k
    where t.type = 'table'
      and (k.on_delete not in ('NO ACTION', 'RESTRICT') or k.on_update not in ('NO ACTION', 'RESTRICT'))
  union all select 'removal', k."table", t.name from sqlite_master t, pragma_foreign_key_list(t.name) k
    where t.type = 'table' and k.on_delete not in ('NO ACTION', 'RESTRICT')
  union all select 'referenced', k."table", c.name
    from sqlite_master t, pragma_foreign_key_list(t.name) k, pragma_table_xinfo(k."table") c
    where t.type = 'table' and (c.name = k."to" collate nocase or c.pk > 0)
  union all select 'generated', t.name, null from sqlite_master t, pragma_table_xinfo(t.name) c
    where t.type = 'table' and t.sql not like 'create virtual%' and c.hidden > 1`;

/** `file` is an absolute path, or `:memory:`. */
export function sqlite(file: string, bounds: Bounds): Dialect {
  if (file !== MEMORY) mkdirSync(dirname(file), { recursive: true });
  return {
    name: 'sqlite',
    label: `SQLite at ${file}`,
    isNewFile: file !== MEMORY && !existsSync(file),
    ormOptions: { driver: LibSqlDriver, dbName: file },
    Client: SqliteClient as unknown as typeof Knex.Client,
    connection: { filename: file },
    ...bounds,
    poolSize: 1,
    // A statement cannot be interrupted, so one that was given up on while it waited for the lock would still run.
    statementTimeout: DEADLINES.statement,
    catalogSql: CATALOG,
    // A migration rebuilds a table by dropping it, which with foreign keys on would delete the rows that refer to it.
    setupSql: (phase) =>
      `pragma journal_mode = wal; pragma foreign_keys = ${phase === 'serving' ? 'on' : 'off'}`,
    beginSql: () => 'begin immediate',
    describe(error) {
      const message = messageOf(error).replace(/^near .*: (syntax error)$/s, '$1');
      return Object.assign(new Error(message.replace(/:? ?["'].*/s, '')), { code: codeOf(error) });
    },
    async lockSchema(client) {
      if (file === MEMORY) return async () => {};
      // A second file, so that each migration can commit while the lock is held. It is freed if the process dies.
      const lock = new (client.driver as new (file: string) => Handle)(`${file}-lock`);
      try {
        await whenFree(() => lock.exec('begin immediate'), DEADLINES.schemaChange);
      } catch (error) {
        lock.close();
        throw error;
      }
      return () => {
        lock.exec('rollback');
        lock.close();
        return Promise.resolve();
      };
    },
  };
}
