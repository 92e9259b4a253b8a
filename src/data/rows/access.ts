import { AsyncLocalStorage } from 'node:async_hooks';
import { DriverException, type EntityMetadata } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { metadataOf, type Em, type Entity } from '../entities.js';
import type { Statements } from '../statements.js';
import { Authorship, type Change } from '../orm/authorship.js';
import { guardedDriver } from '../orm/driver.js';
import { GuardedEm } from '../orm/em.js';
import { FilterSql } from './filter-sql.js';
import type { Gate } from '../orm/gate.js';
import { EntityRules, type RowGuard } from './guard.js';
import { Inspector } from './inspector.js';
import { WriteCheck } from './write-check.js';

/** What the running code is part of. */
interface Frame {
  readonly access: RowAccess;
  /** The call of `unguarded` that started it. Work that outlives the call is guarded again. */
  readonly lift?: { isOpen: boolean };
  readonly check?: WriteCheck;
  /** In a flush: whether each change is unguarded. */
  readonly authors?: ReadonlyMap<Change, boolean>;
}

const frames = new AsyncLocalStorage<Frame>();
const ACTIONS = ['READ', 'CREATE', 'UPDATE', 'DELETE'] as const;

/** Row rules at work in one session. */
export class RowAccess implements Gate {
  readonly driver: AbstractSqlDriver;
  readonly ems: Em[] = [];
  readonly authorship = new Authorship(this.ems, () => this.isUnguarded);
  readonly #rules: EntityRules;
  #inspector: { readonly current: Inspector; readonly writes: number } | undefined;

  constructor(
    guard: RowGuard,
    readonly unguardedDriver: AbstractSqlDriver,
    private readonly statements: Statements,
  ) {
    this.#rules = new EntityRules(guard, unguardedDriver.getMetadata());
    this.driver = guardedDriver(unguardedDriver, this);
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

  isFiltered(meta: EntityMetadata): boolean {
    return !this.isUnguarded && !meta.embeddable && this.#rules.restricts(meta, 'READ');
  }

  filter(meta: EntityMetadata, alias: string, schema: string | undefined): string | undefined {
    return this.isUnguarded
      ? undefined
      : new FilterSql(this.#rules, this.unguardedDriver, schema).of(meta, alias);
  }

  isWriteChecked(meta: EntityMetadata): boolean {
    if (this.isUnguarded) return false;
    const rules = this.#rules;
    return ACTIONS.some((action) => rules.restricts(meta.root, action)) || rules.linkedBy(meta).length > 0;
  }

  checked<T>(transaction: unknown, write: (check: WriteCheck) => Promise<T>): Promise<T> {
    const { check } = this.#frame;
    return check && !check.isFinished ? write(check) : this.flush(transaction, undefined, write);
  }

  flush<T>(
    transaction: unknown,
    authors: Frame['authors'],
    write: (check: WriteCheck) => Promise<T>,
  ): Promise<T> {
    const check = new WriteCheck({
      rules: this.#rules,
      unguarded: this.unguardedDriver,
      inspect: () => this.#newInspector(),
      refuse: (error) => this.statements.refuse(error),
    });
    return this.statements.atomically(transaction, () =>
      frames.run({ ...this.#frame, check, authors }, async () => {
        const written = await write(check).catch(async (error: unknown) => {
          // After any but the database's own error the project may go on and commit, so what was written has to pass.
          if (error instanceof DriverException) throw error;
          await this.#guarded(() => check.finish()).catch(() => this.statements.refuse(error as Error));
          throw error;
        });
        await this.#guarded(() => check.finish()).catch((error: Error) => this.statements.refuse(error));
        return written;
      }),
    );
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
    if (this.#inspector?.writes !== writes) this.#inspector = { current: this.#newInspector(), writes };
    return this.#inspector.current;
  }

  #newInspector(): Inspector {
    return new Inspector(this.unguardedDriver, this.ems[0]);
  }
}
