import { z } from 'zod';
import { either, fnOf, isObject, listOf, section } from '../platform/shape.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';
import { serializerShape } from './codec.js';

/** What the cache needs of a keyv adapter, or of a `Keyv`. */
export interface CacheStore {
  get(key: string): unknown;
  set(key: string, value: string, ttlMs?: number): unknown;
  delete(key: string): unknown;
}

export type CacheSettings = CacheOptions &
  Required<Pick<CacheOptions, 'namespace' | 'memoryBytes' | 'maxEntryBytes' | 'vary'>>;

const MIB = 1024 * 1024;

export function withDefaults(options: CacheOptions = {}): CacheSettings {
  const { namespace = 'gatewright', memoryBytes = 64 * MIB, maxEntryBytes = MIB, vary = [] } = options;
  const headers = [...new Set(vary.map((name) => name.toLowerCase()))].sort();
  return { ...options, namespace, memoryBytes, maxEntryBytes, vary: headers };
}

const isStore = (value: unknown): boolean =>
  isObject(value) && ['get', 'set', 'delete'].every((method) => typeof value[method] === 'function');

const warmOperation = section(
  { query: z.string(), variables: z.record(z.string(), z.unknown()), operationName: z.string() },
  ['query'],
);

/** An operation to run at start, for an anonymous caller. */
export interface WarmOperation extends z.infer<typeof warmOperation> {}

export const cacheShape = section({
  /**
   * A keyv adapter or a `Keyv`, which the project closes. `false` keeps the headers and stores nothing.
   * Default: the Redis at `REDIS_URL`, or else this process. While it fails, the cache is bypassed.
   */
  store: z.custom<CacheStore | false>(
    (value) => value === false || isStore(value),
    'Expected a keyv adapter, a Keyv or false.',
  ),
  /** Keeps applications on one store apart. Default: `gatewright`. */
  namespace: z
    .string()
    .regex(/^[\w.-]{1,64}$/, 'Expected 1 to 64 letters, digits, dots, dashes or underscores.'),
  /** How much this process keeps in front of the store. Default: 64 MiB. 0 keeps nothing. */
  memoryBytes: z.int().min(0),
  /** A larger result is not stored. Default: 1 MiB. */
  maxEntryBytes: z.int().min(1),
  /** Request headers that join every key, so that a result which reads them can be stored. */
  vary: listOf(z.string().regex(/^[\w.-]+$/, "Expected a header's name, such as accept-language.")),
  /** What it returns joins every key. If it throws, the cache is bypassed. */
  key: fnOf<(caller: { readonly viewer: Viewer | null; readonly request: RequestDetails }) => unknown>(),
  /** Operations to run at start. */
  warm: listOf(
    either<string, WarmOperation>((value) => typeof value === 'string', z.string(), warmOperation),
  ),
  /** Stores values of the project's own classes. */
  serializer: serializerShape,
});

export interface CacheOptions extends z.infer<typeof cacheShape> {}
