import { setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from '@mikro-orm/knex';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { withDeadline } from '../../platform/maybe-async.js';
import { StartupError } from '../../platform/problems.js';
import type { OrmOptions } from '../orm-options.js';
import { DEADLINES, type Bounds, type Dialect } from './dialect.js';
import { codeOf, unavailable } from '../errors.js';
import { settingsClient, settingsSql, type Handle } from './postgresql-settings.js';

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
  union select 'removal', parent.relname, child.relname from pg_constraint k join lineage on member = k.confrelid
    join pg_class parent on parent.oid = ancestor join pg_class child on child.oid = k.conrelid
    where k.confdeltype not in ('a', 'r')
  union select 'referenced', parent.relname, attname from pg_constraint k join lineage on member = k.confrelid
    join pg_class parent on parent.oid = ancestor join pg_attribute on attrelid = k.confrelid and attnum = any(k.confkey)
  union select 'generated', parent.relname, null from pg_attribute join lineage on member = attrelid
    join pg_class parent on parent.oid = ancestor where attgenerated <> ''
  union select 'unique', relname, attname from pg_index join pg_class c on c.oid = indrelid
    join pg_attribute on attrelid = indrelid and attnum = any(indkey) where indisunique
  union select 'unreadable', relname, null from pg_class where relkind = 'r' and not has_table_privilege(oid, 'select')
  union select 'unlockable', relname, null from pg_class
    where relkind = 'r' and not has_any_column_privilege(oid, 'update')
  union select 'reader', proname, null from functions where provolatile = 's'
  union select 'writer', proname, null from functions
    where provolatile = 'v' or oid in (select id from writing where class = 'pg_proc'::regclass)`;

const UNKNOWN_AUTHORITY =
  "Add sslrootcert=FILE to DATABASE_URL, with the provider's CA certificate. Or use sslmode=no-verify, which encrypts but does not check who answers.";

/** What would connect, by the code of Node's TLS error. */
const TLS_REMEDIES: Readonly<Record<string, string>> = {
  DEPTH_ZERO_SELF_SIGNED_CERT: UNKNOWN_AUTHORITY,
  SELF_SIGNED_CERT_IN_CHAIN: UNKNOWN_AUTHORITY,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNKNOWN_AUTHORITY,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNKNOWN_AUTHORITY,
  ERR_TLS_CERT_ALTNAME_INVALID:
    'Use a host that the certificate names. Or, with sslrootcert=FILE, use sslmode=verify-ca&uselibpqcompat=true, which checks only the CA.',
};

function describe(error: unknown): Error {
  const code = codeOf(error);
  // A host name with several addresses fails with an AggregateError, which has no message.
  const message = (Object(error) as Partial<Error>).message || code;
  const fromServer = 'severity' in Object(error);
  if (!fromServer && error instanceof TypeError)
    return new TypeError('A value cannot be sent to PostgreSQL.');
  if (code in TLS_REMEDIES) return Object.assign(unavailable(`${message}. ${TLS_REMEDIES[code]}`), { code });
  if (!fromServer || UNAVAILABLE.test(code)) return Object.assign(unavailable(message), { code });
  if (VALUE_FREE.test(code)) return Object.assign(new Error(message), { code });
  const opening = /^(22|42|0A)/.test(code) ? message.replace(/ ?[^a-z /-].*/is, '') : 'The statement failed';
  return Object.assign(new Error(`${opening} (SQLSTATE ${code})`), { code });
}

/** The URL for node-postgres, which reads it itself, so that its parameters mean what they do everywhere. */
function connectionString(url: URL): string {
  const { searchParams: parameters } = (url = new URL(url));
  // The driver would send these in the handshake, where PgBouncer refuses them. `setupSql` sets them.
  for (const name of ['statement_timeout', 'idle_in_transaction_session_timeout', 'lock_timeout'])
    parameters.delete(name);
  if (parameters.get('sslrootcert') === 'system') {
    // As in psql, this checks the host's name too, and OpenSSL's variable may name the trusted authorities.
    parameters.set('sslmode', 'verify-full');
    if (process.env.SSL_CERT_FILE) parameters.set('sslrootcert', process.env.SSL_CERT_FILE);
    else parameters.delete('sslrootcert');
  }
  // The driver reads them so, but prints a warning that its next version will check less.
  const isAlias = /^(prefer|require|verify-ca)$/.test(parameters.get('sslmode') ?? '');
  if (isAlias && parameters.get('uselibpqcompat') !== 'true') parameters.set('sslmode', 'verify-full');
  return url.href;
}

/**
 * The lock belongs to a transaction on a connection of its own, since a pooler keeps a session only that long. It also
 * excludes a session's lock of the same id, which earlier releases take. At `read committed`, an idle transaction has
 * no snapshot for `create index concurrently` to wait for.
 */
const TRY_LOCK = `begin isolation level read committed;
  select set_config(name, '0', true) from pg_settings
    where name in ('idle_in_transaction_session_timeout', 'transaction_timeout');
  select pg_try_advisory_xact_lock(${SCHEMA_LOCK}) as locked`;

async function lockSchema(client: Knex.Client, patience: number): Promise<() => Promise<void>> {
  const holder = (await client.acquireRawConnection()) as Handle;
  const send = (text: string) => holder.query({ text, query_timeout: patience });
  const tryLock = async () =>
    ((await send(TRY_LOCK)) as unknown as { rows: { locked?: boolean }[] }[]).at(-1)?.rows[0]?.locked;
  const end = performance.now() + DEADLINES.schemaChange;
  try {
    // A statement that waited for the lock would hold a snapshot, and one of a pooler's server connections.
    while (!(await tryLock())) {
      await send('rollback');
      if (performance.now() > end) throw unavailable('Another process is still changing the schema.');
      await sleep(50);
    }
    await requireSecondConnection(client, patience);
  } catch (error) {
    await holder.end();
    throw error;
  }
  // A pooler may end a transaction that stays idle.
  const heartbeat = setInterval(() => void send('select true').catch(() => {}), 1000).unref();
  return async () => {
    clearInterval(heartbeat);
    await send('rollback').catch(() => {});
    await holder.end();
  };
}

/** If the lock has taken a pooler's only server connection, the work that it guards would wait for ever. */
async function requireSecondConnection(client: Knex.Client, patience: number): Promise<void> {
  const handle = (await client.acquireConnection()) as Handle;
  try {
    await withDeadline(handle.query('select true'), patience, () => {
      sever(handle);
      return unavailable(
        'No second connection answered. A pooler must allow two server connections or more.',
      );
    });
  } finally {
    void client.releaseConnection(handle);
  }
}

function sever(connection: object): void {
  Object.assign(connection, { __knex__disposed: 'it was abandoned' });
  (connection as Handle).end().catch(() => {});
}

/** Where the URL and `database.orm` both speak, one would be passed over in silence. */
function requireAgreement({ searchParams }: URL, { schema, driverOptions }: OrmOptions): void {
  const refuse = (key: string, parameter: string): never => {
    const message = `database.orm.${key}: DATABASE_URL also sets ${parameter}. Remove one of them.`;
    throw new StartupError([{ message, configPath: ['database', 'orm', ...key.split('.')] }]);
  };
  if (schema && (searchParams.get('schema') || schema) !== schema) refuse('schema', 'another schema');
  const tls = [...searchParams.keys()].find((name) => name.startsWith('ssl'));
  const { ssl } = Object(driverOptions?.connection) as { ssl?: unknown };
  if (tls && ssl !== undefined) refuse('driverOptions.connection.ssl', tls);
}

export function postgresql(url: URL, bounds: Bounds, orm: OrmOptions = {}): Dialect {
  requireAgreement(url, orm);
  const dbName = decodeURIComponent(url.pathname.slice(1) || url.username) || 'postgres';
  const schema = url.searchParams.get('schema') || orm.schema;
  const lockTimeout = parseInt(url.searchParams.get('lock_timeout') ?? '', 10);
  return {
    name: 'postgresql',
    label: `PostgreSQL at ${url.searchParams.get('host') || url.host}${url.pathname}`,
    ormOptions: { driver: PostgreSqlDriver, dbName, schema },
    Client: settingsClient(schema),
    connection: {
      keepAlive: true,
      ...(orm.driverOptions?.connection as object | undefined),
      connectionString: connectionString(url),
      connectionTimeoutMillis: DEADLINES.connect,
    },
    ...bounds,
    catalogSql: CATALOG,
    setupSql(phase) {
      const isServing = phase === 'serving';
      return settingsSql({
        statement_timeout: isServing ? bounds.statementTimeout : DEADLINES.schemaChange,
        idle_in_transaction_session_timeout: isServing ? bounds.transactionTimeout : DEADLINES.schemaChange,
        ...(lockTimeout >= 0 && { lock_timeout: lockTimeout }),
      });
    },
    beginSql({ isolationLevel, readOnly }) {
      if (isolationLevel && !/^(read (un)?committed|repeatable read|serializable)$/.test(isolationLevel)) {
        throw new Error(`PostgreSQL has no isolation level "${isolationLevel}".`);
      }
      return `begin${isolationLevel ? ` isolation level ${isolationLevel}` : ''}${readOnly ? ' read only' : ''}`;
    },
    describe,
    sever,
    lockSchema: (client) => lockSchema(client, Math.max(bounds.poolTimeout, DEADLINES.connect)),
  };
}
