import { LRUCache } from 'lru-cache';
import type { Hub } from '../data/pubsub/hub.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import type { Monitor } from '../platform/monitor.js';
import type { Redis } from '../platform/redis.js';
import { Changes } from './changes.js';
import type { CacheCounts } from './counts.js';
import { CacheDependencies, hasZeroMaxAge, OUT_OF_REACH, type Hint } from './dependencies.js';
import { Entries, entryOf, type Content, type Entry } from './entries.js';
import {
  SingleFlight,
  Lookup,
  type HeadStart,
  type RunOutcome,
  type RunResult,
  type ServeScope,
  type StaleEntry,
} from './lookup.js';
import { Keys } from './keys.js';
import { withDefaults, type CacheOptions, type CacheSettings } from './options.js';
import { restricted } from './plugin-policy.js';
import { adapterStore, memoryStore, redisStore, type KeyValueStore } from './store.js';
import { EVERYTHING, Versions } from './versions.js';

/** How a response may be reused: what its headers say. */
export interface Freshness {
  readonly maxAge: number;
  readonly staleWhileRevalidate?: number | undefined;
  readonly private: boolean;
  readonly hit: boolean;
  /** It is a hit that is past its `maxAge`. */
  readonly stale: boolean;
  /** In seconds. */
  readonly age: number;
}

interface Served {
  readonly content: Content | undefined;
  /** Undefined when no cache may keep the response. */
  readonly freshness: Freshness | undefined;
  /** Set when the content is not from this caller's own run. */
  readonly entry?: Entry;
}

interface CacheParts {
  readonly redis: Redis | undefined;
  readonly clock: Clock;
  /** Changes with the schema and its directives, so that a deployment never serves an earlier one's entries. */
  readonly fingerprint: string;
  readonly options: CacheOptions | undefined;
  readonly log: Log;
  readonly monitor?: Monitor;
  /** Given if the project has live queries, which are told of each invalidation through it. */
  readonly hub: Hub | undefined;
  /** Given if the console is on. */
  readonly counts?: CacheCounts | undefined;
  readonly dev: boolean;
}

interface Storage {
  readonly versions: Versions;
  readonly entries: Entries;
  readonly lookup: Lookup;
}

/** `reason` says why a result is not stored, and completes "it ...". */
interface NotStored {
  readonly outcome?: RunOutcome;
  readonly reason: string;
}

type Draft = NotStored | { readonly entry: Entry };

const ANONYMOUS: NotStored = { outcome: 'private', reason: 'is private, and the caller is anonymous' };
const BY_PLUGIN = 'was given a maxAge of 0 by a plugin';

export class Cache {
  readonly options: CacheSettings;
  readonly log: Log;
  readonly flights = new SingleFlight<RunOutcome>();
  /** True once a resolver has called `wrap`. From then on, each query notes the versions of all that it reads. */
  isWrapping = false;
  /** Undefined unless the console is on and results are stored. */
  readonly counts: CacheCounts | undefined;
  /** Undefined unless the project has live queries. */
  readonly changes: Changes | undefined;

  readonly #parts: CacheParts;
  /** Live queries need them even when nothing is stored. */
  readonly #versions: Versions | undefined;
  /** Undefined when `cache.store` is false. */
  readonly #storage: Storage | undefined;
  readonly #explained = new LRUCache<string, true>({ max: 1000 });

  constructor(store: KeyValueStore | undefined, parts: CacheParts) {
    this.#parts = parts;
    this.log = parts.log;
    this.options = withDefaults(parts.options);
    const storesResults = this.options.store !== false;
    if (!storesResults && !parts.hub) return;
    const prefix = prefixOf(this.options.namespace);
    // Redis's connection logs its own outages and refusals.
    const onTrust = this.options.store ? logStoreTrust(parts.log) : undefined;
    const versions = new Versions(store ?? memoryStore(), `${prefix}version:`, onTrust);
    if (store) versions.watchWrites();
    this.#versions = versions;
    this.changes = parts.hub && new Changes(versions, parts.hub);
    if (!storesResults) return;

    this.counts = parts.counts;
    const { clock, fingerprint } = parts;
    const entries = new Entries({
      ...this.options,
      store,
      versions,
      clock,
      prefix: `${prefix}${fingerprint}:`,
    });
    this.#storage = { versions, entries, lookup: new Lookup(entries, this.flights) };
  }

