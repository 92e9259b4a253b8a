import type { Log } from '../platform/log.js';
import type { WatchedTables } from './sources/watched.js';
import { WrittenSources } from './sources/written.js';
import type { Catalog, Effects } from './sql/effects.js';
import type { PreparedStatements } from './sql/prepared.js';
import { DEADLINES, type Query, type TransactionOptions } from './drivers/dialect.js';
import { noteFailedDelete, unavailable } from './errors.js';
import { within, type Borrower, type Lease, type Pool } from './drivers/pool.js';

/** The parts of an open database that all of its sessions share. */
export interface SharedDatabase {
  readonly pool: Pool;
  readonly catalog: Catalog;
  /** Only on PostgreSQL. */
  readonly prepared: PreparedStatements | undefined;
  /** Only if something can use what it costs to tell rows apart. */
  readonly watched?: WatchedTables;
  readonly log: Log;
  /** The one part that is a session's own: whose turn its statements wait for. */
  readonly borrower?: Borrower;
  onCommit(sources: readonly string[]): Promise<void>;
}

const DELETE = /^\s*(\/\*[^*]*\*\/\s*)*delete\b/i;

/** A transaction, or with a parent a savepoint. It takes a connection only at its first statement. */
export class Transaction {
  state: 'running' | 'committing' | 'committed' | 'rolled back' = 'running';
  /** Set once a lock is asked for. From then on reads belong inside it too. */
  isWanted = false;
  readonly afterCommit: (() => unknown)[] = [];
  readonly root: Transaction;
  readonly #savepoint: string;
  #options: TransactionOptions = {};
  /** PostgreSQL cannot commit after a failed statement. SQLite follows the same rule, so that they behave alike. */
  #failure: Error | undefined;
  #child: Promise<void> | undefined;
  #freeParent = () => {};
  #rolledBack: Promise<void> | undefined;

