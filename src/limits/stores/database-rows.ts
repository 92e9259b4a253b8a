import type { Dialect } from '../../data/drivers/dialect.js';
import type { Run } from '../../data/own-statements.js';
import type { OwnTables } from '../../data/migrate/own-tables.js';
import type { Clock } from '../../platform/clock.js';
import type { State } from './algorithm.js';
import { ALGORITHMS, type StateTable } from './settle.js';
import type { Charge } from './store.js';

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
export class Rows implements StateTable {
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
      else if (charge)
        changed.push([
          id,
          JSON.stringify(state),
          Math.ceil(ALGORITHMS[charge.algorithm].expiry(state, charge)),
        ]);
    }
    if (changed.length > 0) await this.run(this.#sql.save, [JSON.stringify(changed)]);
    if (empty.length > 0) await this.run(this.#sql.remove, [JSON.stringify(empty)]);
  }

  /** Deletes some of the table's expired rows. True if it left none. */
  async sweep(): Promise<boolean> {
    return (await this.run(this.#sql.sweep, [Math.floor(this.now)])).length < SWEPT_AT_ONCE;
  }
}
