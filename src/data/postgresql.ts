import { setTimeout as sleep } from 'node:timers/promises';
import { PostgreSqlKnexDialect, type Knex } from '@mikro-orm/knex';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { DEADLINES, type Bounds, type Dialect } from './dialect.js';
import { codeOf, unavailable } from './errors.js';

interface Handle {
  query(query: { text: string; query_timeout: number }): Promise<{ rows: { locked: boolean }[] }>;
  end(): Promise<void>;
}

/** Any number that all instances agree on. */
const SCHEMA_LOCK = 7_143_901_228;

/** SQLSTATEs of a server that is away, overloaded or out of time. */
const UNAVAILABLE = /^(08|28|3D|53|57|25P03|55P03)/;
/** SQLSTATEs whose messages name only parts of the schema. */
const VALUE_FREE = /^(23|25|2B|3F|40|42(?!601))/;

const CATALOG = `
  select case when relkind in ('r', 'p') and not relrowsecurity
      and not exists (select from pg_inherits where inhrelid = c.oid) then 'table' else 'view' end as kind,
      relname::text as name, null::text as other
    from pg_class c where relkind in ('r', 'p', 'v', 'm', 'f')
      and relnamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
  union all select 'trigger', relname, null from pg_class c
    where relhasrules or exists (select from pg_trigger where tgrelid = c.oid and not tgisinternal)
  union all select 'cascade', parent.relname, child.relname from pg_constraint k
    join pg_class parent on parent.oid = k.confrelid join pg_class child on child.oid = k.conrelid
    where k.confdeltype not in ('a', 'r') or k.confupdtype not in ('a', 'r')
  union all select case provolatile when 'v' then 'writer' else 'reader' end, proname, null
    from pg_proc p join pg_language l on l.oid = p.prolang
    where provolatile <> 'i' and lanname not in ('c', 'internal')
      and pronamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)`;

function describe(error: unknown): Error {
  const code = codeOf(error);
  // A host name with several addresses fails with an AggregateError, which has no message.
  const message = (Object(error) as Partial<Error>).message || code;
  const fromServer = 'severity' in Object(error);
  if (!fromServer && error instanceof TypeError)
    return new TypeError('A value cannot be sent to PostgreSQL.');
  if (!fromServer || UNAVAILABLE.test(code)) return Object.assign(unavailable(message), { code });
  if (VALUE_FREE.test(code)) return Object.assign(new Error(message), { code });
  const opening = /^(22|42|0A)/.test(code) ? message.replace(/ ?[^a-z /-].*/is, '') : 'The statement failed';
  return Object.assign(new Error(`${opening} (SQLSTATE ${code})`), { code });
}

export function postgresql(url: URL, bounds: Bounds): Dialect {
  const dbName = decodeURIComponent(url.pathname.slice(1) || url.username) || 'postgres';
  return {
    name: 'postgresql',
    label: `PostgreSQL at ${url.host}${url.pathname}`,
    ormOptions: { driver: PostgreSqlDriver, dbName, schema: url.searchParams.get('schema') ?? undefined },
    Client: PostgreSqlKnexDialect as unknown as typeof Knex.Client,
    // pg reads the URL itself, so sslmode and its other parameters mean what they do everywhere.
    connection: { connectionString: url.href, connectionTimeoutMillis: DEADLINES.connect, keepAlive: true },
    ...bounds,
    catalogSql: CATALOG,
    setupSql: (phase) =>
      `set statement_timeout = ${phase === 'serving' ? bounds.statementTimeout : DEADLINES.schemaChange};
       set idle_in_transaction_session_timeout = ${phase === 'serving' ? bounds.transactionTimeout : DEADLINES.schemaChange}`,
    beginSql({ isolationLevel, readOnly }) {
      if (isolationLevel && !/^(read (un)?committed|repeatable read|serializable)$/.test(isolationLevel)) {
        throw new Error(`PostgreSQL has no isolation level "${isolationLevel}".`);
      }
      return `begin${isolationLevel ? ` isolation level ${isolationLevel}` : ''}${readOnly ? ' read only' : ''}`;
    },
    describe,
    sever(connection) {
      Object.assign(connection, { __knex__disposed: 'it was abandoned' });
      (connection as Handle).end().catch(() => {});
    },
    async lockSchema(client) {
      const handle = (await client.acquireRawConnection()) as Handle;
      const attempt = {
        text: `select pg_try_advisory_lock(${SCHEMA_LOCK}) as locked`,
        query_timeout: DEADLINES.connect,
      };
      const end = performance.now() + DEADLINES.schemaChange;
      try {
        // A statement that waited for the lock would hold a snapshot, which `create index concurrently` waits for.
        while (!(await handle.query({ ...attempt })).rows[0]?.locked) {
          if (performance.now() > end) throw unavailable('Another process is still changing the schema.');
          await sleep(50);
        }
      } catch (error) {
        await handle.end();
        throw error;
      }
      return () => handle.end();
    },
  };
}
