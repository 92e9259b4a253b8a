import type { OwnStatements, Run } from '../data/own-statements.js';
import type { Job } from './options.js';
import { insertJob } from './rows.js';

/** The `starter` of a scheduled job. A viewer's is a JSON list, so none can equal it. */
const STARTER = 'schedule';

/** Turns firings into jobs. Each schedule's row says how far it has fired, and instances take turns at it. */
export class Schedules {
  /** Before this time, a schedule is known not to be due. */
  readonly #next = new Map<string, number>();

  constructor(
    private readonly jobs: readonly Job[],
    private readonly own: OwnStatements,
  ) {}

  /** However many firings were missed, one job stands for them all. A new schedule starts from now. */
  async fire(now: number): Promise<void> {
    for (const { name, firingAfter } of this.jobs) {
      if (!firingAfter || now < (this.#next.get(name) ?? 0)) continue;
      const next = await this.own.transaction(async (run) => {
        // The update changes nothing, but locks the row.
        const [row] = await run<{ fired_until: number | string }>(
          `insert into gatewright_schedules (name, fired_until) values (?, ?)
            on conflict (name) do update set name = excluded.name returning fired_until`,
          [name, now],
        );
        const firing = firingAfter(Number(row?.fired_until));
        if (firing > now) return firing;
        await run('update gatewright_schedules set fired_until = ? where name = ?', [now, name]);
        if (!(await hasUnstarted(run, name)))
          await insertJob(run, { name, data: null, starter: STARTER, dueAt: now });
        return firingAfter(now);
      });
      this.#next.set(name, next);
    }
  }
}

/** Firings of a job that is slower than its schedule must not pile up. */
async function hasUnstarted(run: Run, name: string): Promise<boolean> {
  const sql =
    'select id from gatewright_jobs where name = ? and finished_at is null and starter = ? and attempts = 0 limit 1';
  return (await run(sql, [name, STARTER])).length > 0;
}
