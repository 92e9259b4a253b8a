import type { Database } from '../../data/database.js';
import type { Clock } from '../../platform/clock.js';
import { TransactionQueue, type StoreCall } from './database-queue.js';
import { Rows } from './database-rows.js';
import { chargesOf, read, refund, renew, reset, take } from './settle.js';
import type { Charge, LimitStore } from './store.js';

export { LIMIT_TABLES } from './database-rows.js';

const SWEEP_MS = 10_000;

/** Counts in the project's database, for every process that opens it. A call is atomic because its rows are locked. */
export function databaseStore(database: Database, clock: Clock): LimitStore {
  const statements = database.ownStatements();
  let swept = -Infinity;

  const queue = new TransactionQueue((nextCalls) =>
    statements.transaction(async (run) => {
      const calls = nextCalls();
      const charges = calls.flatMap((call) => call.charges);
      const rows = new Rows(statements.dialect, run, clock);
      await rows.load(charges);
      const results = calls.map((call) => call.work(rows, rows.now));
      await rows.save();
      // With no row, PostgreSQL gave no time.
      const isDue = charges.length > 0 && Math.abs(rows.now - swept) >= SWEEP_MS;
      if (isDue && (await rows.sweep())) swept = rows.now;
      return results;
    }),
  );

  const promptly = <T>(charges: readonly Charge[], work: StoreCall<T>['work']) =>
    queue.add({ charges, work, isLasting: false });
  const evenIfLate = <T>(charges: readonly Charge[], work: StoreCall<T>['work']) =>
    queue.add({ charges, work, isLasting: true });

  // A resolver may read or reset a limit while its mutation holds SQLite's one connection. Neither may wait for it.
  const heldByOperation = () => (queue.isBatchRunning ? undefined : statements.borrow());

  return {
    take: (groups) => promptly(groups.flat(), (rows, now) => groups.map((group) => take(group, rows, now))),
    refund: (taken) => evenIfLate(chargesOf(taken), (rows, now) => refund(taken, rows, now)),
    renew: (taken) => evenIfLate(chargesOf(taken), (rows, now) => renew(taken, rows, now)),

    async read(charges) {
      const run = heldByOperation();
      if (!run) return promptly(charges, (rows, now) => read(charges, rows, now));
      const earlier = queue.pending.filter((call) => call.isLasting);
      const copy = new Rows(statements.dialect, run, clock);
      await copy.load(charges);
      for (const call of earlier) call.work(copy, copy.now);
      return read(charges, copy, copy.now);
    },

    async reset(charges) {
      const done = evenIfLate(charges, (rows) => reset(charges, rows));
      // It is ahead of every later call of this process. Should it fail, the count stands, which frees nobody.
      if (heldByOperation()) done.catch(() => {});
      else await done;
    },
  };
}
