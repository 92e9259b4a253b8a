import type { Database } from '../data/database.js';
import { databaseStore } from '../limits/stores/database.js';
import { redisStore } from '../limits/stores/redis.js';
import type { LimitStore } from '../limits/stores/store.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import { StartupError } from '../platform/problems.js';
import type { Redis } from '../platform/redis.js';
import type { Config } from '../config/config.js';
import type { Mode } from '../config/environment.js';

interface StoreParts {
  readonly config: Config;
  readonly mode: Mode;
  readonly redis: Redis | undefined;
  readonly database: Database | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

/** The store that `limits.store` names. Undefined counts in this process. */
export function sharedLimitStore({
  config,
  mode,
  redis,
  database,
  clock,
  log,
}: StoreParts): LimitStore | undefined {
  const store = config.limits?.store;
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
