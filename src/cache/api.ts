import { allSafeToIgnore } from '../platform/unawaited.js';
import type { Cache } from './cache.js';
import { tagSource } from './dependencies.js';
import type { ResultScope } from './results.js';
import { EVERYTHING } from './versions.js';
import { wrapOf, type Wrap } from './wrap.js';

/** `context.cache` and `server.cache` */
export interface CacheApi {
  /** Retires what has any of these tags, on every instance. In a mutation, it takes effect after the commit. */
  readonly invalidate: (...tags: string[]) => Promise<void>;
  /** Retires every entry of this namespace, in the same way. */
  readonly clear: () => Promise<void>;
  readonly wrap: Wrap;
}

function sourceOf(tag: unknown): string {
  if (typeof tag === 'string' && tag !== '') return tagSource(tag);
  throw new TypeError('cache.invalidate takes tags as text that is not empty, such as "product:1".');
}

export function cacheApi(cache: Cache, scope?: ResultScope): CacheApi {
  function retire(sources: readonly string[]): Promise<void> {
    scope?.reads.unrepeatable('invalidated the cache');
    // Before the commit, a reader could still store the old data under the new version.
    const now = (): Promise<void> => cache.invalidate(sources);
    return scope?.session ? scope.session.afterCommit(now) : now();
  }
  const api: CacheApi = {
    invalidate: (...tags) => retire(tags.map(sourceOf)),
    clear: () => retire([EVERYTHING]),
    wrap: wrapOf(cache, scope),
  };
  return allSafeToIgnore('cache', api, scope ?? cache);
}
