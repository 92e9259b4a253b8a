import { AsyncLocalStorage } from 'node:async_hooks';
import type { EntityMetadata } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { metadataOf, type Em, type Entity } from '../entities.js';
import { Authorship, type Change } from '../orm/authorship.js';
import { guardedDriver } from '../orm/driver.js';
import { GuardedEm } from '../orm/em.js';
import { HiddenRows } from '../orm/hidden-rows.js';
import type { OrmAccess } from '../orm/orm-access.js';
import { sessionDriver } from '../orm/session-driver.js';
import type { SqlValues } from '../sql/parameters.js';
import { MARKS } from '../sql/tokens.js';
import type { Statements } from '../statements.js';
import { WriteCheck } from '../write/write-check.js';
import { FilterSql } from './filter-sql.js';
import { EntityRules, type RowCondition, type RowGuard } from './guard.js';
import { Inspector } from './inspector.js';
import { nameOfRow, type Key, type Table } from './keys.js';
import { checkStatement } from './statement-check.js';

/** What the running code is part of. */
interface Frame {
  readonly access: RowAccess;
  /** The call of `unguarded` that started it. Work that outlives the call is guarded again. */
  readonly lift?: { isOpen: boolean };
  readonly check?: WriteCheck;
  /** Set while a rule is asked about a loaded row, in a policy's own reads too. */
  readonly isJudging?: true;
  /** In a flush: whether each change is unguarded. */
  readonly authors?: ReadonlyMap<Change, boolean>;
}

const frames = new AsyncLocalStorage<Frame>();

/** Row rules at work in one session. */
export class RowAccess implements OrmAccess {
  readonly driver: AbstractSqlDriver;
  readonly unguardedDriver: AbstractSqlDriver;
  readonly ems: Em[] = [];
  /** How many writes have begun and not yet passed or failed. */
  openChecks = 0;
  readonly authorship = new Authorship(this.ems, () => this.isUnguarded);
  readonly hiddenRows = new HiddenRows(this);
  readonly rules: EntityRules;
  #inspector: { readonly current: Inspector; readonly writes: number } | undefined;

  constructor(
    guard: RowGuard,
    shared: AbstractSqlDriver,
    private readonly statements: Statements,
  ) {
    this.rules = new EntityRules(guard, shared.getMetadata());
    const { tables } = this.rules;
    this.unguardedDriver = sessionDriver(shared, statements, (table) =>
      tables.has(table) ? MARKS.cleared : '',
    );
    this.driver = guardedDriver(
      sessionDriver(shared, statements, (table) => this.markOf(table)),
      this,
    );
    statements.check = (uses, sql) => {
      if (!this.isUnguarded) checkStatement(this.rules, uses, sql);
    };
  }

