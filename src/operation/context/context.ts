import { types } from 'node:util';
import type { RuleQuestions } from '../../auth/questions.js';
import type { Tokens } from '../../auth/resources/tokens.js';
import { cacheApi, type CacheApi } from '../../cache/api.js';
import type { Em } from '../../data/database.js';
import type { PubSub } from '../../data/pubsub.js';
import { loadersOf, type Loaders } from '../../data/read/loaders.js';
import { paginateOf, type Paginate } from '../../data/read/paginate.js';
import { NO_DATABASE } from '../../data/stand-ins.js';
import type { JobsApi } from '../../jobs/api.js';
import type { Allowances } from '../../limits/limiter.js';
import type { MailApi } from '../../mail/api.js';
import type { Log } from '../../platform/log.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { ownViewer, type RequestDetails, type Viewer } from '../../platform/viewer.js';
import { SCOPE } from '../../platform/scope.js';
import { setOwn } from '../../platform/set-own.js';
import { allSafeToIgnore, safeToIgnore } from '../../platform/unawaited.js';
import type { AccountsApi } from './accounts.js';
import { ofScope } from './apart.js';
import type { OperationScope } from './scope.js';

/** The request, reporting each read: `vary` for a header that cache keys hold, and `request` for anything else. */
function requestView(
  request: RequestDetails,
  varied: readonly string[],
  note: (what: 'vary' | 'request') => void,
): RequestDetails {
  if (varied.length === 0) return (note('request'), request);
  const onHeader = (name: string | symbol): void =>
    note(varied.some((one) => one.toLowerCase() === name) ? 'vary' : 'request');
  const headers = new Proxy(
    { ...request.headers },
    {
      get: (target, name) => (onHeader(name), Reflect.get(target, name) as unknown),
      has: (target, name) => (onHeader(name), name in target),
      getOwnPropertyDescriptor: (target, name) => (
        onHeader(name),
        Reflect.getOwnPropertyDescriptor(target, name)
      ),
      ownKeys: (target) => (note('request'), Reflect.ownKeys(target)),
    },
  );
  const read = <K extends keyof RequestDetails>(key: K): RequestDetails[K] => (note('request'), request[key]);
  return {
    headers,
    get id() {
      return read('id');
    },
    get ip() {
      return read('ip');
    },
    get raw() {
      return read('raw');
    },
    get connectionParams() {
      return read('connectionParams');
    },
  };
}

/** A fork shares its driver, which is what filters reads and checks writes. */
function isForkOf(value: unknown, em: Em): boolean {
  const other = value as Partial<Em> | null | undefined;
  return typeof other?.getDriver === 'function' && other.getDriver() === em.getDriver();
}

/** Warns if the project's own context values replace a `viewer` or an `em` that the rules depend on. */
function warnOfShadows(scope: OperationScope, values: { viewer?: unknown; em?: unknown }): void {
  const { rules, warnings } = scope;
  const hasRules = rules.fields.size + rules.rows.size > 0;
  if (hasRules && Object.hasOwn(values, 'viewer') && values.viewer !== ownViewer(scope.caller)) {
    warnings.raise(
      'shadowed-context',
      'context.viewer',
      "The project gives the context a `viewer` of its own, but rules are checked against Gatewright's. Use another key, or give the viewer from auth.identify.",
    );
  }
  if (!Object.hasOwn(values, 'em')) return;
  const guardsRows = [...rules.rows.keys()].some((name) => rules.enforcement.get(name) === 'rows');
  if (guardsRows && !isForkOf(values.em, scope.data.em)) {
    warnings.raise(
      'shadowed-context',
      'context.em',
      "The project gives the context an `em` that is not Gatewright's, so its reads are not filtered, its writes are not checked, and neither reaches the cache. Use another key, or a fork of the `em` that `context` is given.",
    );
  }
}

/**
 * The core of a resolver's third argument. It gains no keys, so a project may extend it. Use {@link FullContext} for
 * the whole, with `can`, `authorize`, `rowFilter`, `reidentify`, `mail` and `accounts`.
 */
