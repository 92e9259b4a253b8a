import { StartupError, type Problem } from '../../platform/problems.js';
import { isObject } from '../../platform/shape.js';
import { defineApi } from '../../server/definition.js';
import { envProblem, readEnvironment } from '../../config/environment.js';
import { needsDatabase } from '../../server/own-tables.js';
import type { Project } from '../project/load.js';

/** A Map, or a Keyv that was given no adapter. */
function isInMemory(store: unknown): boolean {
  return store instanceof Map || (isObject(store) && store.store instanceof Map);
}

/** Refuses whatever each worker would keep for itself, though all must agree on it. */
export async function checkShared({ config, root, env }: Project): Promise<void> {
  const { environment, problems: faults } = readEnvironment(env, 'serve');
  const problems: Problem[] = [];
  if (!environment.redisUrl) {
    const fault = 'is not set. --workers above 1 needs Redis, to share limits, the cache and events.';
    problems.push(envProblem('REDIS_URL', fault));
  }
  if (config.limits?.store === 'memory') {
    const message =
      "limits.store is 'memory', so with --workers each would allow the whole limit. Remove it.";
    problems.push({ message, configPath: ['limits', 'store'] });
  }
  if (isInMemory(config.cache?.store)) {
    const message =
      'cache.store is in memory, so with --workers one would serve what another had changed. Remove it.';
    problems.push({ message, configPath: ['cache', 'store'] });
  }
  const isOnPostgres = environment.databaseUrl?.startsWith('postgres');
  if (!isOnPostgres && needsDatabase(await defineApi(config, root, [...faults]))) {
    const fault = 'must be a postgres:// address for --workers above 1. SQLite takes one writer at a time.';
    problems.push(envProblem('DATABASE_URL', fault));
  }
  if (problems.length > 0) throw new StartupError([...faults, ...problems]);
}
