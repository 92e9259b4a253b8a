import { messageOf } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import type { Monitor } from '../../platform/monitor.js';
import { StartupError } from '../../platform/problems.js';
import { DEADLINES, type Dialect } from './dialect.js';
import { discover } from '../orm/discover.js';
import type { EntityDefinition } from '../entities.js';
import { Pool, within } from './pool.js';
import { prepareSchema } from '../migrate/named-schema.js';
import type { Orm } from '../migrate/tables.js';
import type { DatabaseSettings } from '../settings.js';

/** A project, as far as its database is concerned. */
export interface DataModel {
  /** The project's folder. */
  readonly root: string;
  readonly entities: readonly EntityDefinition[];
  readonly settings?: DatabaseSettings;
  readonly log: Log;
  readonly monitor?: Monitor;
}

export interface Connection {
  readonly orm: Orm;
  readonly pool: Pool;
  readonly log: Log;
  /** Never rejects. */
  readonly close: () => Promise<void>;
}

/** Reports any failure of `work` as a start-up problem. */
export async function step<T>(failure: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof StartupError
      ? error
      : new StartupError([{ message: `${failure}: ${messageOf(error)}` }]);
  }
}

/** Reads the entities as this database would hold them. It does not reach the database. */
export async function mapEntities(dialect: Dialect, model: DataModel): Promise<Connection> {
  const pool: Pool = new Pool(dialect, model.log, () => orm.em.getDriver(), model.monitor);
  const orm: Orm = await step('The entities are not valid', () => discover(pool, model));
  return { orm, pool, log: model.log, close: () => within(orm.close(), DEADLINES.close).catch(() => {}) };
}

export async function connect(dialect: Dialect, model: DataModel): Promise<Connection> {
  const connection = await mapEntities(dialect, model);
  try {
    await step(`Cannot open ${dialect.label}`, async () => (await connection.pool.lease()).release());
    return connection;
  } catch (error) {
    await connection.close();
    throw error;
  }
}

/** Runs `work` once no other process is changing the schema, and keeps them waiting until it ends. The URL's schema exists by then. */
export function underSchemaLock<T>({ orm, pool, log }: Connection, work: () => Promise<T>): Promise<T> {
  return step(`Cannot prepare the tables of ${pool.dialect.label}`, async () => {
    const unlock = await pool.dialect.lockSchema(pool.client);
    try {
      await prepareSchema(orm, pool, log);
      return await work();
    } finally {
      await unlock();
    }
  });
}