export interface Context {
  /** Null when the caller is anonymous. A result that reads it is private. */
  readonly viewer: Viewer | null;
  /** A result that reads it is not cached, unless it reads only headers that `cache.vary` names. */
  readonly request: RequestDetails;
  /** This query's, or this root mutation field's, own entity manager. */
  readonly em: Em;
  /** Batched loading. A query remembers each answer, and a mutation none. */
  readonly loaders: Loaders;
  /** A Relay connection of an entity's rows, by keyset. */
  readonly paginate: Paginate;
  /** Lifts row filters and write checks for what `work` does. The check on output remains. */
  readonly unguarded: <T>(work: () => MaybePromise<T>) => Promise<T>;
  /** Retires entries, and caches any function. */
  readonly cache: CacheApi;
  /** Publishes events, after the commit in a mutation, and gives them to subscriptions. */
  readonly pubsub: PubSub;
  /** Enqueues jobs, and reads the status of those that the viewer started. */
  readonly jobs: JobsApi;
  /** Issues and revokes resource tokens. */
  readonly tokens: Tokens;
  /** Reads, spends and resets allowances, by default this caller's. A result that uses it is not cached. */
  readonly limits: Allowances;
  readonly log: Log;
  /** Aborts when the caller leaves, the deadline passes, or the response grows over its limit. */
  readonly signal: AbortSignal;
}

/** A new member goes here, and never in `Context`, where its name could clash with one of a project's own. */
interface ContextExtras extends RuleQuestions {
  /**
   * Saves pending writes as the present viewer, then runs `auth.identify` again and gives the new viewer. For a
   * mutation that has changed the caller's own memberships. A rollback undoes it.
   */
  readonly reidentify: () => Promise<Viewer | null>;
  /** Sends the project's own mail, after the commit in a mutation. */
  readonly mail: MailApi;
  /** Makes accounts and starts sessions, in a mutation. It needs `accounts` in the configuration. */
  readonly accounts: AccountsApi;
}

/** The third argument of every resolver. `Added` is the project's own values, which replace extras of the same name. */
export type FullContext<Added = object> = Added & Context & Omit<ContextExtras, keyof Added>;

export type ContextFunction = (context: FullContext) => MaybePromise<object | undefined | void>;

export interface ScopedContext extends Context, ContextExtras {
  readonly [SCOPE]: OperationScope;
}

async function reidentify(scope: OperationScope): Promise<Viewer | null> {
  if (!scope.reidentified) throw new Error('reidentify runs auth.identify again, and this project has none.');
  await scope.reidentified.renew(scope);
  return ownViewer(scope.caller);
}

const VALUES: { readonly [K in keyof FullContext]: (scope: OperationScope) => FullContext[K] } = {
  viewer: (scope) => (scope.noteRead('viewer'), ownViewer(scope.caller)),
  request: (scope) =>
    requestView(scope.caller.request, scope.cache.options.vary ?? [], (what) => scope.noteRead(what)),
  em: (scope) => scope.session?.em ?? NO_DATABASE,
  loaders: (scope) => allSafeToIgnore('loaders', loadersOf(scope), scope),
  paginate: (scope) => safeToIgnore('paginate', paginateOf(scope), scope),
  unguarded: (scope) =>
    safeToIgnore(
      'unguarded',
      async <T>(work: () => MaybePromise<T>) => (scope.session ? scope.session.unguarded(work) : work()),
      scope,
    ),
  can: (scope) => safeToIgnore('can', scope.questions.can, scope),
  authorize: (scope) => safeToIgnore('authorize', scope.questions.authorize, scope),
  rowFilter: (scope) => scope.questions.rowFilter,
  reidentify: (scope) => safeToIgnore('reidentify', () => reidentify(scope), scope),
  cache: (scope) => cacheApi(scope.cache, scope),
  pubsub: (scope) => scope.pubsub,
  jobs: (scope) => scope.jobs,
  mail: (scope) => scope.mail,
  accounts: (scope) => scope.accounts,
  tokens: (scope) => scope.tokens,
  limits: (scope) => scope.allowances,
  log: (scope) => scope.log,
  signal: (scope) => scope.signal,
};

function accessor(key: string, get: (this: ScopedContext) => unknown): PropertyDescriptor {
  function set(this: object, value: unknown): void {
    setOwn(this, key, value);
  }
  return { get, set, enumerable: true, configurable: true };
}

const ACCESSORS = Object.entries(VALUES).map(([key, valueOf]) => ({
  key,
  descriptor: accessor(
    key,
    ofScope(function (this: ScopedContext) {
      return valueOf(this[SCOPE]);
    }),
  ),
}));

/** Makes our values the object's own, so that a copy such as `{ ...context }` has them. `taken` keys are left. */
function withAccessors<T extends object>(target: T, taken: readonly string[] = []): T {
  for (const { key, descriptor } of ACCESSORS)
    if (!taken.includes(key)) Object.defineProperty(target, key, descriptor);
  return target;
}

/** Reading a value that the `context` function did not add counts as using its result: another caller might have that value. */
const ABSENT = new Proxy(
  {},
  {
    get(target, key, context: Partial<ScopedContext>) {
      const isValue = typeof key === 'string' && key !== 'then' && !(key in target);
      if (isValue && context[SCOPE]?.isExecuting) context[SCOPE].inheritEarlyReads();
      return Reflect.get(target, key, context) as unknown;
    },
  },
);

