import type { EntityMetadata } from '@mikro-orm/core';
import type { AbstractSqlDriver } from '@mikro-orm/knex';
import type { FairQueue } from '../platform/fair-queue.js';
import { DEADLINES } from './drivers/dialect.js';
import { entityOf, metadataOf } from './entities.js';
import { OwnStatements } from './own-statements.js';
import { within, type Borrower } from './drivers/pool.js';
import type { RowGuard } from './rows/guard.js';
import { Session } from './session.js';
import type { SessionReads } from './statements.js';
import { entityTables, hasRows, type Orm } from './migrate/tables.js';
import type { SharedDatabase } from './transaction.js';

export type { Em, EntityDefinition } from './entities.js';

export class Database {
  readonly #entities: ReadonlyMap<string, EntityMetadata>;

  constructor(
    private readonly orm: Orm,
    private readonly shared: SharedDatabase,
  ) {
    const entities = Object.values(orm.getMetadata().getAll()).filter((meta) => !meta.embeddable);
    this.#entities = new Map(entities.map((meta) => [meta.className, meta]));
  }

  /** With no guard, the session reads and writes every row. */
  session(reads: SessionReads, guard?: RowGuard, borrower?: Borrower): Session {
    return new Session({ ...this.shared, borrower }, this.driver, reads, guard);
  }

  /** The statements that wait for a connection. */
  get queue(): FairQueue {
    return this.shared.pool.queue;
  }

  /** The server's own, for what it knows of the entities. Its statements pass no session. */
  get driver(): AbstractSqlDriver {
    return this.orm.em.getDriver();
  }

  ownStatements(): OwnStatements {
    return new OwnStatements(this.shared.pool);
  }

  entity(typeName: string): EntityMetadata | undefined {
    return this.#entities.get(typeName);
  }

  entityNameOf(value: unknown): string | undefined {
    const entity = entityOf(value);
    return entity && metadataOf(entity).className;
  }

  /** True if no entity's table has a row. */
  async isEmpty(): Promise<boolean> {
    for (const table of entityTables(this.orm)) {
      if (await within(hasRows(this.orm, table), DEADLINES.statement)) return false;
    }
    return true;
  }

  ping(): Promise<void> {
    return within(this.shared.pool.ping(), DEADLINES.ping);
  }

  async close(): Promise<void> {
    await within(this.orm.close(), DEADLINES.close).catch((err: unknown) =>
      this.shared.log.warn({ err }, 'The database was still in use when it closed.'),
    );
  }
}
