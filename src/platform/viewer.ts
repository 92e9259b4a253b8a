import type { IncomingMessage } from 'node:http';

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
  readonly rejected?: Rejection | 'narrow';
  readonly request: RequestDetails;
}
