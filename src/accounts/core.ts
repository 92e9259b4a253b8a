import { createHash, randomBytes } from 'node:crypto';
import type { GraphQLResolveInfo } from 'graphql';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { AccountsHost, Actor, CredentialSource, OwnTables, PolicyFunction } from './host.js';
import type { AccountOptions } from './options.js';

/** Something with state, of which each running module has one. It may have a `close` method. */
export type Service<T extends object> = (accounts: Accounts) => T;

/** One running accounts module. */
export interface Accounts extends AccountsHost {
  readonly options: AccountOptions;
  /** The service, made on first use and closed with the server. */
  use<T extends object>(service: Service<T>): T;
}

export type AccountResolver = (
  accounts: Accounts,
  actor: Actor,
  args: never,
  parent: never,
  info: GraphQLResolveInfo,
) => unknown;

/** One part of the module: a piece of the schema and all that stands behind it. */
export interface Feature {
  /** A feature that is off has no schema, tables or work. Default: on. */
  readonly isOn?: (options: AccountOptions) => boolean;
  /** The name of its file in `schema/accounts`, or a choice of files. There, ADMIN stands for `accounts.adminRole`. */
  readonly sdl?: string | ((options: AccountOptions) => string[]);
  readonly tables?: OwnTables;
  /** By type, then by field. */
  readonly resolvers?: Readonly<Record<string, Readonly<Record<string, AccountResolver>>>>;
  /** Resolvers that never read `actor.request`, so that their results can be cached for the viewer. */
  readonly cacheable?: readonly AccountResolver[];
  readonly policies?: Readonly<Record<string, PolicyFunction>>;
  readonly sources?: (accounts: Accounts) => CredentialSource[];
  /** Runs before the server is ready. It may throw a StartupError. */
  readonly start?: (accounts: Accounts) => MaybePromise<unknown>;
  /** Deletes what has expired. It runs now and then, on every instance. */
  readonly sweep?: (accounts: Accounts) => Promise<unknown>;
}

/** Tables whose scripts, one for each version of the format, are the same on both databases. */
export function portableTables(part: string, ...scripts: string[]): OwnTables {
  return { part, migrations: scripts.map((script) => ({ sqlite: script, postgresql: script })) };
}

/** Milliseconds since 1970, as a row holds them. PostgreSQL gives a bigint as text. */
export type Time = number | string;

export const isoTime = (time: Time): string => new Date(Number(time)).toISOString();

/** Runs a statement in the actor's transaction, and gives its rows. A write gives rows only with `returning`. */
export function sql<Row extends object>(actor: Actor, text: string, values: unknown[] = []): Promise<Row[]> {
  return actor.data.ownSql(text, values);
}

/**
 * Runs `work` with no row rules, in a transaction that a failing mutation does not undo. SQLite has one connection,
 * so never call this once the actor's own transaction has written: it would wait for that to end.
 */
export function ownTransaction<T>(
  { transaction }: Accounts,
  { viewer = null, request }: Partial<Omit<Actor, 'data'>>,
  work: (actor: Actor) => Promise<T>,
): Promise<T> {
  return transaction((data) => work({ data, viewer, request }));
}

/** One statement for nobody, such as a sweep's, in an `ownTransaction`. */
export function sqlAlone(accounts: Accounts, text: string, values: unknown[]): Promise<object[]> {
  return ownTransaction(accounts, {}, (actor) => sql(actor, text, values));
}

/** 256 random bits after a prefix, by which a scanner or a reader can tell what has leaked. */
export function newToken(prefix: string): string {
  return `${prefix}_${randomBytes(32).toString('base64url')}`;
}

/** What is stored of such a token. It is too random to guess, so a fast hash is enough. */
export function hashToken(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}
