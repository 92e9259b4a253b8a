import type { Api } from '../definition.js';
import type { ServerMonitor } from '../monitor/open.js';
import type { Closer } from '../shutdown.js';
import { CacheStats } from './cache-stats.js';
import { RecentRefusals } from './refusals.js';
import type { StorageParts } from './storage.js';

/** What the console's Refusals and Cache views read. */
export interface Feed {
  readonly refusals: RecentRefusals;
  readonly cacheStats: CacheStats;
}

/** Starts recording. Call it only if the console is on. */
export function openFeed(
  { api, monitor }: { readonly api: Api; readonly monitor: ServerMonitor },
  storage: StorageParts,
  closers: Closer[],
): Feed {
  const refusals = new RecentRefusals(storage);
  const cacheStats = new CacheStats(api, storage);
  monitor.watchRefusals((refusal, who) => refusals.record(refusal, who));
  closers.push(
    () => refusals.close(),
    () => cacheStats.close(),
  );
  return { refusals, cacheStats };
}
