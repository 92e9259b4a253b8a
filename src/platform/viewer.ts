import type { IncomingMessage } from 'node:http';

// Requests with one token share its viewer. The project's code may change what is inside `claims`, so it gets a copy.

const shared = new WeakSet<object>();
/** The viewers whose claims have been read, and so copied. */
const copied = new WeakSet<Viewer>();
const ownViewers = new WeakMap<Caller, Viewer>();

function isShared(value: unknown): value is object {
  return shared.has(value as object);
}

/** Freezes plain data that requests share, so that none can change it for the next. */
export function share<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  for (const key of Reflect.ownKeys(value)) share(value[key as keyof T]);
  shared.add(value);
  return Object.freeze(value);
}

/** A deep copy of shared data. Anything else is the project's own, and stays as it is. */
export function unshared<T>(value: T): T {
  if (!isShared(value)) return value;
  return (Array.isArray(value) ? value.map(unshared) : withOwnMembers(value)) as T;
}

function withOwnMembers<T extends object>(object: T): T {
  const copy = { ...object };
  for (const key of Object.keys(copy) as (keyof T)[]) copy[key] = unshared(copy[key]);
  return copy;
}

/** The same viewer, whose claims are copied when they are first read. */
export function withOwnClaims(viewer: Viewer): Viewer {
  if (!Object.values(viewer.claims).some(isShared)) return viewer;
  let claims: Viewer['claims'] | undefined;
  const own: Viewer = Object.freeze({
    ...viewer,
    get claims() {
      copied.add(own);
      return (claims ??= Object.freeze(withOwnMembers(viewer.claims)));
    },
  });
  return own;
}

export function hasCopiedClaims(viewer: Viewer): boolean {
  return copied.has(viewer);
}

/** The viewer to give to the project's code. It is the same throughout a request. */
export function ownViewer(caller: Caller): Viewer | null {
  if (!caller.viewer) return null;
  let own = ownViewers.get(caller);
  if (!own) ownViewers.set(caller, (own = withOwnClaims(caller.viewer)));
  return own;
}

/** The viewer with any change that the project's code has made to its claims. */
export function viewerNow(caller: Caller): Viewer | null {
  const own = ownViewers.get(caller);
  return own && copied.has(own) ? own : caller.viewer;
}

export function canChange({ claims }: Viewer): boolean {
  return Object.values(claims).some(
    (claim) => typeof claim === 'object' && claim !== null && !isShared(claim),
  );
}

/** Who is calling. */
export interface Viewer {
  readonly id: string;
  /** As given. A rule also accepts a role that one of these includes. */
  readonly roles: readonly string[];
  /** The credential's scopes, and those that its roles grant. */
  readonly scopes: readonly string[];
  /** The viewer's roles in each tenant that they belong to, by the tenant's id. */
  readonly tenants: Readonly<Record<string, readonly string[]>>;
  readonly claims: Readonly<Record<string, unknown>>;
  /** Signed in with a second factor. */
  readonly mfa: boolean;
  /** The credential has no roles, and counts only under a root field whose rule names one of its scopes. */
  readonly narrow?: true;
  /** The roles of a narrow API key's account. They choose a limit's tier or exemption, and satisfy no rule. */
  readonly limitRoles?: readonly string[];
  /** Set for a tenant's API key. It is the only one of `tenants`, and `roles` is empty. `id` is the key's owner. */
  readonly keyTenant?: string;
  /** What a resource token was issued for. */
  readonly resource?: { readonly type: string; readonly id: string };
}

export type RequestHeaders = Readonly<Record<string, string | string[] | undefined>>;

/** What a resolver may know of the request, on any transport. */
export interface RequestDetails {
  readonly id: string;
  /** By lower-case name. */
  readonly headers: RequestHeaders;
  /** The caller's address. An in-process call has none, unless it names one. */
  readonly ip: string | undefined;
  /** Node's request, with whatever a host application has put on it. An in-process call has none. */
  readonly raw?: IncomingMessage;
  /** What a WebSocket's client sent with `connection_init`. No other transport has any. */
  readonly connectionParams?: Readonly<Record<string, unknown>>;
}

/**
 * Why a credential stands for nobody. `unavailable`: what would have checked it did not answer. `unverified`: it is
 * sound, but its account must first verify its email address.
 */
export type Rejection = 'expired' | 'invalid' | 'unavailable' | 'unverified';

/** The outcome of the `identify` step. */
export interface Caller {
  readonly viewer: Viewer | null;
  /** Why a caller who sent a credential is anonymous. */
  readonly rejected?: Rejection | 'narrow' | 'tenantKey';
  readonly request: RequestDetails;
}

/** Marks the request of a live query's later run, which the server made and its caller did not send. */
export const REPEATED = Symbol('gatewright.repeated');
