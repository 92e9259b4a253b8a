import { ConnectionException, DriverException, type Options } from '@mikro-orm/core';
import type { AbstractSqlDriver, Knex } from '@mikro-orm/knex';
import { FairQueue, NO_CALLER, type Waiter } from '../../platform/fair-queue.js';
import type { Log } from '../../platform/log.js';
import type { Gathering } from '../../platform/loop-turns.js';
import { withDeadline } from '../../platform/maybe-async.js';
import type { Monitor } from '../../platform/monitor.js';
import { DEADLINES, type Dialect, type Phase, type Query } from './dialect.js';
import { unavailable } from '../errors.js';
import { withoutValues } from '../sql/tokens.js';

/** One connection, on loan from the pool. */
export interface Lease {
  query(query: Query, deadline?: number): Promise<Query>;
  script(sql: string, deadline?: number): Promise<unknown>;
  /** Ends the connection where the dialect can, so that it is never used again. */
  sever(): void;
  release(): void;
}

/** The operation that a session's statements belong to. */
export interface Borrower extends Waiter, Gathering {
  /** Once it aborts, the reads that wait for a connection are dropped. */
  readonly unwanted?: AbortSignal;
  /** A long one waits for its turn at the event loop after each read. */
  readonly isLong?: boolean;
  takeTurn?(): Promise<unknown> | undefined;
}

const PING = { sql: 'select 1', method: 'script' };

interface DriverClient extends Knex.Client {
  _query(connection: object, query: Query): Promise<Query>;
}

/** The connections to one database. Every wait here has a deadline, and no error from here holds a value. */
export class Pool {
  phase: Phase = 'preparing';
  readonly #phases = new WeakMap<object, Phase>();
  readonly queue = new FairQueue();
  #lent = 0;
  #heardAt = -Infinity;
  #isAway = false;

  constructor(
    readonly dialect: Dialect,
    private readonly log: Log,
    private readonly driver: () => AbstractSqlDriver,
    private readonly monitor?: Monitor,
  ) {}

  get client(): Knex.Client {
    return this.driver().getConnection().getKnex().client as Knex.Client;
  }

