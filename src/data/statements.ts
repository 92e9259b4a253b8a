import { AsyncLocalStorage } from 'node:async_hooks';
import { TransactionContext } from '@mikro-orm/core';
import type { Reads } from '../platform/scope.js';
import { DEADLINES, rowsOf, type Query, type TransactionOptions } from './drivers/dialect.js';
import { ReadSources } from './sources/read.js';
import { effectsOf, type Effects } from './sql/effects.js';
import { splitParameters } from './sql/parameters.js';
import { nulInText, unavailable } from './errors.js';
import { within } from './drivers/pool.js';
import type { TableUse } from './sql/tables.js';
import { Transaction, type SharedDatabase } from './transaction.js';

export type SessionReads = Pick<Reads, 'sources' | 'unrepeatable'>;

/** Which mutation field started the running code. One for all sessions, as each AsyncLocalStorage slows every promise. */
const startedBy = new AsyncLocalStorage<Transaction>();

/** The one place that every statement of a session passes. It applies the row rules' last check, picks the transaction, and tells the cache. */
export class Statements {
  /** The transaction that each of MikroORM's transaction contexts stands for. */
  readonly contexts = new WeakMap<object, Transaction>();
  /** How many statements have written. What was read before the last may be out of date. */
  writes = 0;
  /** Set in a session with row rules. It throws for a statement that must not run. */
  check: ((uses: readonly TableUse[], sql: string) => void) | undefined;
  readonly #roots = new Set<Transaction>();
  #sources: ReadSources | undefined;
  #field: Transaction | undefined;
  #refusal: Error | undefined;
  readonly #refused = new WeakMap<Transaction, Error>();

  constructor(
    private readonly shared: SharedDatabase,
    private readonly reads: SessionReads,
  ) {}

  get log(): SharedDatabase['log'] {
    return this.shared.log;
  }

  /** True if a result depends on less when its statements are confined to fewer rows. */
  get tellsRowsApart(): boolean {
    return this.shared.watched !== undefined;
  }

  /** Undefined unless the event loop is due to others. */
  takeTurn(): Promise<unknown> | undefined {
    return this.shared.borrower?.takeTurn?.();
  }

  /** True in code that the running mutation field started. */
  get isInsideField(): boolean {
    return this.#field !== undefined && startedBy.getStore() === this.#field;
  }

  /** True from the moment at which the running mutation field asks to commit. */
  get isCommitting(): boolean {
    return this.#field?.state === 'committing' || this.#field?.state === 'committed';
  }

