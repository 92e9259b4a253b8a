import { Keyv, type KeyvStoreAdapter } from 'keyv';
import { Breaker } from '../platform/redis/breaker.js';
import { isObject } from '../platform/shape.js';
import type { CacheStore } from './options.js';
import type { KeyValueStore } from './store.js';

const TIMEOUT_MS = 500;

/** By its shape, since the project may have its own copy of keyv. */
function isKeyv(store: object): store is Keyv {
  return 'store' in store && 'hooks' in store;
}

/** A `Keyv` of our own, since the project's may hide errors. It writes keys and values as theirs would. */
function keyvOver(given: CacheStore): Keyv<string> {
  const adapter = (isKeyv(given) ? given.store : given) as KeyvStoreAdapter;
  // An emitter with no listener throws, which would end the process.
  if (typeof adapter.on === 'function') adapter.on('error', () => undefined);
  const store = {
    async get(key: string): Promise<unknown> {
      const stored: unknown = await adapter.get(key);
      // Memcached's adapter gives a miss as an expired value. Keyv would delete the key, and what was just set there.
      return isObject(stored) && stored.value === undefined ? undefined : stored;
    },
    set: (key: string, value: unknown, ttlMs?: number): unknown => adapter.set(key, value, ttlMs),
    delete: (key: string) => adapter.delete(key),
    clear: () => undefined,
  };
  if (!isKeyv(given)) return new Keyv<string>({ store, useKeyPrefix: false, throwOnErrors: true });
  const { namespace, useKeyPrefix, serialize, deserialize, compression } = given;
  const format = { namespace, useKeyPrefix, serialize, deserialize, compression };
  return new Keyv<string>({ ...format, store, throwOnErrors: true });
}

/** Some stores count whole seconds on a coarse clock, and take 0 for "never". An entry knows its own exact end. */
function inWholeSeconds(ttlMs: number): number {
  return (Math.ceil(ttlMs / 1000) + 1) * 1000;
}

/** The project's own store, which is trusted neither to answer nor to report a failure. */
export function adapterStore(given: CacheStore): KeyValueStore {
  const keyv = keyvOver(given);
  let onFailure = (): void => undefined;
  const breaker: Breaker = new Breaker(TIMEOUT_MS, (cause) => {
    onFailure();
    breaker.abandon(cause);
  });
  async function get(key: string): Promise<string | undefined> {
    try {
      const value = await breaker.watch(keyv.get(key));
      return typeof value === 'string' ? value : undefined;
    } catch (error) {
      onFailure();
      throw error;
    }
  }
  return {
    get,
    getAll: (keys) => Promise.all(keys.map(get)),
    // A refused value, such as one too large for the store, is no outage.
    set: async (key, value, ttlMs) => void (await breaker.watch(keyv.set(key, value, inWholeSeconds(ttlMs)))),
    onPossibleLostWrite: (listener) => void (onFailure = listener),
  };
}