  /** What MikroORM needs to build knex on this pool. */
  get ormOptions(): Options {
    const { dialect, log } = this;
    const explain = (error: unknown) => this.#explain(error);
    class Client extends (dialect.Client as unknown as new (config: Knex.Config) => DriverClient) {
      /** knex's version puts the whole statement, with its values, in each error. */
      override query(connection: object, statement: Query | string): Promise<Query> {
        const query = typeof statement === 'string' ? { sql: statement } : statement;
        if (query.bindings?.length) query.sql = this.positionBindings(query.sql) as string;
        if (log.isLevelEnabled('trace')) log.trace({ sql: withoutValues(query.sql) }, 'SQL');
        return this._query(connection, query).catch((error: unknown) => Promise.reject(explain(error)));
      }
    }
    const note = (message: unknown) => log.debug(String(message));
    return {
      ...dialect.ormOptions,
      driverOptions: {
        client: Client,
        connection: dialect.connection,
        acquireConnectionTimeout: dialect.poolTimeout,
        log: { warn: note, error: note, deprecate: note, debug: note },
        pool: {
          min: 1,
          // The last is for `leaseSpare`.
          max: dialect.poolSize + (dialect.name === 'sqlite' ? 0 : 1),
          afterCreate: (connection: object, done: (error?: unknown) => void) =>
            void this.#setUp(connection).then(
              () => done(),
              (error: unknown) => {
                dialect.sever?.(connection);
                done(error);
              },
            ),
          validate: (connection: object) => this.#setUp(connection).then(() => true),
        },
      },
    };
  }

  async #setUp(connection: object): Promise<void> {
    const { phase } = this;
    if (this.#phases.get(connection) === phase) return;
    const query = { sql: this.dialect.setupSql(phase), method: 'script' };
    await within((this.client as DriverClient)._query(connection, query), DEADLINES.turn);
    this.#phases.set(connection, phase);
  }

  #explain(error: unknown): Error {
    if (error instanceof DriverException) return error;
    const described = this.dialect.describe(error);
    if (described instanceof DriverException) return described;
    return this.driver().getPlatform().getExceptionConverter().convertException(described);
  }

  /** knex would serve its waiters in order of arrival, so no more reach it than it has connections for. */
  async #waitForTurn(borrower: Borrower, isDroppable: boolean): Promise<void> {
    const { poolSize, poolTimeout } = this.dialect;
    if (this.#lent < poolSize) return (this.#lent++, this.queue.count(borrower));
    const signal = isDroppable ? borrower.unwanted : undefined;
    if (await this.queue.wait(borrower, signal, poolTimeout)) return;
    if (signal?.aborted) throw unavailable('The statement was dropped, since nobody waits for it.');
    const error = unavailable('No connection became free in time.');
    throw performance.now() - this.#heardAt < poolTimeout ? error : this.#lost(error);
  }

  #passTurn(): void {
    if (!this.queue.next()) this.#lent--;
  }

  async lease(borrower: Borrower = { callerKey: NO_CALLER }, isDroppable = false): Promise<Lease> {
    await this.#waitForTurn(borrower, isDroppable);
    return this.#lend(() => this.#passTurn());
  }

  /** Where `lease` would wait, this takes one connection more, which SQLite lacks. It is for one holder at a time. */
  leaseSpare(): Promise<Lease> {
    const { name, poolSize } = this.dialect;
    return name === 'sqlite' || this.#lent < poolSize ? this.lease() : this.#lend(() => {});
  }

  async #lend(onEnd: () => void): Promise<Lease> {
    const { client, dialect } = this;
    let connection: object;
    try {
      connection = (await client.acquireConnection()) as object;
    } catch (error) {
      onEnd();
      const timedOut = error instanceof Error && error.name === 'KnexTimeoutError';
      throw this.#lost(
        unavailable(timedOut ? 'No connection became free in time.' : this.#explain(error).message),
      );
    }
    const sever = () => dialect.sever?.(connection);
    const usual = this.phase === 'serving' ? dialect.statementTimeout : DEADLINES.statement;
    // The database's own timeout comes first. This one is for a server that is silent.
    const send = (statement: Query, deadline = usual + 1000) =>
      within(client.query(connection, statement) as Promise<Query>, deadline).then(
        (answer) => this.#heard(answer),
        (error: unknown) => {
          if (!(error instanceof ConnectionException)) throw error;
          sever();
          throw this.#lost(error);
        },
      );
    const observe = this.phase === 'serving' ? this.monitor?.statement : undefined;
    const query: Lease['query'] = observe
      ? (statement, deadline) => observe(dialect.name, statement.sql, () => send(statement, deadline))
      : send;
    return {
      query,
      script: (sql, deadline) => query({ sql, method: 'script' }, deadline),
      sever,
      release: () => {
        void client.releaseConnection(connection);
        onEnd();
      },
    };
  }

  /** An outage is logged when it begins and when it ends, not once a request. */
  #lost(error: Error): Error {
    if (this.#isAway || this.phase !== 'serving') return error;
    this.#isAway = true;
    this.log.warn({ reason: error.message }, 'The database is away.');
    return error;
  }

  #heard(answer: Query): Query {
    if (this.#isAway) this.log.info('The database is back.');
    this.#isAway = false;
    this.#heardAt = performance.now();
    return answer;
  }

  /** Runs one statement that writes nothing, outside any transaction. */
  async read(query: Query, borrower?: Borrower, deadline?: number): Promise<Query> {
    const lease = await this.lease(borrower, true);
    try {
      return await lease.query(query, deadline);
    } finally {
      lease.release();
      // SQLite answers in a microtask, so a run of statements would never let I/O in.
      if (borrower?.isLong) await borrower.takeTurn?.();
    }
  }

  /** Rejects if the database is away. A pool that is merely busy is not waited for. */
  async ping(): Promise<void> {
    const { client, dialect } = this;
    if (this.#lent < dialect.poolSize) return void (await this.read({ ...PING }, undefined, DEADLINES.ping));
    // SQLite's one connection is busy, which shows that it works.
    if (dialect.name === 'sqlite' || performance.now() - this.#heardAt < DEADLINES.ping) return;
    const connection = (await client.acquireRawConnection()) as object;
    try {
      await within((client as DriverClient)._query(connection, { ...PING }), DEADLINES.ping);
    } finally {
      dialect.sever?.(connection);
    }
  }
}

/** Runs `work` in one transaction on one connection, apart from any session. The defaults suit a change of the schema. */
export async function atomically<T>(
  pool: Pool,
  work: (lease: Lease) => Promise<T>,
  own?: { readonly begin: string; readonly deadline?: number; readonly mayUseSpare?: boolean },
): Promise<T> {
  const lease = await (own?.mayUseSpare ? pool.leaseSpare() : pool.lease());
  try {
    await lease.script(own?.begin ?? pool.dialect.beginSql({}), own?.deadline);
    const result = await work(lease);
    await lease.script('commit', own ? own.deadline : DEADLINES.schemaChange);
    return result;
  } catch (error) {
    await lease.script('rollback', own?.deadline).catch(() => lease.sever());
    throw error;
  } finally {
    lease.release();
  }
}

export function within<T>(work: Promise<T>, deadline: number): Promise<T> {
  return withDeadline(work, deadline, () => unavailable(`The database did not answer in ${deadline} ms.`));
}
