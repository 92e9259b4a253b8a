// The CPU that a local PostgreSQL spends on one database, read from /proc.
import { readFileSync } from 'node:fs';

const read = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'latin1');
const microsecondsOf = (pid) => parseInt(read(pid, 'schedstat')) / 1000;

/**
 * Gives `cpu()`, a running total in microseconds for the backends of the database `name`, or `unread`, the reason why
 * there is none. `client` is connected to that database, and is not counted.
 */
export async function meterPostgres(client, name) {
  const [{ own }] = (await client.query('select pg_backend_pid() as own')).rows;
  try {
    // A backend's title names its database, which tells it from a process of this machine that has the same id.
    if (!read(own, 'cmdline').includes(name)) throw new Error(`process ${own} is not its backend`);
    if (!(microsecondsOf(own) > 0)) throw new Error('the kernel keeps no schedstat');
  } catch (error) {
    return { unread: `That needs PostgreSQL on this machine, and Linux's /proc (${error.message}).` };
  }
  // A parallel worker lasts for one statement, and would come and go uncounted.
  await client.query(`alter database ${name} set max_parallel_workers_per_gather = 0`);

  // A backend that has ended keeps its last reading: pools close only connections that have long been idle.
  const readings = new Map();
  return {
    async cpu() {
      const { rows } = await client.query(
        `select pid, backend_start::text as started from pg_stat_activity
         where datname = current_database() and backend_type = 'client backend' and pid <> pg_backend_pid()`,
      );
      for (const { pid, started } of rows) {
        try {
          readings.set(`${pid} ${started}`, microsecondsOf(pid));
        } catch (error) {
          if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error;
        }
      }
      return [...readings.values()].reduce((sum, one) => sum + one, 0);
    },
  };
}
