import { Keyv } from 'keyv';
import { LRUCache } from 'lru-cache';
import type { Redis, RedisClient } from '../platform/redis.js';

/** Where entries and versions live. Every call has a deadline, and rejects if it may not have taken effect. */
export interface Store {
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string, ttlMs: number): Promise<void>;
  delete(key: string): Promise<void>;
}

const MEMORY_BYTES = 64 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 200;

export function memoryStore(): Store {
  const values = new LRUCache<string, string>({
    maxSize: MEMORY_BYTES,
    sizeCalculation: (value, key) => 2 * (value.length + key.length) + ENTRY_OVERHEAD_BYTES,
  });
  const keyv = new Keyv<string>({
    store: {
      get: (key: string) => values.get(key),
      set: (key: string, value: string) => void values.set(key, value),
      delete: (key: string) => values.delete(key),
      clear: () => values.clear(),
    },
  });
  return {
    get: (key) => keyv.get(key),
    set: async (key, value, ttlMs) => void (await keyv.set(key, value, ttlMs)),
    delete: async (key) => void (await keyv.delete(key)),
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
  };
}