  dependencies(): CacheDependencies {
    return new CacheDependencies(this.#storage?.versions);
  }

  /**
   * Begins to check the entry that `serve` would give, so that the check shares a round trip with whatever else is
   * sent now. It changes nothing. Its answer grows old, so `serve` must follow without a long wait.
   */
  headStart(
    identity: unknown,
    { caller, reads }: Pick<ServeScope, 'caller' | 'reads'>,
  ): HeadStart | undefined {
    const storage = this.#storage;
    if (!storage?.versions.trusted || reads.obstacle !== undefined) return undefined;
    try {
      const keys = new Keys(identity, caller, this.options);
      const entry = storage.entries.fromMemory(keys, reads.private);
      return { identity, keys, entry, check: entry && storage.versions.areCurrent(entry.stamps) };
    } catch {
      // `serve` meets the same fault, and reports it.
      return undefined;
    }
  }

  /** Gives the stored content for `identity`, or runs `produce`, which gives none if its result must not be kept. */
  async serve(
    identity: unknown,
    scope: ServeScope,
    produce: () => Promise<Content | undefined>,
  ): Promise<Served> {
    const { reads, pluginPolicy } = scope;
    const storage = this.#storage;
    const restriction = pluginPolicy?.restriction;
    if (restriction) reads.restrict(restriction);
    if (restriction?.maxAge === 0) reads.unrepeatable(BY_PLUGIN);
    // An entry that was made without the restriction may be older, or for more callers, than it allows.
    const keys = restriction
      ? this.#keysOf([identity, restriction], scope)
      : (scope.headStart?.keys ?? this.#keysOf(identity, scope));
    if (storage?.versions.trusted === false) reads.unrepeatable(OUT_OF_REACH);

    if (scope.renewal && reads.staleWhileRevalidate > 0)
      for (const key of [keys?.public, keys?.private])
        if (key) scope.renewal.replaces.push(this.#staleAt(key));

    let content = undefined as Content | undefined;
    const run = async (): Promise<RunResult> => {
      const madeAt = this.#parts.clock.now();
      // The lookup may have found the store silent, and one wait is enough.
      if (storage?.versions.trusted === false) reads.unrepeatable(OUT_OF_REACH);
      await reads.sources([EVERYTHING]);
      content = await produce();
      // Now, so that what a plugin reads from the context afterwards does not count against the result.
      const draft = this.#draft(content, madeAt, scope);
      if (!pluginPolicy || 'reason' in draft) return this.#keep(draft, keys, scope);
      const later = new Promise<RunOutcome | undefined>((resolve) =>
        pluginPolicy.whenFinal(async (final) => resolve(await this.#keep(draft, keys, scope, final))),
      );
      return { later };
    };

    const isUsable = storage && keys && reads.obstacle === undefined;
    const entry = isUsable ? await storage.lookup.findOrRun(keys, scope, run) : void (await run());
    if (isUsable)
      this.#parts.monitor?.count?.(scope.isResponse ? 'responseCache' : 'valueCache', entry ? 'hit' : 'miss');
    scope.counter?.served(entry !== undefined);
    const { maxAge, staleWhileRevalidate, private: isPrivate } = entry ?? reads;
    const age = entry ? Math.max(0, Math.floor((this.#parts.clock.now() - entry.madeAt) / 1000)) : 0;
    const stale = !!entry?.staleWhileRevalidate && age >= maxAge;
    if (stale) this.#renew(entry, keys, scope);
    const freshness = {
      maxAge,
      staleWhileRevalidate,
      private: isPrivate || !!keys?.readCaller,
      hit: !!entry,
      stale,
      age,
    };
    if (entry) return { content: entry, freshness, entry };
    return { content, freshness: content && maxAge > 0 && !reads.readRequest ? freshness : undefined };
  }

  /** Retires what read these tables or tags. It never rejects. */
  async invalidate(sources: readonly string[]): Promise<void> {
    await this.#versions?.retire(sources);
    this.changes?.announce(sources);
  }

  async close(): Promise<void> {
    this.changes?.close();
    await this.#versions?.close();
  }

  #renew(entry: Entry, keys: Keys | undefined, scope: ServeScope): void {
    const key = keys?.for(entry.private);
    if (key !== undefined) scope.renew?.(this.#staleAt(key));
  }

  #staleAt(key: string): StaleEntry {
    const now = this.#parts.clock.now();
    return { key, remove: async () => this.#storage?.entries.removeStale(key, now) };
  }

  #keysOf(identity: unknown, scope: ServeScope): Keys | undefined {
    try {
      return new Keys(identity, scope.caller, this.options);
    } catch (err) {
      if (this.#isNews('cache.key'))
        scope.log.error({ err }, 'A cache key could not be made, so the cache is bypassed.');
      scope.reads.request();
      return undefined;
    }
  }

  /** The entry that a run has made, or why it has made none. */
  #draft(content: Content | undefined, madeAt: number, { reads, caller, waiter }: ServeScope): Draft {
    // Resolvers that were told to stop may have given only a part.
    if (this.flights.wasAborted(caller.request) || waiter?.deadline.reason) return { reason: 'was aborted' };
    if (reads.obstacle === OUT_OF_REACH) return { outcome: 'failed', reason: OUT_OF_REACH };
    if (reads.obstacle !== undefined) return { outcome: 'unrepeatable', reason: reads.obstacle };
    if (reads.maxAge === 0)
      return {
        outcome: 'unrepeatable',
        reason: `${hasZeroMaxAge(reads.zeroMaxAgeField)}, which is the default for an object`,
      };
    if (reads.private && !caller.viewer) return ANONYMOUS;
    if (!content) return { outcome: 'failed', reason: 'has an error, or a value that cannot be stored' };
    return { entry: entryOf(content, madeAt, reads) };
  }

  /** Stores a draft, as far as plugins allow. It never rejects. */
  async #keep(
    draft: Draft,
    keys: Keys | undefined,
    scope: ServeScope,
    by?: Hint,
  ): Promise<RunOutcome | undefined> {
    const entries = this.#storage?.entries;
    const decline = ({ outcome, reason }: NotStored): RunOutcome | undefined => {
      if (entries) this.#explain(scope, reason);
      return outcome;
    };
    if ('reason' in draft) return decline(draft);
    const entry = restricted(draft.entry, by);
    if (entry.maxAge === 0) return decline({ outcome: 'unrepeatable', reason: BY_PLUGIN });
    const key = keys?.for(entry.private);
    if (key === undefined) return decline(ANONYMOUS);
    const reason = await entries?.keep(key, entry);
    if (reason) this.#explain(scope, reason);
    return { key, entry };
  }

  #explain({ id = '', name, log, counter }: ServeScope, reason: string): void {
    counter?.notStored(reason);
    const message = `${name} was not stored: it ${reason}.`;
    if (!this.#parts.dev) log.debug(message);
    else if (this.#isNews(`${id} ${message}`)) log.info(message);
  }

  #isNews(what: string): boolean {
    if (this.#explained.get(what)) return false;
    this.#explained.set(what, true);
    return true;
  }
}

/** The adapter's own error is left out, since it may hold the store's address and password. */
function logStoreTrust(log: Log): (trusted: boolean) => void {
  return (trusted) =>
    trusted ? log.info('cache.store is back.') : log.warn('cache.store is failing. The cache is bypassed.');
}

const prefixOf = (namespace: string): string => `${namespace}:cache:`;

export async function createCache(parts: CacheParts): Promise<Cache> {
  const { store, namespace } = withDefaults(parts.options);
  if (store) return new Cache(adapterStore(store), parts);
  if (store === false && !parts.hub) return new Cache(undefined, parts);
  return new Cache(parts.redis && (await redisStore(parts.redis, prefixOf(namespace))), parts);
}
