import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Scope } from '../platform/scope.js';
import { entityOf, type Em, type Entity } from './entities.js';
import { customiseLike, isCustomised } from './orm/entity-state.js';
import { Relations } from './read/relations.js';
import { isHeld, PlainReference } from './read/plain/rows.js';
import { Selector } from './read/select.js';
import { RowAccess } from './rows/access.js';
import type { RowGuard } from './rows/guard.js';
import { sessionDriver } from './orm/session-driver.js';
import { asDeclared } from './sql/tokens.js';
import { Statements, type SessionReads } from './statements.js';
import type { SharedDatabase, Transaction } from './transaction.js';

export interface DataScope extends Scope {
  readonly data: Session;
}

/** One operation's use of the database. It builds nothing until it is used. */
export class Session {
  /** The coordinate of the mutation field that is running, or that ran last. */
  field: string | undefined;
  /** Another object for each em in turn. What was batched or remembered under one is not used under the next. */
  generation: object = {};
  /** Every em handed out, since the project may keep one, as in a service that its `context` function builds. */
  readonly #ems: Em[] = [];
  #em: Em | undefined;
  /** By whether they are unguarded, so that the two never share a batch. */
  readonly #relations = new Map<boolean, Relations>();
  #lazyAccess: RowAccess | undefined;
  #lazyStatements: Statements | undefined;
  #selector: Selector | undefined;
  #lastField: Promise<unknown> | undefined;
  #isInField = false;

  constructor(
    private readonly shared: SharedDatabase,
    private readonly sharedDriver: AbstractSqlDriver,
    private readonly reads: SessionReads,
    private readonly guard?: RowGuard,
  ) {}

  get #statements(): Statements {
    return (this.#lazyStatements ??= new Statements(this.shared, this.reads));
  }

  get #access(): RowAccess | undefined {
    return (
      this.guard && (this.#lazyAccess ??= new RowAccess(this.guard, this.sharedDriver, this.#statements))
    );
  }

  get em(): Em {
    if (this.#em) return this.#em;
    // A fork keeps the filters that the project's `context` function gave the first em.
    const em =
      this.#ems[0]?.fork({ clear: true, useContext: false }) ??
      this.#access?.newEm() ??
      (sessionDriver(this.sharedDriver, this.#statements).createEntityManager(false) as Em);
    this.#ems.push(em);
    this.#mark(em);
    return (this.#em = em);
  }

  get usedEm(): Em | undefined {
    return this.#em;
  }

  get selector(): Selector {
    return (this.#selector ??= new Selector(this.sharedDriver, this, this.#statements, this.#access));
  }

  /** True if the project has given an em filters or a schema of its own, which then shape every read. */
  get isCustomised(): boolean {
    return this.#ems.some(isCustomised);
  }

  /** Gives this session's em the filters and schema that the project gave the other's. */
  customiseLike(other: Session): void {
    customiseLike(this.em, other.em);
  }

  /** True if an em may hold rows that the viewer's filter hides. */
  get hasLifted(): boolean {
    return this.#lazyAccess?.authorship.isActive === true;
  }

  /** For entities that may come from `unguarded`: that they are in the identity map does not mean that the viewer may see them. */
  expectHiddenRows(entities: Iterable<Entity>): void {
    for (const entity of entities) this.#access?.hiddenRows.noteUnfiltered(entity);
    this.#access?.authorship.enter();
    this.#access?.authorship.leave();
  }

  get relations(): Relations {
    const { isUnguarded } = this;
    const relations = this.#relations.get(isUnguarded) ?? new Relations(this, this.shared.borrower);
    this.#relations.set(isUnguarded, relations);
    return relations;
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

  /** True in code that `unguarded` started. Its reads must not share a batch or a cache with other code's. */
  get isUnguarded(): boolean {
    return this.#lazyAccess?.isUnguarded === true;
  }

  /** Lifts filters and write checks for what `work` does, whenever its changes are flushed. */
  async unguarded<T>(work: () => MaybePromise<T>): Promise<T> {
    return this.#access ? this.#access.unguarded(work) : work();
  }

  /** Runs SQL of a built-in module, which makes its own checks, so row rules raise no warning about it. */
  ownSql<Row extends object>(text: string, values: unknown[]): Promise<Row[]> {
    return this.em.execute<Row[]>(asDeclared(text), values);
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

  /** Leaves the running transaction or savepoint as a failed statement would: it can only be rolled back. */
  fail(error: Error): void {
    this.#statements.current()?.fail(error);
  }

  /** True once the running transaction has written or locked, and so holds a connection. */
  get hasWritten(): boolean {
    return this.#statements.current()?.root.isWanted === true;
  }

  /** True in code that the running mutation field started. */
  get isInsideField(): boolean {
    return this.#statements.isInsideField;
  }

  /** The transaction or savepoint that this em's next statement would run in. */
  transactionOf(em: Em): Pick<Transaction, 'isRolledBack' | 'hasFailed'> | undefined {
    return this.#statements.current(this.#statements.named(em.getTransactionContext()));
  }

  /** True while a row may have been written whose check has not finished. */
  get isCheckingWrites(): boolean {
    return (this.#lazyAccess?.openChecks ?? 0) > 0;
  }

  /** True while a mutation field is too far into its commit for `abort` to undo it. */
  get isCommitting(): boolean {
    return this.#lazyStatements?.isCommitting === true;
  }

  /** Rolls back what is open and refuses every later statement. It never rejects. */
  abort(): Promise<void> {
    return this.#statements.abort();
  }

  /** One step of a rule's path, unfiltered. A to-many gives an array of entities, and a to-one an entity that may not be loaded. */
  follow(value: object, property: string): MaybePromise<unknown> {
    if (value instanceof PlainReference && isHeld(value, property)) return value[property];
    const entity = value instanceof PlainReference ? this.relations.entityFor(value) : entityOf(value);
    if (!entity) return (value as Entity)[property];
    return this.#access ? this.#access.follow(entity, property) : this.relations.step(entity, property);
  }

  /** What a field gives for a reference whose row was not found: a refusal if the filter hid it, or else null. */
  async missing(entity: Entity, coordinate: string): Promise<Error | null> {
    const access = this.#access;
    return access && (await access.hides(entity)) ? access.rules.hidden(entity, coordinate) : null;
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
    this.#em = undefined;
    this.generation = {};
    this.#relations.clear();
    this.#lazyAccess?.forget();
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
