import { canonical, digest } from '../platform/canonical.js';
import type { Clock } from '../platform/clock.js';
import type { Redis } from '../platform/redis.js';
import { Entries, type Content } from './entries.js';
import type { CacheScope } from './hints.js';
import { Ledger } from './ledger.js';
import { memoryStore, redisStore, type Store } from './store.js';
import { EVERYTHING, Versions } from './versions.js';

/** How a response may be reused: what its headers say. */
export interface Freshness {
  readonly maxAge: number;
  readonly private: boolean;
  readonly hit: boolean;
  /** In seconds. */
  readonly age: number;
}

export interface Served {
  readonly content: Content | undefined;
  /** Undefined when no cache may keep the response. */
  readonly freshness: Freshness | undefined;
}

interface CacheParts {
  readonly redis: Redis | undefined;
  readonly clock: Clock;
  /** Changes with the schema and its directives, so that a deployment never serves an earlier one's entries. */
  readonly fingerprint: string;
}

const PREFIX = 'gatewright:cache:';

export class Cache {
  readonly #versions: Versions;
  readonly #entries: Entries;
  readonly #clock: Clock;

  constructor(store: Store, { redis, clock, fingerprint }: CacheParts) {
    this.#versions = new Versions(store, `${PREFIX}version:`);
    this.#entries = new Entries(store, this.#versions, clock, `${PREFIX}${fingerprint}:`);
    this.#clock = clock;
    // Redis may be back with an older snapshot, or without some other instance's invalidations.
    redis?.onRecovery(() => this.#versions.doubt());
  }

  ledger(): Ledger {
    return new Ledger(this.#versions);
  }

  /** Gives the stored content for `identity`, or runs `produce`, which gives none if its result must not be kept. */
  async serve(
    identity: unknown,
    scope: CacheScope,
    produce: () => Promise<Content | undefined>,
  ): Promise<Served> {
    const { reads, caller } = scope;
    const key = digest(canonical(identity));
    const madeAt = this.#clock.now();
    if (!this.#versions.trusted) reads.unrepeatable('ran while the cache was out of reach');

    const entry = reads.obstacle === undefined ? await this.#entries.find(key, caller.viewer) : undefined;
    // What the checks before the cache read for this caller counts, as it would on a miss.
    if (entry && (entry.private || !reads.private)) {
      const age = Math.max(0, Math.floor((madeAt - entry.madeAt) / 1000));
      return {
        content: entry,
        freshness: { maxAge: entry.maxAge, private: entry.private, hit: true, age },
      };
    }

    await reads.sources([EVERYTHING]);
    const content = await produce();
    if (!content) return { content, freshness: undefined };
    const reason = await this.#entries.keep(key, caller.viewer, content, madeAt, reads);
    if (reason) scope.log.debug(`The response was not stored: it ${reason}.`);
    const reusable = reads.maxAge > 0 && !reads.readRequest;
    return {
      content,
      freshness: reusable ? { maxAge: reads.maxAge, private: reads.private, hit: false, age: 0 } : undefined,
    };
  }

  invalidate(sources: readonly string[]): Promise<void> {
    return this.#versions.retire(sources);
  }

  close(): Promise<void> {
    return this.#versions.close();
  }
}

export async function createCache(parts: CacheParts): Promise<Cache> {
  return new Cache(parts.redis ? await redisStore(parts.redis) : memoryStore(), parts);
}
