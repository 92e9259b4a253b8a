import { AsyncLocalStorage } from 'node:async_hooks';
import { LRUCache } from 'lru-cache';
import type { Hub } from '../data/pubsub.js';
import type { Redis } from '../platform/redis.js';
import { prefixOf, type Cache } from './cache.js';
import { CacheDependencies } from './dependencies.js';
import { memoryStore, redisStore } from './store.js';
import { Versions } from './versions.js';

/** No project can publish or subscribe to the empty topic. */
const TOPIC = '';
const RECENT_CHANGES = 20_000;
const SOURCES_IN_A_CHECK = 500;

/** What one result read, and whom to tell when any of that changes. */
export interface Watch {
  readonly stamps: ReadonlyMap<string, string>;
  /** `depth` is undefined if the change was found by its version, and so its cause is not known. */
  readonly wake: (depth?: number) => void;
}

/** A live query's run, as the cause of its own writes. */
export interface Cause {
  /** How many runs in a row, each woken by a write of the one before, led to this one. */
  readonly depth: number;
  hasWritten: boolean;
}

function isMessage(value: unknown): value is [depth: number, sources: string[]] {
  return (
    Array.isArray(value) &&
    typeof value[0] === 'number' &&
    Array.isArray(value[1]) &&
    value[1].every((source) => typeof source === 'string')
  );
}

/**
 * Tells live queries that something they read has changed. A message to every instance makes that quick. Comparing
 * versions now and then makes it certain, since a message can be lost, and an instance without `live` sends none.
 */
export class Changes {
  readonly #watches = new Map<string, Set<Watch>>();
  /** When each source last changed, by `performance.now()`. */
  readonly #recent = new LRUCache<string, { at: number; depth: number }>({ max: RECENT_CHANGES });
  readonly #cause = new AsyncLocalStorage<Cause>();
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    private readonly versions: Versions,
    /** False if they are the cache's, which then ends and closes them. */
    private readonly ownsVersions: boolean,
    private readonly hub: Hub,
  ) {}

  /** For a run that may turn out to be a live query's. */
  dependencies(): CacheDependencies {
    const reads = new CacheDependencies(this.versions);
    reads.isWatched = true;
    return reads;
  }

  /** It never rejects. The writer does not wait for the message. */
  async announce(sources: readonly string[]): Promise<void> {
    if (sources.length === 0) return;
    const cause = this.#cause.getStore();
    if (cause) cause.hasWritten = true;
    if (this.ownsVersions) await this.versions.retire(sources);
    void this.hub.publish(TOPIC, JSON.stringify([cause ? cause.depth + 1 : 0, sources]));
  }

  causedBy<T>(cause: Cause, work: () => T): T {
    return this.#cause.run(cause, work);
  }

  /** Only a process that serves live queries calls this. */
  async listen(checkMs: number): Promise<void> {
    void this.#receive();
    const checkLater = (): void => {
      if (!this.#isClosed)
        this.#timer = setTimeout(() => void this.#check().then(checkLater), checkMs).unref();
    };
    checkLater();
    await this.hub.listen();
  }

  /** Wakes the watch for each change since its run began, and from now on. Gives the function that ends it. */
  watch(watch: Watch, since: number): () => void {
    for (const source of watch.stamps.keys()) {
      this.#watches.set(source, (this.#watches.get(source) ?? new Set<Watch>()).add(watch));
      const last = this.#recent.peek(source);
      if (last && last.at >= since) watch.wake(last.depth);
    }
    return () => {
      for (const source of watch.stamps.keys()) {
        const watches = this.#watches.get(source);
        if (watches?.delete(watch) && watches.size === 0) this.#watches.delete(source);
      }
    };
  }

  /** Whether a message has told of a change to any of these. */
  hasChanged(sources: Iterable<string>, since: number): boolean {
    return [...sources].some((source) => (this.#recent.peek(source)?.at ?? -Infinity) >= since);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    if (this.ownsVersions) await this.versions.close();
  }

  async #receive(): Promise<void> {
    try {
      for await (const message of this.hub.subscribe([TOPIC]))
        if (isMessage(message)) this.#changed(...message);
    } catch {
      // The inbox overflowed. The next check finds what it held.
      void this.#receive();
    }
  }

  #changed(depth: number, sources: readonly string[]): void {
    const change = { at: performance.now(), depth };
    for (const source of sources) {
      this.#recent.set(source, change);
      for (const watch of this.#watches.get(source) ?? []) watch.wake(depth);
    }
  }

  /** While the store is away it finds nothing. Every version that was noted before is out of date once it is back. */
  async #check(): Promise<void> {
    const all = [...this.#watches.keys()];
    for (let from = 0; from < all.length && !this.#isClosed; from += SOURCES_IN_A_CHECK) {
      const sources = all.slice(from, from + SOURCES_IN_A_CHECK);
      // A watch that begins during the round trip may hold a newer version than its answer.
      const watching = sources.map((source) => [...(this.#watches.get(source) ?? [])]);
      const versions = await this.versions.peek(sources);
      if (!versions) return;
      for (const [at, source] of sources.entries())
        for (const watch of watching[at] ?? [])
          if (watch.stamps.get(source) !== versions[at] && this.#watches.get(source)?.has(watch))
            watch.wake();
    }
  }
}

/** With `cache.store: false` the cache keeps no versions, so live queries keep their own. */
export async function openChanges(cache: Cache, redis: Redis | undefined, hub: Hub): Promise<Changes> {
  let { versions } = cache;
  if (!versions) {
    const prefix = prefixOf(cache.options.namespace);
    versions = new Versions(redis ? await redisStore(redis, prefix) : memoryStore(), `${prefix}version:`);
    if (redis) versions.watchWrites();
  }
  const changes = new Changes(versions, versions !== cache.versions, hub);
  cache.onInvalidated = (sources) => changes.announce(sources);
  return changes;
}
