import type { IncomingMessage, ServerResponse } from 'node:http';
import { resolve } from 'node:path';
import type { GraphQLSchema } from 'graphql';
import { UNWATCHED } from '../auth/lookups.js';
import { cacheApi, type CacheApi } from '../cache/api.js';
import { createCache } from '../cache/cache.js';
import type { Database } from '../data/database.js';
import { createGate } from '../limits/gate/gate.js';
import type { Allowances } from '../limits/limiter.js';
import { Engine } from '../operation/engine.js';
import { inputLimitsOf } from '../operation/input-limits.js';
import { systemClock, type Clock } from '../platform/clock.js';
import { messageOf } from '../platform/errors.js';
import { createLog, type LogStream } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import { connectRedis } from '../platform/redis.js';
import { enforce } from '../schema/enforce.js';
import type { Config } from './config.js';
import { defineApi } from './definition.js';
import { directTransport, type Execute } from './direct.js';
import { readEnvironment, type Env, type Mode } from './environment.js';
import { createApp } from './http/app.js';
import { drain, listen } from './http/listen.js';
import { mountable } from './http/mount.js';
import { identityProblems, wireIdentity } from './identity.js';
import { sharedLimitStore } from './limits.js';
import { needsDatabase, ownTablesOf } from './own-tables.js';
import { projectSecrets, secretProblems } from './secret.js';
import { warm } from './warm.js';

export interface ServerOptions {
  /** The project's folder, against which globs and the SQLite file are resolved. Default: the working directory. */
  readonly root?: string;
  /** Default `process.env`. */
  readonly env?: Env;
  /** Behave as `gatewright serve` (the default) or as `gatewright dev`. */
  readonly mode?: Mode;
  /** Takes each line of the JSON log. Default: standard output. */
  readonly logStream?: LogStream;
}

export interface Server {
  /** The schema that clients see. To run an operation on it, use `execute`. */
  readonly schema: GraphQLSchema;
  /** Defaults come from `PORT` and `HOST`. Gives the address of the API. */
  readonly listen: (options?: { port?: number; host?: string }) => Promise<{ url: string }>;
  /** Runs an operation in this process, with every directive applied. */
  readonly execute: Execute;
  /** Retires cached results, and caches any function's. */
  readonly cache: CacheApi;
  /** Reads and resets callers' allowances. */
  readonly limits: Allowances;
  /** For Express or `node:http`, under any path. */
  readonly handler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Finishes the requests under way, then closes every connection. */
  readonly close: () => Promise<void>;
}

/** What a test server replaces. */
interface Surroundings {
  readonly clock: Clock;
  /** Stands in for a `JWT_SECRET` that is not set. */
  readonly testSecret?: string;
}

type Closer = () => unknown;

/** A fault in one of the project's own start-up hooks is reported as any other start-up problem. */
async function blaming<T>(configPath: string[], work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new StartupError([{ message: `${configPath.join('.')} failed: ${messageOf(error)}`, configPath }]);
  }
}

async function seed(database: Database, { seed: fill }: Config): Promise<void> {
  if (!fill || !(await database.isEmpty())) return;
  const session = database.session(UNWATCHED);
  await blaming(['seed'], () => session.transaction(() => fill({ em: session.em })));
}

/** The one place where the parts are wired together. Each part that opens something adds its closer. */
async function wire(
  given: unknown,
  options: ServerOptions,
  { clock, testSecret }: Surroundings,
  closers: Closer[],
): Promise<Omit<Server, 'close'>> {
  const { env = process.env, mode = 'serve' } = options;
  const root = resolve(options.root ?? '.');
  const { environment, problems } = readEnvironment(env, mode);
  const api = await defineApi(given, root, [...problems, ...secretProblems(env, mode)]);
  const { config, roles, entities } = api;

  const secrets = projectSecrets({ root, env, mode }, testSecret);
  const faults = identityProblems(api, secrets);
  if (faults.length > 0) throw new StartupError(faults);
  const log = createLog(environment.logLevel, options.logStream);

  const redis = environment.redisUrl ? await connectRedis(environment.redisUrl, log) : undefined;
  if (redis) closers.push(() => redis.close());

  const cache = await createCache({
    redis,
    clock,
    fingerprint: api.fingerprint,
    options: config.cache,
    log,
    dev: mode === 'dev',
  });
  closers.push(() => cache.close());

  let database: Database | undefined;
  if (needsDatabase(api)) {
    const { openDatabase } = await import('../data/open.js');
    const onCommit = (tables: readonly string[]): Promise<void> => cache.invalidate(tables);
    database = await openDatabase({
      url: environment.databaseUrl,
      root,
      entities,
      ownTables: ownTablesOf(api),
      settings: config.database,
      mode,
      log,
      onCommit,
    });
    closers.push(() => database?.close());
  }

  const shared = sharedLimitStore({ config, mode, redis, database, clock, log });
  const { gate, limiter } = createGate({
    limits: api.limits,
    options: config.limits,
    roles,
    shared,
    clock,
    log,
  });
  closers.push(() => limiter.close());

  const running =
    database &&
    (await api.accounts?.start({
      env,
      mode,
      root,
      roles,
      secrets: secrets.keys,
      database,
      redis,
      limitStore: shared,
      clock,
      log,
    }));
  if (running) closers.push(running.close);
  if (database && mode === 'dev') await seed(database, config);

  const { identify, tokens, close } = wireIdentity({
    api,
    secrets,
    sources: running?.sources,
    database,
    redis,
    clock,
    log,
  });
  closers.push(close);

  const inputLimits = inputLimitsOf(config.limits);
  enforce(api, limiter, database, cache);
  const engine = await blaming(['apollo'], () =>
    new Engine({
      checked: api,
      limiter,
      cache,
      database,
      tokens,
      inputLimits,
      context: config.context,
      apollo: config.apollo ?? {},
      dev: mode === 'dev',
      log,
    }).start(),
  );
  closers.push(() => engine.stop());

  const execute = directTransport({ engine, gate, identify, roles, log });
  const app = await createApp({
    accounts: running?.accounts,
    execute,
    engine,
    gate,
    identify,
    trustProxy: environment.trustProxy,
    inputLimits,
    config,
    database,
    log,
  });
  closers.push(() => drain(app));

  await warm(execute, config.cache, log);

  return {
    schema: api.schema,
    listen: async ({ port = environment.port, host = environment.host } = {}) => ({
      url: await listen(app, port, host),
    }),
    execute,
    cache: cacheApi(cache),
    limits: limiter.allowances(),
    handler: mountable(app),
  };
}

/** Last opened, first closed. One that fails does not keep the rest open. */
async function closeAll(closers: Closer[]): Promise<void> {
  const last = closers.pop();
  if (!last) return;
  try {
    await last();
  } finally {
    await closeAll(closers);
  }
}

export async function startServer(
  config: unknown,
  options: ServerOptions,
  surroundings: Surroundings,
): Promise<Server> {
  const closers: Closer[] = [];
  try {
    const server = await wire(config, options, surroundings, closers);
    let closing: Promise<void> | undefined;
    return { ...server, close: () => (closing ??= closeAll(closers)) };
  } catch (error) {
    await closeAll(closers);
    throw error;
  }
}

/** Checks the project and opens its connections. Rejects with a StartupError that lists every problem. */
export function createServer<Added extends object>(
  config: Config<Added>,
  options: ServerOptions = {},
): Promise<Server> {
  return startServer(config, options, { clock: systemClock });
}
