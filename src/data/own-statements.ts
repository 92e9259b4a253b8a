import { rowsOf, type Dialect, type Query } from './drivers/dialect.js';
import { atomically, type Lease, type Pool } from './drivers/pool.js';

/** Runs one statement, and gives its rows. */
export type Run = <Row>(sql: string, values?: readonly unknown[]) => Promise<Row[]>;

const STATEMENT_MS = 3000;

/** Short, so that a stalled process or database connection holds its row locks only briefly. */
const BRIEF = `set local statement_timeout = ${STATEMENT_MS - 1000}; set local idle_in_transaction_session_timeout = 5000`;

/** Short statements on Gatewright's own tables. They join no operation's transaction, and the cache never hears of them. */
export class OwnStatements {
  constructor(private readonly pool: Pool) {}

  get dialect(): Dialect['name'] {
    return this.pool.dialect.name;
  }

  /** On SQLite, `work` begins once it has the file's write lock. */
  transaction<T>(work: (run: Run) => Promise<T>, { mayUseSpare = false } = {}): Promise<T> {
    const begin = this.pool.dialect.beginSql({ isolationLevel: 'read committed' });
    // SQLite would still run a statement that was given up on.
    const [opening, deadline] = this.dialect === 'sqlite' ? [begin] : [`${begin}; ${BRIEF}`, STATEMENT_MS];
    const inLease = (lease: Lease) =>
      work(async (sql, bindings) => rowsOf(await lease.query({ sql, bindings, method: 'raw' }, deadline)));
    return atomically(this.pool, inLease, { begin: opening, deadline, mayUseSpare });
  }

  /**
   * While SQLite's one connection is in use, a way to read on it without waiting, since its holder may be the
   * very mutation that asks. Only for a select, of a table that operations do not write.
   */
  borrow(): Run | undefined {
    const { client } = this.pool;
    const held = (client.pool as { used?: { resource: object }[] } | undefined)?.used?.[0]?.resource;
    if (this.dialect !== 'sqlite' || !held) return undefined;
    return async (sql, bindings) =>
      rowsOf((await client.query(held, { sql, bindings, method: 'raw' })) as Query);
  }
}
