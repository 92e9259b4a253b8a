import type { Em } from '../data/database.js';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';
import type { OperationScope } from './scope.js';

/** The third argument of every resolver. */
export interface Context {
  /** Null when the caller is anonymous. A result that reads it is private. */
  readonly viewer: Viewer | null;
  /** A result that reads it is not cached. */
  readonly request: RequestDetails;
  /** This query's, or this root mutation field's, own entity manager. */
  readonly em: Em;
  readonly log: Log;
  /** Aborts when the caller leaves. */
  readonly signal: AbortSignal;
}

export type ContextFunction = (context: Context) => MaybePromise<object | undefined | void>;

export interface ScopedContext extends Context {
  readonly [SCOPE]: OperationScope;
}

interface ReadListener {
  viewer(): void;
  request(): void;
}

const VALUES: { readonly [K in keyof Context]: (scope: OperationScope, reads?: ReadListener) => Context[K] } =
  {
    viewer(scope, reads) {
      reads?.viewer();
      return scope.caller.viewer;
    },
    request(scope, reads) {
      reads?.request();
      return scope.caller.request;
    },
    em: (scope) => scope.session?.em ?? NO_DATABASE,
    log: (scope) => scope.log,
    signal: (scope) => scope.signal,
  };

/** Fails when used, not when read, so that a context can still be spread. */
const NO_DATABASE = new Proxy({} as Em, {
  get(_target, name) {
    if (typeof name === 'symbol' || name === 'then') return undefined;
    throw new Error('This project has no database. Add `entities` to its configuration.');
  },
});

function setOwn(target: object, key: string, value: unknown): void {
  Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}

function accessor(key: string, get: (this: ScopedContext) => unknown): PropertyDescriptor {
  function set(this: object, value: unknown): void {
    setOwn(this, key, value);
  }
  return { get, set, enumerable: true, configurable: true };
}

function accessors(listenerOf: (scope: OperationScope) => ReadListener | undefined): PropertyDescriptorMap {
  return Object.fromEntries(
    Object.entries(VALUES).map(([key, valueOf]) => [
      key,
      accessor(key, function () {
        return valueOf(this[SCOPE], listenerOf(this[SCOPE]));
      }),
    ]),
  );
}

// Apollo Server copies a context's own properties, so ours start on the prototype, where copying does not read them.
const UNWATCHED = Object.defineProperties(
  {},
  accessors(() => undefined),
);
const WATCHED = Object.entries(accessors((scope) => scope.reads));

/** The context as plugins see it. What they read of it does not shape the response, so it is not recorded. */
export function baseContext(scope: OperationScope): ScopedContext {
  return Object.assign(Object.create(UNWATCHED) as Context, { [SCOPE]: scope });
}

export async function extendedContext(
  scope: OperationScope,
  extend: ContextFunction,
): Promise<ScopedContext> {
  const read = new Set<keyof ReadListener>();
  const inherit = (): void => read.forEach((what) => scope.reads[what]());
  let returned = false;
  // A value may keep the context and read it later, while a resolver runs.
  const note = (what: keyof ReadListener) => (): void =>
    returned ? scope.reads[what]() : void read.add(what);
  const listener = { viewer: note('viewer'), request: note('request') };
  const input = Object.defineProperties(
    { [SCOPE]: scope },
    accessors(() => listener),
  ) as ScopedContext;
  const values = { ...(await extend(input)) };
  returned = true;
  scope.added = { values, inherit };
  return Object.assign(baseContext(scope), values);
}

/** From here on, each use of the context tells the cache what the result depends on. */
export function watchContext(context: ScopedContext): void {
  const { added, reads } = context[SCOPE];
  for (const [key, value] of Object.entries(context) as [string, unknown][]) {
    // A value that a plugin put there may have come from anything in the request.
    const inherit = added && Object.is(added.values[key], value) ? added.inherit : () => reads.request();
    Object.defineProperty(
      context,
      key,
      accessor(key, () => (inherit(), value)),
    );
  }
  for (const [key, descriptor] of WATCHED) {
    if (!Object.hasOwn(context, key)) Object.defineProperty(context, key, descriptor);
  }
}
