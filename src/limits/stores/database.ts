import type { Database } from '../../data/database.js';
import type { OwnTables } from '../../data/migrate/own-tables.js';
import type { Run } from '../../data/own-statements.js';
import type { Clock } from '../../platform/clock.js';
import type { State } from './algorithm.js';
import type { AllowanceStore } from './store.js';
import { TransactionQueue } from './transaction-queue.js';
import { idsOf, mustBeDone, runCalls, transactionalStore, type StoreCall } from './transactional.js';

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

const SWEEP_MS = 10_000;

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
  const sql = SQL[statements.dialect];
  let swept = -Infinity;

  async function load(
    run: Run,
    ids: readonly string[],
  ): Promise<{ states: Map<string, State>; now: number }> {
    const values = [JSON.stringify(ids)];
    if (sql.lock) await run(sql.lock, values);
    const rows = await run<Row>(sql.select, values);
    const states = new Map(rows.map(({ id, state }) => [id, JSON.parse(state) as State]));
    return { states, now: rows[0]?.now ?? clock.now() };
  }

  async function transact(run: Run, calls: readonly StoreCall[]): Promise<unknown[]> {
    const ids = idsOf(calls);
    const { states, now } = await load(run, ids);
    const { results, changes } = runCalls(calls, states, now);

    const saved = changes
      .filter(({ state }) => state.length > 0)
      .map(({ id, state, expiry }) => [id, JSON.stringify(state), expiry]);
    // With the blanks that locking made.
    const empty = ids.filter((id) => states.get(id)?.length === 0);
    if (saved.length > 0) await run(sql.save, [JSON.stringify(saved)]);
    if (empty.length > 0) await run(sql.remove, [JSON.stringify(empty)]);

    // With no row, PostgreSQL gave no time.
    const isDue = ids.length > 0 && Math.abs(now - swept) >= SWEEP_MS;
    if (isDue && (await run(sql.sweep, [Math.floor(now)])).length < SWEPT_AT_ONCE) swept = now;
    return results;
  }

  const queue = new TransactionQueue(
    'The database',
    (nextCalls) => statements.transaction((run) => transact(run, nextCalls()), { mayUseSpare }),
    () => statements.borrow() !== undefined,
  );

  /** What the call will give once the waiting ones are done. It works on a copy, and writes nothing. */
  async function predict<T>(run: Run, call: StoreCall<T>): Promise<T> {
    const calls = [...queue.pending.filter(mustBeDone), call];
    const { states, now } = await load(run, idsOf([call]));
    return runCalls(calls, states, now).results.at(-1) as T;
  }

  return transactionalStore((call) => {
    // A resolver may read, spend or reset a limit while its mutation holds SQLite's one connection. None may wait for it.
    const mayBeInMutation = call.kind === 'read' || call.kind === 'spend' || call.kind === 'reset';
    const borrowed = mayBeInMutation && !queue.isBatchRunning && statements.borrow();
    if (!borrowed) return queue.add(call);
    const predicted = predict(borrowed, call);
    // It is ahead of every later call of this process. Should a reset fail, the count stands, which frees nobody.
    if (call.kind !== 'read')
      queue.add(call).catch(() => call.charges.forEach((charge) => charge.onUnsaved?.()));
    return predicted;
  });
}
