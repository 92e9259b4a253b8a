import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { createCache, type Cache } from '../cache/cache.js';
import type { Database } from '../data/database.js';
import { Hub } from '../data/pubsub/hub.js';
import { UNWATCHED } from '../data/stand-ins.js';
import { databaseStore } from '../limits/stores/database.js';
import { redisStore } from '../limits/stores/redis.js';
import type { LimitStore } from '../limits/stores/store.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import { blaming, StartupError } from '../platform/problems.js';
import { connectRedis, type Redis } from '../platform/redis.js';
import { reportWarnings, type WarningPrinter } from '../platform/warnings.js';
import type { Api } from './definition.js';
import { checkMapped } from './entity-warnings.js';
import type { Config } from '../config/config.js';
import type { Env, Environment, Mode } from '../config/environment.js';
import type { Closer } from './shutdown.js';
import type { ServerMonitor } from './monitor/open.js';
import { needsDatabase, ownTablesOf } from './own-tables.js';

/** What every part of a running server or worker may use. */
export interface Project {
  readonly api: Api;
  readonly root: string;
  readonly mode: Mode;
  readonly env: Env;
  readonly environment: Environment;
  readonly clock: Clock;
  readonly log: Log;
  readonly monitor: ServerMonitor;
  readonly printWarnings?: WarningPrinter;
}

/** Where a project's data is, for a server and a worker alike. */
export interface Stores {
  readonly redis: Redis | undefined;
  readonly redisUrl: string | undefined;
  readonly cache: Cache;
  readonly database: Database | undefined;
  readonly hub: Hub;
}

export async function openStores(project: Project, closers: Closer[]): Promise<Stores> {
  const { api, root, mode, environment, clock, log, monitor } = project;
  const { config, entities, fingerprint } = api;
  const { redisUrl, databaseUrl: url } = environment;

  const redis = redisUrl ? await connectRedis(redisUrl, log) : undefined;
  if (redis) closers.push(() => redis.close());

  const cache = await createCache({
    redis,
    clock,
    fingerprint,
    options: config.cache,
    log,
    monitor,
    dev: mode === 'dev',
  });
  closers.push(() => cache.close());

  const hub = new Hub({ redis, redisUrl, namespace: cache.options.namespace, log });
  closers.push(() => hub.close());

  if (!needsDatabase(api)) return { redis, redisUrl, cache, hub, database: undefined };
  const { openDatabase } = await import('../data/open.js');
  const onCommit = (tables: readonly string[]): Promise<void> => cache.invalidate(tables);
  const ownTables = ownTablesOf(api);
  let mapped: AbstractSqlDriver | undefined;
  const database = await openDatabase({
    url,
    root,
    entities,
    ownTables,
    settings: config.database,
    mode,
    log,
    monitor,
    onCommit,
    onMapped: (driver) => {
      mapped = driver;
      return reportWarnings(checkMapped(api, driver), config.strict, project.printWarnings);
    },
  });
  closers.push(() => database.close());
  // Only now, so that entities which make no tables have been refused with their own message.
  if (mapped && mode === 'dev' && log.isLevelEnabled('info')) {
    const { missingIndexes } = await import('./missing-indexes.js');
    for (const line of missingIndexes(api.rules.rows, mapped)) log.info(line);
  }
  return { redis, redisUrl, cache, hub, database };
}

/** The store that `limits.store` names. Undefined counts in this process. */
export function sharedLimitStore(
  { api, mode, clock, log }: Project,
  { redis, database }: Stores,
): LimitStore | undefined {
  const store = api.config.limits?.store;
  if (store === 'database') return database && databaseStore(database, clock);
  if (redis) return store === 'memory' ? undefined : redisStore(redis);
  if (mode === 'dev') return undefined;
  if (store === 'redis') {
    const message = "limits.store is 'redis', but REDIS_URL is not set. Set it, or remove the key.";
    throw new StartupError([{ message, configPath: ['limits', 'store'] }]);
  }
  log.warn('REDIS_URL is not set, so limits and the cache belong to this process alone.');
  return undefined;
}

/** Runs the project's `seed`, in one transaction, if the database has no rows. */
export async function seed(database: Database, { seed: fill }: Config): Promise<void> {
  if (!fill || !(await database.isEmpty())) return;
  const session = database.session(UNWATCHED);
  await blaming(['seed'], () => session.transaction(() => fill({ em: session.em })));
}
