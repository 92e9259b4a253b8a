import { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import type { Redis, RedisClient } from '../platform/redis.js';

/** Where entries and versions live. Every call has a deadline. */
export interface Store {
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string, ttlMs: number): Promise<void>;
  /** Only a store whose calls reject whenever they may not have taken effect has this. */
  readonly delete?: (key: string) => Promise<void>;
  /** The listener runs when the store may have missed a write, or gone back to an earlier state. */
  onDoubt(listener: () => void): void;
}

const MEMORY_BYTES = 16 * 1024 * 1024;
const KEY_OVERHEAD_BYTES = 200;

/** Holds the versions of a process that shares nothing. Its entries are in the tier alone. */
export function memoryStore(): Store {
  const values = new LRUCache<string, string>({
    maxSize: MEMORY_BYTES,
    sizeCalculation: (value, key) => value.length + key.length + KEY_OVERHEAD_BYTES,
  });
  return {
    get: (key) => Promise.resolve(values.get(key)),
    set: (key, value) => Promise.resolve(void values.set(key, value)),
    delete: (key) => Promise.resolve(void values.delete(key)),
    onDoubt: () => undefined,
  };
}

export async function redisStore(redis: Redis): Promise<Store> {
  const { default: KeyvRedis } = await import('@keyv/redis');
  const byClient = new WeakMap<RedisClient, Keyv<string>>();

  function keyvOn(client: RedisClient): Keyv<string> {
    let keyv = byClient.get(client);
    if (!keyv) {
      const store = new KeyvRedis<string>(client, {
        throwOnErrors: true,
      });
      keyv = new Keyv<string>({ store, namespace: undefined, useKeyPrefix: false, throwOnErrors: true });
      byClient.set(client, keyv);
    }
    return keyv;
  }

  // A promoted replica or a restored snapshot may hold a version that was since deleted. So a value counts only in
  // the lineage that it was written to, even for an instance that started later and saw no outage.
  return {
    get: (key) =>
      redis.run(async (client, lineage) => {
        const value = await keyvOn(client).get(key);
        return value?.startsWith(`${lineage} `) ? value.slice(lineage.length + 1) : undefined;
      }),
    async set(key, value, ttlMs) {
      await redis.run((client, lineage) => keyvOn(client).set(key, `${lineage} ${value}`, ttlMs));
    },
    delete: async (key) => void (await redis.run((client) => keyvOn(client).delete(key))),
    // Redis may be back with an older snapshot, or without some other instance's invalidations.
    onDoubt: (listener) => redis.onRecovery(listener),
  };
}
