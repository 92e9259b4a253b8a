import { AsyncLocalStorage } from 'node:async_hooks';
import { OperationTypeNode } from 'graphql';
import { z } from 'zod';
import type { MaybePromise } from '../platform/maybe-async.js';
import { section } from '../platform/shape.js';
import { allSafeToIgnore } from '../platform/unawaited.js';
import type { Caller } from '../platform/viewer.js';
import type { Cache } from './cache.js';
import { tagSource } from './dependencies.js';
import { serveValue, type ResultScope } from './results.js';
import { EVERYTHING } from './versions.js';

export interface WrapOptions {
  /** In seconds. With 0, the function just runs. */
  readonly maxAge: number;
  /** For `cache.invalidate`. */
  readonly tags?: readonly string[];
}

/** Gives what `work` last gave for this key, or runs it. The key must name every argument that shapes the value. */
export type Wrap = <T>(key: string, options: WrapOptions, work: () => MaybePromise<T>) => Promise<T>;

const optionsShape = section({ maxAge: z.int().min(0), tags: z.array(z.string().min(1)) }, ['maxAge']);

const NOBODY: Caller = { viewer: null, request: { id: '', headers: {}, ip: undefined } };

function check(key: unknown, options: unknown, work: unknown): void {
  if (typeof key !== 'string' || key === '' || typeof work !== 'function')
    throw new TypeError('cache.wrap takes a key (a string that is not empty), options and a function.');
  const [issue] = optionsShape.safeParse(options).error?.issues ?? [];
  if (issue) throw new TypeError(`cache.wrap: ${['options', ...issue.path].join('.')}: ${issue.message}`);
}

/** The keys of the calls that this one is inside. It would wait for ever on one of those. */
const enclosing = new AsyncLocalStorage<readonly string[]>();

/** `work` may use anything that the request has read so far, so its value depends on all of that. */
function wrapOf(cache: Cache, scope?: ResultScope): Wrap {
  return async <T>(key: string, options: WrapOptions, work: () => MaybePromise<T>) => {
    check(key, options, work);
    const { maxAge, tags = [] } = options;
    // A mutation sees its own changes, which are not yet committed and have retired nothing.
    if (maxAge === 0 || scope?.operation?.operation === OperationTypeNode.MUTATION) return work();
    // The operation's signal has aborted, so `work` may give only a part.
    if (scope?.deadline.reason) return work();
    const outerKeys = enclosing.getStore() ?? [];
    if (outerKeys.includes(key)) return work();
    if (scope) cache.isWrapping = true;

    const given = scope?.givenSoFar();
    const reads = given?.part() ?? cache.dependencies();
    reads.maxAge = maxAge;
    if (given) reads.shareAudience(given);
    const value = await serveValue(cache, {
      identity: ['wrap', key, maxAge, [...tags].sort()],
      name: 'A value of cache.wrap',
      reads,
      caller: scope?.caller ?? NOBODY,
      log: scope?.log ?? cache.log,
      // Work that outlives its operation has no deadline to share.
      waiter: scope?.deadline.cutBy ? undefined : scope,
      session: scope?.session,
      runsIn: () => scope?.session,
      async run() {
        await reads.tag(tags);
        try {
          return await enclosing.run([...outerKeys, key], work);
        } finally {
          if (scope) reads.dependOn(scope.givenSoFar());
          reads.restrict({ maxAge, private: false });
        }
      },
    });
    return value as T;
  };
}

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
