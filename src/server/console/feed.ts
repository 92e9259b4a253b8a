import type { Closer } from '../shutdown.js';
import type { Project, Stores } from '../stores.js';
import { CacheStats } from './cache-stats.js';
import { RecentRefusals } from './refusals.js';

/** What the console's Refusals and Cache views read. */
export interface Feed {
  readonly refusals: RecentRefusals;
  readonly cacheStats: CacheStats;
}

/** Starts recording. Call it only if the console is on. */
export function openFeed(
  { api, clock, monitor }: Project,
  { redis, cache }: Stores,
  closers: Closer[],
): Feed {
  const storage = { redis, clock, namespace: cache.options.namespace };
  const refusals = new RecentRefusals(storage);
  const cacheStats = new CacheStats(api, storage);
  monitor.watchRefusals((refusal, who) => refusals.record(refusal, who));
  if (cache.options.store !== false) cache.counts = cacheStats.counts;
  closers.push(
    () => refusals.close(),
    () => cacheStats.close(),
  );
  return { refusals, cacheStats };
}
