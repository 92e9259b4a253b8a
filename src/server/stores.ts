import type { AbstractSqlDriver } from '@mikro-orm/knex';
import { appNameOf } from '../accounts/index.js';
import { readPaths } from '../auth/rows.js';
import { createCache, type Cache } from '../cache/cache.js';
import type { Changes } from '../cache/changes.js';
import { withDefaults } from '../cache/options.js';
import type { Database } from '../data/database.js';
import { Hub } from '../data/pubsub/hub.js';
import { UNWATCHED } from '../data/stand-ins.js';
import { customStore } from '../limits/stores/custom.js';
import { databaseStore } from '../limits/stores/database.js';
import { redisStore } from '../limits/stores/redis.js';
import { PROBE, type AllowanceStore } from '../limits/stores/store.js';
import { Mailer } from '../mail/mailer.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import { blaming, StartupError } from '../platform/problems.js';
import { connectRedis, type Redis } from '../platform/redis.js';
import { reportWarnings, type Warning, type WarningPrinter } from '../platform/warnings.js';
import type { Feed } from './console/feed.js';
import type { Api } from './definition.js';
import { checkMapped } from './entity-warnings.js';
import type { Config } from '../config/config.js';
import type { Env, Environment, Mode } from '../config/environment.js';
import type { Closer } from './shutdown.js';
import type { ServerMonitor } from './monitor/open.js';
import { hasQuotas, needsDatabase, ownTablesOf } from './own-tables.js';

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
  /** What showed once the entities were mapped. It has been printed. */
  readonly mappingWarnings?: readonly Warning[];
  readonly redis: Redis | undefined;
  readonly redisUrl: string | undefined;
  readonly cache: Cache;
  readonly database: Database | undefined;
  readonly hub: Hub;
  /** Set if the project has live queries. */
  readonly changes: Changes | undefined;
  readonly mailer: Mailer;
  /** Set if the console is on. */
  readonly feed: Feed | undefined;
}

export function openMailer(
  { api: { config }, env, mode, log }: Pick<Project, 'api' | 'env' | 'mode' | 'log'>,
  closers: Closer[],
): Mailer {
  const { mail, accounts } = config;
  const link = accounts?.mail?.verifyUrl ?? accounts?.mail?.resetUrl;
  const mailer = new Mailer({
    send: mail?.send,
    from: mail?.from ?? accounts?.mail?.from,
    appName: accounts && appNameOf(accounts),
    domain: link && new URL(link).hostname,
    smtpUrl: env.SMTP_URL,
    dev: mode === 'dev',
    log,
  });
  closers.push(() => mailer.close());
  if (mail && !mailer.isSetUp()) log.warn('No mail can be sent. Set SMTP_URL or mail.send.');
  return mailer;
}

export async function openStores(
  project: Project,
  closers: Closer[],
  { hasConsole = false } = {},
): Promise<Stores> {
  const { api, root, mode, environment, clock, log, monitor } = project;
  const { config, entities, fingerprint } = api;
  const { redisUrl, databaseUrl: url } = environment;

  const redis = redisUrl ? await connectRedis(redisUrl, log) : undefined;
  if (redis) closers.push(() => redis.close());

  const { namespace } = withDefaults(config.cache);
  const feed = hasConsole
    ? (await import('./console/feed.js')).openFeed(project, { redis, clock, namespace }, closers)
    : undefined;

  const hub = new Hub({ redis, redisUrl, namespace, log });
  closers.push(() => hub.close());

  const cache = await createCache({
    redis,
    clock,
    fingerprint,
    options: config.cache,
    log,
    monitor,
    hub: api.hasLive ? hub : undefined,
    counts: feed?.cacheStats.counts,
    dev: mode === 'dev',
  });
  closers.push(() => cache.close());

  const opened = { redis, redisUrl, cache, hub, feed, changes: cache.changes };
  if (!needsDatabase(api)) return { ...opened, database: undefined, mailer: openMailer(project, closers) };
  const { openDatabase } = await import('../data/open.js');
  const onCommit = (tables: readonly string[]): Promise<void> => cache.invalidate(tables);
  const keepsResults = api.hasLive || (api.hints.isUsed && config.cache?.store !== false);
  const ownTables = ownTablesOf(api);
  let mappingWarnings: readonly Warning[] = [];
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
    rulePaths: keepsResults ? readPaths(api.rules) : undefined,
    onMapped: (driver) => {
      mapped = driver;
      mappingWarnings = checkMapped(api, driver);
      return reportWarnings(mappingWarnings, config.strict, project.printWarnings);
    },
  });
  closers.push(() => database.close());
  // Only now, so that entities which make no tables have been refused with their own message.
  if (mapped && mode === 'dev' && log.isLevelEnabled('info')) {
    const { missingIndexes } = await import('./missing-indexes.js');
    for (const line of missingIndexes(api.rules.rows, mapped)) log.info(line);
  }
  // Last, so that it closes first: a mail that is still being written may need the database.
  return { ...opened, database, mappingWarnings, mailer: openMailer(project, closers) };
}

/** The store that `limits.store` names. Undefined counts in this process. */
export function sharedLimitStore(
  { api, mode, clock, log }: Project,
  { redis, database }: Stores,
): AllowanceStore | undefined {
  const store = api.config.limits?.store;
  if (typeof store === 'object') return customStore(store, clock);
  if (store === 'database')
    return database && databaseStore(database, clock, { mayUseSpare: hasQuotas(api) });
  if (redis) return store === 'memory' ? undefined : redisStore(redis);
  if (mode === 'dev') return undefined;
  if (store === 'redis') {
    const message = "limits.store is 'redis', but REDIS_URL is not set. Set it, or remove the key.";
    throw new StartupError([{ message, configPath: ['limits', 'store'] }]);
  }
  log.warn('REDIS_URL is not set, so limits and the cache belong to this process alone.');
  return undefined;
}

/** For `/readyz`, if the store is the project's own. Redis and the database have their own checks. */
export function limitStoreCheck(
  { api }: Project,
  shared: AllowanceStore | undefined,
): (() => Promise<unknown>) | undefined {
  return shared && typeof api.config.limits?.store === 'object'
    ? async () => shared.take([[PROBE]])
    : undefined;
}

/** Quotas are counted in the database, if there is one. Undefined leaves them with the other limits. */
export function quotaStore(
  { api, mode, clock, log }: Project,
  { redis, database }: Stores,
): AllowanceStore | undefined {
  const store = api.config.limits?.store;
  if (store === 'database' || !hasQuotas(api)) return undefined;
  if (database) return databaseStore(database, clock, { mayUseSpare: true });
  if (typeof store === 'object') return undefined;
  const loss = redis && store !== 'memory' ? 'Redis loses its data' : 'this process restarts';
  if (mode !== 'dev')
    log.warn(
      `This project has no database, so quotas start again from 0 when ${loss}. Set limits.store to 'database' to keep them.`,
    );
  return undefined;
}

/** Runs the project's `seed`, in one transaction, if the database has no rows. */
export async function seed(database: Database, { seed: fill }: Config): Promise<void> {
  if (!fill || !(await database.isEmpty())) return;
  const session = database.session(UNWATCHED);
  await blaming(['seed'], () => session.transaction(() => fill({ em: session.em })));
}
