import { AsyncLocalStorage } from 'node:async_hooks';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Scope } from '../platform/scope.js';
import { entityOf, type Em, type Entity } from './entities.js';
import { Relations } from './relations.js';
import { sessionDriver } from './session-driver.js';
import { Statements, type SessionReads } from './statements.js';
import type { Store } from './transaction.js';

export interface DataScope extends Scope {
  readonly data: Session;
}

/** Which rows a session may read and write. */
export type RowGuard = object;

const liftedFor = new AsyncLocalStorage<Session>();

/** One operation's use of the database. It builds nothing until it is used. */
export class Session {
  /** Every em handed out, since the project may keep one, as in a service that its `context` function builds. */
  readonly #ems: Em[] = [];
  #em: Em | undefined;
  #relations: Relations | undefined;
  #driver: AbstractSqlDriver | undefined;
  #lazyStatements: Statements | undefined;
  #lastField: Promise<unknown> | undefined;
  #isInField = false;

  constructor(
    private readonly store: Store,
    private readonly sharedDriver: AbstractSqlDriver,
    private readonly reads: SessionReads,
    readonly guard?: RowGuard,
  ) {}

  get #statements(): Statements {
    return (this.#lazyStatements ??= new Statements(this.store, this.reads));
  }

  get em(): Em {
    if (this.#em) return this.#em;
    this.#driver ??= sessionDriver(this.sharedDriver, this.#statements);
    // A fork keeps the filters that the project's `context` function gave the first em.
    const em =
      this.#ems[0]?.fork({ clear: true, useContext: false }) ??
      (this.#driver.createEntityManager(false) as Em);
    this.#ems.push(em);
    this.#mark(em);
    return (this.#em = em);
  }

  /** True if the project has given an em filters or a schema of its own, which then shape every read. */
  get isCustomised(): boolean {
    return this.#ems.some((em) => {
      const { filters, filterParams } = em as unknown as Record<'filters' | 'filterParams', object>;
      return em.schema !== undefined || Object.keys({ ...filters, ...filterParams }).length > 0;
    });
  }

  get relations(): Relations {
    return (this.#relations ??= new Relations(this.em));
  }

  /**
   * Runs one mutation field as a transaction, which opens at the first write or lock. A call from inside one
   * joins it. Other calls take turns, and each after the first has a new em.
   */
  async transaction<T>(work: () => MaybePromise<T>): Promise<T> {
    if (this.#statements.isInsideField) return work();
    const result = this.#lastField
      ? this.#lastField.then(() => {
          this.#forget();
          return this.#runField(work);
        })
      : this.#runField(work);
    this.#lastField = result.catch(() => {});
    return result;
  }

  /** True in code that `unguarded` started. Its reads must not share a batch or a memory with other code's. */
  get isUnguarded(): boolean {
    return liftedFor.getStore() === this;
  }

  async unguarded<T>(work: () => MaybePromise<T>): Promise<T> {
    return liftedFor.run(this, work);
  }

  async flush(): Promise<void> {
    for (const em of this.#ems) await em.flush();
  }

  /** Runs `task` once the running transaction commits, and never if it rolls back. With none, runs it now. */
  async afterCommit(task: () => unknown): Promise<void> {
    const transaction = this.#statements.current();
    if (transaction) transaction.afterCommit.push(task);
    else if (!this.#statements.isUndone()) await task();
  }

  /** Rolls back what is open and refuses every later statement. It never rejects. */
  abort(): Promise<void> {
    return this.#statements.abort();
  }

  /** One step of a path. A to-many gives an array of entities, and a to-one an entity that may not be loaded. */
  follow(value: object, property: string): MaybePromise<unknown> {
    const entity = entityOf(value);
    return entity ? this.relations.property(entity, property) : (value as Entity)[property];
  }

  async #runField<T>(work: () => MaybePromise<T>): Promise<T> {
    this.#setInField(true);
    try {
      return await this.#statements.inField(async () => {
        const result = await work();
        await this.flush();
        return result;
      });
    } catch (error) {
      this.#forget();
      throw error;
    } finally {
      this.#setInField(false);
    }
  }

  #forget(): void {
    for (const em of this.#ems) em.clear();
    this.#em = this.#relations = undefined;
  }

  #setInField(isInField: boolean): void {
    this.#isInField = isInField;
    for (const em of this.#ems) this.#mark(em);
  }

  /** MikroORM allows a lock, and flushes with no transaction of its own, only in an em that has a context. */
  #mark(em: Em): void {
    if (this.#isInField) em.setTransactionContext(em.getKnex());
    else em.resetTransactionContext();
  }
}
