import { canonical, digest, memoized } from '../platform/canonical.js';
import { isPromise } from '../platform/maybe-async.js';
import { canChange, ownViewer, viewerNow, type Caller, type Viewer } from '../platform/viewer.js';
import { isOpaque } from '../platform/scalar-values.js';
import { ignoreRejection } from '../platform/unawaited.js';
import type { CacheSettings } from './options.js';

/** Claims that differ between two tokens of one and the same viewer. */
const PER_TOKEN = { iat: undefined, exp: undefined, nbf: undefined, jti: undefined };

const digestOfKey = memoized(digest);

/** The requests with one token share its viewer. */
const viewerDigests = new WeakMap<Viewer, string>();

export function viewerDigest(viewer: Viewer): string {
  let known = viewerDigests.get(viewer);
  if (known === undefined) {
    known = digest(canonical({ ...viewer, claims: { ...viewer.claims, ...PER_TOKEN } }));
    if (!canChange(viewer)) viewerDigests.set(viewer, known);
  }
  return known;
}

/**
 * A copy of what `cache.key` gave, since an iterator can be read only once. It refuses an instance with only `#private`
 * fields: all of those would give one key, and so would their callers.
 */
function checkedCopy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || 'toJSON' in value) return value;
  if (Symbol.iterator in value) return [...(value as Iterable<unknown>)].map(checkedCopy);
  if (isOpaque(value))
    throw new TypeError(
      'cache.key returned an object that shows none of its state. Return text or plain data.',
    );
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, checkedCopy(member)]));
}

/** Where one caller's result may be: under a key that everyone shares, or under the viewer's own. */
export class Keys {
  readonly public: string;
  /** `cache.key` looked at the caller, which a cache outside the server cannot do. */
  readCaller = false;

  readonly #caller: Caller;
  #private: string | undefined;

  /** Throws if `cache.key` does. */
  constructor(identity: unknown, caller: Caller, { vary, key }: CacheSettings) {
    this.#caller = caller;
    const headers = vary.map((name) => [name, caller.request.headers[name]]);
    this.public = digestOfKey(canonical([identity, headers, key && this.#extension(key)]));
  }

  /** An anonymous caller has none. */
  get private(): string | undefined {
    if (this.#private !== undefined) return this.#private;
    const viewer = viewerNow(this.#caller);
    return viewer ? (this.#private = `${this.public}:${viewerDigest(viewer)}`) : undefined;
  }

  for(isPrivate: boolean): string | undefined {
    return isPrivate ? this.private : this.public;
  }

  #extension(key: NonNullable<CacheSettings['key']>): string {
    const read = (): Caller => ((this.readCaller = true), this.#caller);
    const value = key({
      get viewer() {
        return ownViewer(read());
      },
      get request() {
        return read().request;
      },
    });
    if (isPromise(value)) {
      ignoreRejection(value);
      throw new TypeError('cache.key returned a promise. It must return its value at once.');
    }
    return canonical(checkedCopy(value));
  }
}