  /** Runs a mutation field. Until it ends, the session's statements belong to its transaction. */
  async inField<T>(work: () => Promise<T>): Promise<T> {
    const transaction = (this.#field = this.#newRoot());
    try {
      return await this.#complete(transaction, () => startedBy.run(transaction, work));
    } finally {
      this.#field = undefined;
    }
  }

  /**
   * Runs `work` so that all its statements, reads included, are in one transaction: the running one, or else its own.
   * `context` is MikroORM's transaction context for it, if it has one.
   */
  atomically<T>(context: unknown, work: () => Promise<T>): Promise<T> {
    const named = this.named(context);
    this.#assertNotUndone(named);
    const running = this.current(named)?.root;
    const root = running ?? this.#newRoot();
    root.isWanted = true;
    const run = () => startedBy.run(root, work);
    return running ? run() : this.#complete(root, run);
  }

  /** The transaction that a transaction context of MikroORM's stands for. */
  named(context: unknown): Transaction | undefined {
    return this.contexts.get(Object(context) as object);
  }

  /** Ends the running transaction with this error, whatever savepoints it has and whoever catches it. */
  async refuse(error: Error): Promise<never> {
    const root = this.current()?.root;
    if (root) this.#refused.set(root, error);
    await root?.rollback(error);
    throw error;
  }

  /** The running transaction that a statement made now belongs to. `named` is the one its em was given. */
  current(named?: Transaction): Transaction | undefined {
    return this.#candidates(named).find((one) => one.state === 'running' && !one.isRolledBack);
  }

  /** True in work that has outlived its failed transaction, as the other half of a `Promise.all` can. */
  isUndone(named?: Transaction): boolean {
    return this.#candidates(named).find(({ state }) => state !== 'committed')?.isRolledBack === true;
  }

  /** Runs a `select` whose values come from `SqlValues`. */
  async select<Row>(sql: string): Promise<Row[]> {
    const { prepared } = this.shared;
    if (!prepared) return rowsOf(await this.run({ sql, method: 'raw' }));
    const parts = splitParameters(sql);
    const text = parts.map((part, at) => (at % 2 === 1 ? `$${(at + 1) / 2}` : part)).join('');
    const statement = prepared.of(text);
    return rowsOf(
      await this.run({ sql: text, prepared: { statement, parts } }, undefined, statement.effects),
    );
  }

  async run(query: Query, named?: Transaction, known?: Effects): Promise<Query> {
    this.#assertAlive();
    if (query.sql.includes('\0')) throw nulInText();
    const { catalog, watched } = this.shared;
    const effects = known ?? effectsOf(query.sql, catalog, watched !== undefined);
    const { reads, writes, locks, uses } = effects;
    this.check?.(uses, query.sql);
    if (writes.length > 0) {
      this.#assertNotUndone(named);
      this.writes++;
      this.reads.unrepeatable('wrote to the database');
      const transaction = this.current(named);
      if (transaction) return transaction.run(query, effects);
      const own = this.#newRoot();
      return this.#complete(own, () => own.run(query, effects));
    }
    this.#sources ??= watched && new ReadSources(watched);
    await this.reads.sources(this.#sources?.of(effects, query.prepared?.parts) ?? reads);
    this.#assertAlive();
    const transaction = this.current(named);
    return transaction && (locks || transaction.root.isWanted)
      ? transaction.run(query)
      : this.shared.pool.read(query, this.shared.borrower);
  }

  /** A transaction that the project asks for: a savepoint if one is running. */
  async begin(options: TransactionOptions, named?: Transaction): Promise<Transaction> {
    this.#assertNotUndone(named);
    // Its snapshot can be older than the moment at which a read reports its tables.
    this.reads.unrepeatable('used a transaction');
    const outer = this.current(named);
    if (!outer) {
      const transaction = this.#newRoot();
      transaction.configure(options);
      return transaction;
    }
    outer.configure({ isolationLevel: options.isolationLevel });
    return outer.nest();
  }

  /** A commit that is on its way is left to finish. */
  async abort(): Promise<void> {
    const refusal = (this.#refusal ??= unavailable(
      'The operation is over, and can no longer use the database.',
    ));
    const running = [...this.#roots].filter(({ state }) => state === 'running');
    // One that is still waiting for a connection has written nothing, and returns it when it comes.
    await within(Promise.all(running.map((one) => one.rollback(refusal))), DEADLINES.ping).catch(() => {});
  }

  /** Innermost first. */
  #candidates(named: Transaction | undefined): Transaction[] {
    const context = TransactionContext.getEntityManager()?.getTransactionContext<object>();
    const enclosing = context && this.contexts.get(context);
    const starter = startedBy.getStore();
    const own = starter && this.#roots.has(starter) ? starter : undefined;
    return [named, enclosing, own, this.#field].filter((one) => one !== undefined);
  }

  #assertNotUndone(named: Transaction | undefined): void {
    this.#assertAlive();
    if (this.isUndone(named)) throw new Error('This write belongs to a transaction that was rolled back.');
  }

  #assertAlive(): void {
    if (this.#refusal) throw this.#refusal;
  }

  #newRoot(): Transaction {
    this.#assertAlive();
    const transaction = new Transaction(this.shared);
    for (const old of this.#roots) if (old.state === 'committed') this.#roots.delete(old);
    this.#roots.add(transaction);
    return transaction;
  }

  async #complete<T>(transaction: Transaction, work: () => Promise<T>): Promise<T> {
    try {
      const result = await work();
      await transaction.commit();
      return result;
    } catch (error) {
      await transaction.rollback();
      throw this.#refused.get(transaction) ?? error;
    }
  }
}
