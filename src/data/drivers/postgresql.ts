import { setTimeout as sleep } from 'node:timers/promises';
import { PostgreSqlKnexDialect, type Knex } from '@mikro-orm/knex';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { DEADLINES, type Bounds, type Dialect } from './dialect.js';
import { codeOf, unavailable } from '../errors.js';

interface Handle {
  query(query: { text: string; query_timeout: number }): Promise<{ rows: { locked: boolean }[] }>;
  end(): Promise<void>;
}

/** The advisory lock's id. Any number would do, as long as all instances use the same. */
const SCHEMA_LOCK = 7_143_901_228;

/** SQLSTATEs of a server that is away, overloaded or out of time. */
const UNAVAILABLE = /^(08|28|3D|53|57|25P03|55P03)/;
/** SQLSTATEs whose messages name only parts of the schema. */
const VALUE_FREE = /^(23|25|2B|3F|40|42(?!601))/;

/**
 * `writing` follows each function that may change rows to all that runs it: other functions, views, operators, domains,
 * defaults, generated columns, constraints, indexes and policies, and from those to their tables. A `stable` or
 * `immutable` function cannot write by itself, but can call one that does. Function bodies are not in `pg_depend`, so
 * their words are matched against names.
 *
 * `lineage` pairs each table with itself and its ancestors, since a write to a parent reaches its partitions and children.
 */
const CATALOG = `
  with recursive functions as (
    select p.oid, proname, provolatile, lanname, lower(prosrc) as body
      from pg_proc p join pg_language l on l.oid = p.prolang
      where lanname not in ('c', 'internal')
        and pronamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
  ), names (class, id, name) as (
    select 'pg_proc'::regclass, oid, lower(proname::text) from functions
    union all select 'pg_class'::regclass, oid, lower(relname::text) from pg_class where relkind = 'v'
    union all select 'pg_type'::regclass, oid, lower(typname::text) from pg_type where typtype = 'd'
  ), uses (class, id, user_class, user_id) as (
    select refclassid::regclass, refobjid, classid::regclass, objid from pg_depend
      where refclassid in ('pg_proc'::regclass, 'pg_operator'::regclass, 'pg_type'::regclass)
        or (refclassid = 'pg_class'::regclass and refobjid in (select oid from pg_class where relkind = 'v'))
    union all select class, id, 'pg_proc'::regclass, f.oid
      from functions f cross join regexp_matches(body, '"[^"]+"|[[:alnum:]_$]+', 'g') word
      join names on name = btrim(word[1], '"')
    union all select 'pg_attrdef'::regclass, oid, 'pg_class'::regclass, adrelid from pg_attrdef
    union all select 'pg_constraint'::regclass, oid, 'pg_class'::regclass, conrelid from pg_constraint where conrelid <> 0
    union all select 'pg_constraint'::regclass, oid, 'pg_type'::regclass, contypid from pg_constraint where contypid <> 0
    union all select 'pg_class'::regclass, indexrelid, 'pg_class'::regclass, indrelid from pg_index
    union all select 'pg_policy'::regclass, oid, 'pg_class'::regclass, polrelid from pg_policy
    union all select 'pg_rewrite'::regclass, oid, 'pg_class'::regclass, ev_class from pg_rewrite
    union all select 'pg_class'::regclass, oid, 'pg_type'::regclass, reltype from pg_class where relkind = 'c'
  ), writing (class, id) as (
    select 'pg_proc'::regclass, oid from functions
      where provolatile = 'v' and (lanname not in ('sql', 'plpgsql') or body = ''
        or body ~ '[[:<:]](insert|update|delete|merge|truncate|copy|refresh|create|alter|drop|execute|call|do)[[:>:]]')
    union select user_class, user_id from writing join uses using (class, id)
  ), lineage (member, ancestor) as (
    select oid, oid from pg_class where relkind in ('r', 'p', 'v', 'f')
    union select member, inhparent from lineage join pg_inherits on inhrelid = ancestor
  )
  select case when relkind in ('r', 'p') and not relrowsecurity
      and not exists (select from pg_inherits where inhrelid = c.oid) then 'table' else 'view' end as kind,
      relname::text as name, null::text as other
    from pg_class c where relkind in ('r', 'p', 'v', 'm', 'f')
      and relnamespace not in ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
  union select 'trigger', parent.relname, null from pg_class c
    join lineage on member = c.oid join pg_class parent on parent.oid = ancestor
    where c.relhasrules or c.relkind = 'f' or c.oid in (select tgrelid from pg_trigger where not tgisinternal)
      or c.oid in (select id from writing where class = 'pg_class'::regclass)
  union select 'cascade', parent.relname, child.relname from pg_constraint k join lineage on member = k.confrelid
    join pg_class parent on parent.oid = ancestor join pg_class child on child.oid = k.conrelid
    where k.confdeltype not in ('a', 'r') or k.confupdtype not in ('a', 'r')
  union select 'reader', proname, null from functions where provolatile = 's'
  union select 'writer', proname, null from functions
    where provolatile = 'v' or oid in (select id from writing where class = 'pg_proc'::regclass)`;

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
