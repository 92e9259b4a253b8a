import { PostgreSqlKnexDialect, type Knex } from '@mikro-orm/knex';
import { codeOf } from '../errors.js';
import { quoteName, tokensOf } from '../sql/tokens.js';
import type { Query } from './dialect.js';

/** The parts of node-postgres's client that are used here. */
export interface Handle {
  /** The server process that the handshake named. A pooler makes one up. */
  readonly processID: number;
  readonly readyForQuery: boolean;
  readonly connection: { on(event: 'readyForQuery', listener: (message: { status: string }) => void): void };
  query<Row>(query: string | { text: string; query_timeout: number }): Promise<{ rows: Row[] }>;
  escapeLiteral(text: string): string;
  end(): Promise<void>;
}

interface Session {
  /** True behind a pooler, where each transaction may get another server session, which other clients use too. */
  readonly isShared: boolean;
  /** The schemas that the server searches when it is told nothing. */
  readonly defaultPath: readonly string[];
  isInTransaction: boolean;
  schema?: string;
  /** `set local` statements, for the start of each transaction of a shared session. */
  opening: readonly string[];
}

const sessions = new WeakMap<object, Session>();

/** Opens the script that sets a connection up, so that the client can tell it from any other. */
const SETTINGS = '/*gw:settings*/';

/** A script by which these settings hold for one connection's statements, and for nobody else's. */
export function settingsSql(settings: Readonly<Record<string, number>>): string {
  const statements = Object.entries(settings).map(([name, value]) => `set ${name} = ${value}`);
  return `${SETTINGS}${statements.join('; ')}`;
}

/** A direct connection takes the settings once. Behind a pooler they are kept, and sent with each transaction. */
async function applySettings(handle: Handle, script: string, schema: string | undefined): Promise<void> {
  const session = sessions.get(handle) ?? (await inspect(handle));
  const statements = script.slice(SETTINGS.length).split('; ');
  if (schema !== undefined) {
    const path = new Set([schema, ...session.defaultPath]);
    statements.push(`set search_path = ${[...path].map(quoteName).join(', ')}`);
  }
  if (!session.isShared) return void (await handle.query(statements.join('; ')));
  session.schema = schema;
  session.opening = statements.map((statement) => statement.replace('set', 'set local'));
}

async function inspect(handle: Handle): Promise<Session> {
  const { rows } = await handle.query<{ pid: number; path: string[] }>(
    'select pg_backend_pid() as pid, current_schemas(false)::text[] as path',
  );
  const session: Session = {
    isShared: rows[0]?.pid !== handle.processID,
    defaultPath: rows[0]?.path ?? [],
    isInTransaction: false,
    opening: [],
  };
  handle.connection.on('readyForQuery', ({ status }) => (session.isInTransaction = status !== 'I'));
  sessions.set(handle, session);
  return session;
}

/** SQLSTATEs of a statement that cannot run inside a transaction, such as `create index concurrently`. */
const NEEDS_NO_TRANSACTION = /^(25001|2D000)$/;

const KnexClient = PostgreSqlKnexDialect as unknown as new (
  config: Knex.Config,
) => Knex.Client & { _query(handle: Handle, query: Query): Promise<Query> };

/**
 * knex's client, with `schema` first on the search path. Behind a pooler, it opens each transaction with the settings,
 * and a lone statement counts as one. It can have no `#private` members, since knex makes each transaction's client
 * from the prototype alone.
 */
export function settingsClient(schema: string | undefined): typeof Knex.Client {
  class Client extends KnexClient {
    override _query(handle: Handle, query: Query): Promise<Query> {
      if (query.sql.startsWith(SETTINGS)) return applySettings(handle, query.sql, schema).then(() => query);
      const session = sessions.get(handle);
      const send: Send = (each) => super._query(handle, each);
      if (!session?.isShared) return sendDirect(send, session, query);
      return sendShared(send, session, withLiterals(query, handle)).catch(async (error: unknown) => {
        // An error arrives before the message that says whether a transaction is still open.
        if (!handle.readyForQuery) await handle.query(';').catch(() => {});
        throw error;
      });
    }
  }
  return Client as unknown as typeof Knex.Client;
}

type Send = (query: Query & { options?: { name: string | undefined } }) => Promise<Query>;

/** SQLSTATEs of a prepared statement that is gone, or that was prepared for the tables as they were before a migration. */
const MAY_BE_STALE = /^(0A|22|26|42)/;

async function sendDirect(send: Send, session: Session | undefined, query: Query): Promise<Query> {
  if (!query.prepared) return send(query);
  const { statement, parts } = query.prepared;
  const unnamed = { sql: query.sql, bindings: parts.filter((_, at) => at % 2 === 1) };
  const { name } = statement;
  // After an error, a transaction could not try again.
  if (name === undefined || session?.isInTransaction !== false) return send(unnamed);
  try {
    return await send({ ...unnamed, options: { name } });
  } catch (error) {
    if (!MAY_BE_STALE.test(codeOf(error))) throw error;
    const answer = await send(unnamed);
    if (statement.name === name) statement.rename();
    return answer;
  }
}

/** A pooler's next server session would not know a prepared statement, and parameters would cost two more round trips. */
function withLiterals(query: Query, handle: Handle): Query {
  const parts = query.prepared?.parts.map((part, at) => (at % 2 === 1 ? handle.escapeLiteral(part) : part));
  return parts ? { sql: parts.join('') } : query;
}

async function sendShared(send: Send, session: Session, query: Query): Promise<Query> {
  if (session.isInTransaction) return send(query);
  if (query.bindings?.length) return inOwnTransaction(send, session, query);
  const { opening, schema, defaultPath } = session;
  try {
    // PostgreSQL runs the statements of one message as one transaction, which a `begin` among them keeps open.
    const { response } = await send({ ...query, sql: [...opening, query.sql].join('; ') });
    const results = (response as unknown[]).slice(opening.length);
    query.response = results.length > 1 ? results : (results[0] ?? { rows: [] });
    return query;
  } catch (error) {
    const tokens = NEEDS_NO_TRANSACTION.test(codeOf(error)) ? tokensOf(query.sql) : [];
    // Of several statements, some may have committed, and must not run again.
    if (tokens.length === 0 || tokens.slice(0, -1).some(({ text }) => text === ';')) throw error;
    // Sent alone, it has the server's search path, on which a bare name could mean another schema's table.
    const qualifies = tokens.findIndex(({ name }, at) => name && tokens[at + 1]?.text === '.');
    // What follows an index's table, such as an operator class, may name a schema of its own.
    const table = tokens.findIndex(({ text }) => text.toLowerCase() === 'on');
    const isQualified = table < 0 ? qualifies >= 0 : qualifies > table && qualifies <= table + 2;
    if (schema === undefined || defaultPath[0] === schema || isQualified) return send(query);
    const message = `Behind a pooler, a statement that runs outside a transaction must name its schema, as in ${quoteName(schema)}.my_table`;
    throw Object.assign(error as Error, { message, code: '25001' });
  }
}

/** A statement with parameters must have its message to itself. */
async function inOwnTransaction(send: Send, { opening }: Session, query: Query): Promise<Query> {
  try {
    await send({ sql: ['begin', ...opening].join('; ') });
    const answer = await send(query);
    await send({ sql: 'commit' });
    return answer;
  } catch (error) {
    await send({ sql: 'rollback' }).catch(() => {});
    throw error;
  }
}
