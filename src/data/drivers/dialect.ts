import type { Options, Platform } from '@mikro-orm/core';
import type { Knex } from '@mikro-orm/knex';

/** In milliseconds. `turn`, `statement` and `transaction` are also the defaults of a project's settings. */
export const DEADLINES = {
  connect: 5_000,
  /** For a pooled connection, SQLite's write lock, or a turn at a savepoint. */
  turn: 10_000,
  statement: 30_000,
  transaction: 60_000,
  /** For one statement of a migration, and for another process's migrations. */
  schemaChange: 600_000,
  ping: 1_500,
  close: 3_000,
} as const;

/** A statement as knex hands it to its client, which adds the `response`. */
export interface Query {
  sql: string;
  bindings?: readonly unknown[];
  /** `script` runs any number of statements and gives no rows. */
  method?: string;
  response?: unknown;
  context?: unknown;
  /** On PostgreSQL, for a statement of Gatewright's own. `parts` are its SQL and its parameters in turn. */
  prepared?: { readonly statement: PreparedStatement; readonly parts: readonly string[] };
}

export interface PreparedStatement {
  /** Undefined for one that is parsed each time. */
  readonly name: string | undefined;
  /** Gives up the name, since what was prepared under it no longer works. */
  rename(): void;
}

/** The rows that a `raw` statement gave, on either database. */
export function rowsOf<Row>({ response }: Pick<Query, 'response'>): Row[] {
  return Array.isArray(response) ? (response as Row[]) : ((response as { rows?: Row[] }).rows ?? []);
}

export interface TransactionOptions {
  readonly isolationLevel?: string;
  readonly readOnly?: boolean;
}

/** Connections are set up differently while the schema changes than while requests are served. */
export type Phase = 'preparing' | 'serving';

/** A project's `database` settings, with their defaults. Times are in milliseconds. */
export interface Bounds {
  readonly poolSize: number;
  readonly poolTimeout: number;
  readonly statementTimeout: number;
  readonly transactionTimeout: number;
}

/** All that differs between SQLite and PostgreSQL. */
export interface Dialect extends Bounds {
  readonly name: 'sqlite' | 'postgresql';
  /** Names the database in messages. It holds no credential. */
  readonly label: string;
  /** True of a SQLite file that was not there, and that connecting makes. */
  readonly isNewFile?: boolean;
  readonly ormOptions: Pick<Options, 'driver' | 'dbName' | 'schema'>;
  readonly Client: typeof Knex.Client;
  readonly connection: object;
  /** Gives rows of `CatalogRow`. */
  readonly catalogSql: string;
  setupSql(phase: Phase): string;
  beginSql(options: TransactionOptions): string;
  /** Rewrites a driver's error so that it holds none of the statement's values. */
  describe(error: unknown): Error;
  /** Ends a connection whose state is unknown, if that can be done without losing the database. */
  sever?(connection: object): void;
  /** Waits until no other process is changing the schema, and returns the function that releases the lock. */
  lockSchema(client: Knex.Client): Promise<() => Promise<void>>;
}

/** For code that has MikroORM's platform, and no `Dialect`. */
export function isPostgres(platform: Platform): boolean {
  return platform.getDefaultSchemaName() !== undefined;
}
