import type { Database } from '../../data/database.js';
import type { Dialect } from '../../data/drivers/dialect.js';
import type { OwnTables } from '../../data/migrate/own-tables.js';
import type { Run } from '../../data/own-statements.js';
import type { Clock } from '../../platform/clock.js';
import type { State } from './algorithm.js';
import { TransactionQueue, type StoreCall } from './database-queue.js';
import {
  ALGORITHMS,
  chargesOf,
  history,
  read,
  refund,
  renew,
  reset,
  take,
  type StateTable,
} from './settle.js';
import type { Charge, AllowanceStore } from './store.js';

const TABLE = 'gatewright_limits';
const COLUMNS = '(id text primary key, state text not null, expires_at bigint not null)';
const INDEX = `create index ${TABLE}_expiry on ${TABLE} (expires_at)`;

/** A row is an allowance: its state as JSON, and the time from which it is the same as none. */
export const LIMIT_TABLES: OwnTables = {
  part: 'limits',
  migrations: [
    {
      sqlite: `create table ${TABLE} ${COLUMNS} without rowid; ${INDEX}`,
      postgresql: `create table ${TABLE} ${COLUMNS}; ${INDEX}`,
    },
  ],
};

const SWEPT_AT_ONCE = 2000;
const REPLACE = 'on conflict (id) do update set state = excluded.state, expires_at = excluded.expires_at';
const EXPIRED = `select id from ${TABLE} where expires_at <= ? limit ${SWEPT_AT_ONCE}`;

/** A list travels as one JSON value, so that its length meets no limit on parameters. */
const SQL = {
  sqlite: {
    lock: undefined,
    select: `select id, state from ${TABLE} where id in (select value from json_each(?))`,
    save: `insert into ${TABLE} select value ->> 0, value ->> 1, value ->> 2 from json_each(?) where true ${REPLACE}`,
    remove: `delete from ${TABLE} where id in (select value from json_each(?))`,
    sweep: `delete from ${TABLE} where id in (${EXPIRED}) returning 1`,
  },
  postgresql: {
    // Locks each row, and makes a blank for any that is missing. Every process locks in one order, and a sweep
    // comes last and waits for nothing, so none can deadlock.
    lock: `insert into ${TABLE} select id, '[]', 0 from json_array_elements_text(?::json) id order by id
      on conflict (id) do update set state = excluded.state where false`,
    select: `select id, state, floor(extract(epoch from clock_timestamp()) * 1000)::float8 as now
      from ${TABLE} where id = any (array(select json_array_elements_text(?::json)))`,
    save: `insert into ${TABLE} select r ->> 0, r ->> 1, (r ->> 2)::bigint from json_array_elements(?::json) r ${REPLACE}`,
    remove: `delete from ${TABLE} where id = any (array(select json_array_elements_text(?::json)))`,
    sweep: `delete from ${TABLE} where id = any (array(${EXPIRED} for update skip locked)) returning 1`,
  },
} as const;

interface Row {
  readonly id: string;
  readonly state: string;
  /** PostgreSQL's time, read after the locks were taken. SQLite's processes all share one machine's clock. */
  readonly now?: number;
}

const idOf = ({ limitId, key }: Charge): string => `${limitId}:${key}`;

/** Some of the table's rows, for the length of one transaction. */
class Rows implements StateTable {
  now = 0;
  readonly #sql: (typeof SQL)[Dialect['name']];
  readonly #states = new Map<string, State>();
  readonly #writers = new Map<string, Charge>();

  constructor(
    dialect: Dialect['name'],
    private readonly run: Run,
    private readonly clock: Clock,
  ) {
    this.#sql = SQL[dialect];
  }