  // Only the root uses these.
  /** The guarded rows that it has inserted, to which it may link. */
  readonly inserted = new Set<string>();
  #hasDeleted = false;
  readonly #written: WrittenSources;
  #lease: Lease | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #isWaiting = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly shared: SharedDatabase,
    private readonly parent?: Transaction,
  ) {
    this.root = parent?.root ?? this;
    this.#written = parent ? parent.#written : new WrittenSources(shared.watched);
    this.#savepoint = parent ? `${parent.#savepoint}_` : 'level';
  }

  get isRolledBack(): boolean {
    return this.state === 'rolled back' || this.parent?.isRolledBack === true;
  }

  get hasFailed(): boolean {
    return this.#failure !== undefined;
  }

  /** Leaves it as a failed statement would: it can only be rolled back. */
  fail(error: Error): void {
    this.#failure ??= error;
  }

  /** Asks for an isolation level or for read-only access, which a transaction takes only as it begins. */
  configure(options: TransactionOptions): void {
    const { root } = this;
    if (root.isWanted && options.isolationLevel && options.isolationLevel !== root.#options.isolationLevel) {
      throw new Error('An isolation level must be chosen before the first write or lock of a transaction.');
    }
    if (!root.isWanted) root.#options = options;
    root.isWanted = true;
  }

  /** `write` is given for a statement that may write. */
  async run(query: Query, write?: Effects): Promise<Query> {
    this.root.isWanted = true;
    // A write made now would be undone with a savepoint that it is no part of.
    while (write && this.#child) await within(this.#child, DEADLINES.turn);
    if (!write || !DELETE.test(query.sql)) return this.#send(query, write);
    this.root.#hasDeleted = true;
    return this.#send(query, write).catch((error: unknown) => {
      noteFailedDelete(error);
      throw error;
    });
  }

  /** Savepoints of one parent take turns, since a connection can only nest them. */
  async nest(): Promise<Transaction> {
    while (this.#child) await within(this.#child, DEADLINES.turn);
    const child = new Transaction(this.shared, this);
    this.#child = new Promise((resolve) => {
      child.#freeParent = () => {
        child.#freeParent = () => {};
        this.#child = undefined;
        resolve();
      };
    });
    try {
      await this.#send({ sql: `savepoint ${child.#savepoint}`, method: 'script' });
    } catch (error) {
      child.#freeParent();
      throw error;
    }
    return child;
  }

  /** If it rejects, the transaction is over and rolled back, unless the connection was lost as it committed. */
  async commit(): Promise<void> {
    try {
      while (this.#child) await within(this.#child, DEADLINES.turn);
      this.#assertSound();
      this.state = 'committing';
      await (this.parent ? this.#release(this.parent) : this.#commitRoot());
    } catch (error) {
      await this.rollback();
      throw error;
    }
  }

  /** Never rejects. Statements that have not started are refused from this moment. */
  rollback(reason?: Error): Promise<void> {
    if (this.state === 'committed') return Promise.resolve();
    this.state = 'rolled back';
    this.#failure ??= reason;
    return (this.#rolledBack ??= this.parent ? this.#undoSavepoint(this.parent) : this.#undoRoot());
  }

  async #release(parent: Transaction): Promise<void> {
    await this.#send({ sql: `release savepoint ${this.#savepoint}`, method: 'script' });
    this.state = 'committed';
    parent.afterCommit.push(...this.afterCommit);
    this.#freeParent();
  }

  async #undoSavepoint(parent: Transaction): Promise<void> {
    const sql = `rollback to savepoint ${this.#savepoint}; release savepoint ${this.#savepoint}`;
    // A failure is recorded on the parent, which then cannot commit.
    await parent.#send({ sql, method: 'script' }).catch(() => {});
    this.#freeParent();
  }

  async #commitRoot(): Promise<void> {
    let wasSent = false;
    try {
      await this.#enqueue(async () => {
        this.#assertSound();
        const lease = this.#lease;
        if (lease) await this.#written.followReferences((query) => lease.query(query));
        this.#assertSound();
        wasSent = true;
        await this.#lease?.script('commit');
        this.state = 'committed';
        this.#returnLease();
      });
    } catch (error) {
      // A deferred foreign key fails only here.
      if (this.#hasDeleted) noteFailedDelete(error);
      throw error;
    } finally {
      // A commit whose answer was lost may have happened.
      const sources = wasSent ? this.#written.all : [];
      if (sources.length > 0) await this.#attempt(() => this.shared.onCommit(sources));
    }
    for (const task of this.afterCommit) await this.#attempt(task);
  }

  async #undoRoot(): Promise<void> {
    // A statement that waits for a lock would keep the rollback, and this transaction's locks, waiting too.
    if (this.#isWaiting) this.#lease?.sever();
    await this.#enqueue(async () => {
      await this.#lease?.script('rollback', DEADLINES.close).catch(() => this.#lease?.sever());
      this.#returnLease();
    });
  }

  /** The write stands whatever happens after its commit, so the caller is not told that it failed. */
  async #attempt(task: () => unknown): Promise<void> {
    try {
      await task();
    } catch (err) {
      this.shared.log.error({ err }, 'A task failed after its transaction had committed.');
    }
  }

  #send(query: Query, write?: Effects): Promise<Query> {
    const { root } = this;
    return root.#enqueue(async () => {
      try {
        this.#assertSound();
        const lease = root.#lease ?? (await root.#begin());
        this.#assertSound();
        root.#isWaiting = true;
        this.#written.noteSettings(query);
        return await (write
          ? this.#written.run(query, write, (one) => lease.query(one))
          : lease.query(query));
      } catch (error) {
        this.#failure ??= error as Error;
        throw error;
      } finally {
        root.#isWaiting = false;
      }
    });
  }

  async #begin(): Promise<Lease> {
    const { pool } = this.shared;
    const sql = pool.dialect.beginSql(this.#options);
    const lease = (this.#lease = await pool.lease(this.shared.borrower));
    const expire = () => void this.rollback(unavailable('The transaction stayed open for too long.'));
    this.#timer = setTimeout(expire, pool.dialect.transactionTimeout).unref();
    await lease.script(sql);
    return lease;
  }

  #returnLease(): void {
    clearTimeout(this.#timer);
    this.#lease?.release();
    this.#lease = undefined;
  }

  #assertSound(): void {
    if (this.parent) this.parent.#assertSound();
    if (this.#failure) throw this.#failure;
    if (this.state === 'rolled back' || this.state === 'committed') {
      throw new Error(`The transaction was already ${this.state}.`);
    }
  }

  #enqueue<T>(step: () => Promise<T>): Promise<T> {
    const result = this.#queue.then(step);
    this.#queue = result.catch(() => {});
    return result;
  }
}