/** Where a context holds the object behind its proxy, whose keys are quicker to list. */
const TARGET = Symbol('gatewright.target');

/** Where a context holds the function that runs its operation, while Apollo Server has it. */
export const RUN = Symbol('gatewright.run');

// Apollo Server copies a context's own properties, so ours start on the prototype, where copying does not read them.
// The symbols have a place there too, so that setting one does not go up to the proxy, which is slow.
const PROTOTYPE = withAccessors(
  Object.create(ABSENT, {
    [SCOPE]: { writable: true },
    [TARGET]: { writable: true },
    [RUN]: { writable: true },
  }) as object,
);

/** Makes our values the context's own only when something lists them, which few operations do. */
const OWN_ON_DEMAND: ProxyHandler<ScopedContext> = {
  ownKeys: (context) => Reflect.ownKeys(withOwnValues(context)),
  getOwnPropertyDescriptor: (context, key) => Reflect.getOwnPropertyDescriptor(withOwnValues(context), key),
  preventExtensions: (context) => Reflect.preventExtensions(withOwnValues(context)),
};

function withOwnValues(context: ScopedContext): ScopedContext {
  return context[SCOPE].isExecuting ? withAccessors(context, Object.getOwnPropertyNames(context)) : context;
}

export function baseContext(scope: OperationScope): ScopedContext {
  const plain = Object.create(PROTOTYPE) as FullContext & { [SCOPE]: OperationScope; [TARGET]: object };
  plain[SCOPE] = scope;
  plain[TARGET] = plain;
  return (scope.context = new Proxy(plain, OWN_ON_DEMAND));
}

/** For Apollo Server to copy, which is slow through a proxy. */
export function withoutProxy(context: ScopedContext): ScopedContext {
  return Reflect.get(context, TARGET) as ScopedContext;
}

/** An object's values and, if it is an instance of a class, its methods and getters. */
function membersOf(instance: object): Record<string, unknown> {
  const members: Record<string, unknown> = { ...instance };
  let owner = Object.getPrototypeOf(instance) as object | null;
  for (
    ;
    owner && Object.getPrototypeOf(owner) !== null;
    owner = Object.getPrototypeOf(owner) as object | null
  ) {
    for (const key of Object.getOwnPropertyNames(owner).filter((name) => !(name in members))) {
      const member: unknown = Reflect.get(instance, key);
      members[key] = typeof member === 'function' ? member.bind(instance) : member;
    }
  }
  return members;
}

export async function extendedContext(
  scope: OperationScope,
  extend: ContextFunction,
): Promise<ScopedContext> {
  const input = withAccessors({ [SCOPE]: scope }) as ScopedContext;
  scope.context = input;
  scope.added = membersOf((await extend(input)) ?? {});
  warnOfShadows(scope, scope.added);
  return Object.assign(baseContext(scope), scope.added);
}

/** Ask before `watchContext`, after which reading them tells the cache. */
export function pluginValuesOf(context: ScopedContext): Record<string, unknown> {
  const { added } = context[SCOPE];
  return Object.fromEntries(Object.entries(context).filter(([key, value]) => !Object.is(added[key], value)));
}

function watchAdded(context: ScopedContext): void {
  const scope = context[SCOPE];
  for (const [key, value] of Object.entries(context) as [string, unknown][]) {
    // A value that a plugin put there may have come from anything in the request.
    const inherit = Object.is(scope.added[key], value)
      ? () => scope.inheritEarlyReads()
      : () => scope.given.request();
    // Gatewright's own viewer, handed back as by `{ ...context }`, still follows `reidentify`.
    const isOurs = key === 'viewer' && value === ownViewer(scope.caller);
    Object.defineProperty(
      context,
      key,
      accessor(key, () => (inherit(), isOurs ? ownViewer(scope.caller) : value)),
    );
  }
}

/** From here on, each use of the context tells the cache what the result depends on. */
export function watchContext(context: ScopedContext): void {
  const scope = context[SCOPE];
  scope.context = context;
  // Apollo Server's copy of a context is a plain object.
  const isCopy = !types.isProxy(context);
  const taken = Object.getOwnPropertyNames(isCopy ? context : Reflect.get(context, TARGET));
  if (taken.length > 0) {
    // A plugin may have replaced them since.
    if (taken.includes('viewer') || taken.includes('em')) warnOfShadows(scope, pluginValuesOf(context));
    watchAdded(context);
  }
  scope.isExecuting = true;
  if (scope.hasCustomisedEm) scope.inheritEarlyReads();
  if (isCopy) withAccessors(context, taken);
}