  async load(charges: readonly Charge[]): Promise<void> {
    const ids = [JSON.stringify([...new Set(charges.map(idOf))])];
    if (this.#sql.lock) await this.run(this.#sql.lock, ids);
    const rows = await this.run<Row>(this.#sql.select, ids);
    for (const { id, state } of rows) this.#states.set(id, JSON.parse(state) as State);
    this.now = rows[0]?.now ?? this.clock.now();
  }

  read(charge: Charge): State {
    return this.#states.get(idOf(charge)) ?? [];
  }

  write(charge: Charge, state: State): void {
    this.#states.set(idOf(charge), state);
    this.#writers.set(idOf(charge), charge);
  }

  async save(): Promise<void> {
    const changed: [id: string, state: string, expiry: number][] = [];
    const empty: string[] = [];
    for (const [id, state] of this.#states) {
      const charge = this.#writers.get(id);
      if (state.length === 0) empty.push(id);
      else if (charge) {
        const expiry = Math.ceil(ALGORITHMS[charge.algorithm].expiry(state, charge));
        changed.push([id, JSON.stringify(state), expiry]);
      }
    }
    if (changed.length > 0) await this.run(this.#sql.save, [JSON.stringify(changed)]);
    if (empty.length > 0) await this.run(this.#sql.remove, [JSON.stringify(empty)]);
  }

  /** Deletes some of the table's expired rows. True if it left none. */
  async sweep(): Promise<boolean> {
    return (await this.run(this.#sql.sweep, [Math.floor(this.now)])).length < SWEPT_AT_ONCE;
  }
}

const SWEEP_MS = 10_000;
const SPEND_RETRY_MS = 500;
/** An hour's worth. The store is not told when its database closes. */
const SPEND_TRIES = 7200;

/**
 * Counts in the project's database, for every process that opens it. A call is atomic because its rows are locked.
 *
 * Quotas need `mayUseSpare`: they must be counted even while mutations hold every connection of the pool.
 */
export function databaseStore(
  database: Database,
  clock: Clock,
  { mayUseSpare = false } = {},
): AllowanceStore {
  const statements = database.ownStatements();
  let swept = -Infinity;

  async function runCalls(run: Run, calls: readonly StoreCall[]): Promise<unknown[]> {
    const charges = calls.flatMap((call) => call.charges);
    const rows = new Rows(statements.dialect, run, clock);
    await rows.load(charges);
    const results = calls.map((call) => call.work(rows, rows.now));
    await rows.save();
    // With no row, PostgreSQL gave no time.
    const isDue = charges.length > 0 && Math.abs(rows.now - swept) >= SWEEP_MS;
    if (isDue && (await rows.sweep())) swept = rows.now;
    return results;
  }

  const queue = new TransactionQueue(
    (nextCalls) => statements.transaction((run) => runCalls(run, nextCalls()), { mayUseSpare }),
    () => statements.borrow() !== undefined,
  );

  const promptly = <T>(charges: readonly Charge[], work: StoreCall<T>['work']) =>
    queue.add({ charges, work, isLasting: false });
  const evenIfLate = <T>(charges: readonly Charge[], work: StoreCall<T>['work']) =>
    queue.add({ charges, work, isLasting: true });

  // A resolver may read, spend or reset a limit while its mutation holds SQLite's one connection. None may wait for it.
  const heldByOperation = () => (queue.isBatchRunning ? undefined : statements.borrow());

  async function look<T>(charges: readonly Charge[], work: StoreCall<T>['work']): Promise<T> {
    const run = heldByOperation();
    if (!run) return promptly(charges, work);
    const earlier = queue.pending.filter((call) => call.isLasting);
    const copy = new Rows(statements.dialect, run, clock);
    await copy.load(charges);
    for (const call of earlier) call.work(copy, copy.now);
    return work(copy, copy.now);
  }

  /** Its caller already has an answer, so it tries again by itself. Only a quota's failure means that nothing was added. */
  function spendLater(charges: readonly Charge[], work: StoreCall['work'], tries = SPEND_TRIES): void {
    evenIfLate(charges, work).catch(() => {
      if (tries > 1 && charges.some(({ period }) => period))
        setTimeout(() => spendLater(charges, work, tries - 1), SPEND_RETRY_MS).unref();
    });
  }

  return {
    take(groups) {
      const charges = groups.flat();
      const work = (rows: StateTable, now: number) => groups.map((group) => take(group, rows, now));
      if (!charges.every(({ isSpent }) => isSpent)) return promptly(charges, work);
      if (!heldByOperation()) return evenIfLate(charges, work);
      const foreseen = look(charges, work);
      spendLater(charges, work);
      return foreseen;
    },
    refund: (taken) => evenIfLate(chargesOf(taken), (rows, now) => refund(taken, rows, now)),
    renew: (taken) => evenIfLate(chargesOf(taken), (rows, now) => renew(taken, rows, now)),

    read: (charges) => look(charges, (rows, now) => read(charges, rows, now)),
    history: (charges) => look(charges, (rows, now) => history(charges, rows, now)),

    async reset(charges) {
      const done = evenIfLate(charges, (rows, now) => reset(charges, rows, now));
      // It is ahead of every later call of this process. Should it fail, the count stands, which frees nobody.
      if (heldByOperation()) done.catch(() => {});
      else await done;
    },
  };
}