  get #frame(): Frame {
    const frame = frames.getStore();
    return frame?.access === this ? frame : { access: this };
  }

  get isUnguarded(): boolean {
    return this.#frame.lift?.isOpen === true;
  }

  async unguarded<T>(work: () => MaybePromise<T>): Promise<T> {
    const lift = { isOpen: true };
    this.authorship.enter();
    try {
      // Awaited inside, since a query builder runs only when it is.
      return await frames.run({ ...this.#frame, lift }, async () => await work());
    } finally {
      lift.isOpen = false;
      this.authorship.leave();
    }
  }

  newEm(): Em {
    return new GuardedEm(this.driver.config, this.driver, this.driver.getMetadata(), false);
  }

  get isJudging(): boolean {
    return this.#frame.isJudging === true;
  }

  async mayRead(entity: Entity): Promise<boolean> {
    return frames.run({ access: this, isJudging: true }, () => this.rules.admits(entity, 'READ'));
  }

  markOf(table: string): string {
    if (!this.rules.tables.has(table)) return '';
    return this.isUnguarded ? MARKS.cleared : MARKS.orm;
  }

  isFiltered(meta: EntityMetadata): boolean {
    return !this.isUnguarded && !meta.embeddable && this.rules.restricts(meta, 'READ');
  }

  filter(meta: EntityMetadata, alias: string, schema?: string, values?: SqlValues): string | undefined {
    return this.isUnguarded
      ? undefined
      : new FilterSql(this.unguardedDriver, schema, values).of(this.rules, meta, alias);
  }

  /** False if this viewer's filter admits rows that the check on output would then refuse. */
  isFilterExact(meta: EntityMetadata): boolean {
    const sql = new FilterSql(this.unguardedDriver);
    const isExact = (one: EntityMetadata, condition: RowCondition): boolean => {
      if (typeof condition === 'boolean') return true;
      if (condition.kind === 'match') return sql.isExact(one, condition.path.steps);
      return condition.kind !== 'policy' && condition.of.every((part) => isExact(one, part));
    };
    return this.isUnguarded || this.rules.conditions(meta, 'READ').every((pair) => isExact(...pair));
  }

  checked<T>(transaction: unknown, write: (check: WriteCheck) => Promise<T>): Promise<T> {
    const { check } = this.#frame;
    return check && !check.isFinished ? write(check) : this.flush(transaction, undefined, write);
  }

  async flush<T>(
    transaction: unknown,
    authors: Frame['authors'],
    write: (check: WriteCheck) => Promise<T>,
  ): Promise<T> {
    const current = () => this.statements.current(this.statements.named(transaction));
    const check = new WriteCheck({
      rules: this.rules,
      driver: this.driver,
      inserted: { has: (row) => current()?.root.inserted.has(row) === true },
      inspect: () => this.#newInspector(),
      refuse: (error) => this.statements.refuse(error),
      fail(error) {
        current()?.fail(error);
        throw error;
      },
    });
    const writing = this.statements.atomically(transaction, () =>
      frames.run({ ...this.#frame, check, authors }, async () => {
        const written = await write(check).catch(async (error: unknown) => {
          // Unless the transaction has failed, the project may go on and commit, so what was written has to pass.
          if (current()?.hasFailed !== false) throw error;
          await this.#guarded(() => check.finish()).catch(() => this.statements.refuse(error as Error));
          throw error;
        });
        await this.#guarded(() => check.finish()).catch((error: Error) => this.statements.refuse(error));
        return written;
      }),
    );
    this.openChecks++;
    return writing.finally(() => this.openChecks--);
  }

  async byAuthor<T>(
    items: T[],
    changeOf: (item: T) => Change,
    work: (items: T[]) => Promise<void>,
  ): Promise<void> {
    const frame = this.#frame;
    const ambient = this.isUnguarded;
    for (const isOpen of [true, false]) {
      const some = items.filter((item) => (frame.authors?.get(changeOf(item)) ?? ambient) === isOpen);
      if (some.length > 0) await frames.run({ ...frame, lift: { isOpen }, authors: undefined }, work, some);
    }
  }

  noteInserted(table: Table, keys: readonly Key[], transaction: unknown): void {
    const root = this.statements.current(this.statements.named(transaction))?.root;
    for (const key of keys) root?.inserted.add(nameOfRow(this.driver, table, key));
  }

  noteDelete(): void {
    this.#frame.check?.noteDelete();
  }

  follow(entity: Entity, property: string): MaybePromise<unknown> {
    return Inspector.follow(entity, property, () => this.#currentInspector());
  }

  /** For a reference whose row was not found: true if it is there, and the filter hid it. */
  async hides(entity: Entity): Promise<boolean> {
    return this.isFiltered(metadataOf(entity)) && this.#currentInspector().exists(entity);
  }

  forget(): void {
    this.#inspector = undefined;
  }

  #guarded<T>(work: () => Promise<T>): Promise<T> {
    return frames.run({ access: this }, work);
  }

  #currentInspector(): Inspector {
    const { writes } = this.statements;
    if (this.#inspector?.writes !== writes) {
      const filterOf = this.statements.tellsRowsApart ? this.#quietFilter.bind(this) : undefined;
      this.#inspector = { current: new Inspector(this.unguardedDriver, this.ems[0], filterOf), writes };
    }
    return this.#inspector.current;
  }

  /** For a read whose answer it does not change, so it does not count as reading the viewer. */
  #quietFilter(meta: EntityMetadata, alias: string): string | undefined {
    return new FilterSql(this.unguardedDriver, this.ems[0]?.schema).of(this.rules.peeking(), meta, alias);
  }

  #newInspector(): Inspector {
    return new Inspector(this.unguardedDriver, this.ems[0]);
  }
}
