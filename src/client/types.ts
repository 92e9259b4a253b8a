import type { DocumentNode } from 'graphql';
import type { ClientError } from './error.js';

export type Variables = Record<string, unknown>;

/** Text, a `DocumentNode`, or a `TypedDocumentNode`, which also gives the types of the data and the variables. */
export type TypedDocument<Data = Record<string, unknown>, Vars = Variables> =
  string | (DocumentNode & { readonly __apiType?: (variables: Vars) => Data });

/** Variables may be left out only if none is required. */
type Rest<Vars, Options> =
  Record<string, never> extends Vars
    ? [variables?: Vars, options?: Options]
    : [variables: Vars, options?: Options];

export interface Client {
  /** Runs a query or a mutation. A result with any error throws a `ClientError`. */
  request<Data = Record<string, unknown>, Vars = Variables>(
    this: void,
    document: TypedDocument<Data, Vars>,
    ...rest: Rest<NoInfer<Vars>, RequestOptions>
  ): Promise<Data>;
  /** Gives each event's data. It connects when it is first read, and again whenever the stream is lost. */
  subscribe<Data = Record<string, unknown>, Vars = Variables>(
    this: void,
    document: TypedDocument<Data, Vars>,
    ...rest: Rest<NoInfer<Vars>, SubscribeOptions>
  ): AsyncIterableIterator<Data>;
  /**
   * Gives the data of a query that has `@live`, and again whenever that changes. It connects as `subscribe` does, and
   * gives nothing after a reconnection unless the data has changed meanwhile.
   */
  live<Data = Record<string, unknown>, Vars = Variables>(
    this: void,
    document: TypedDocument<Data, Vars>,
    ...rest: Rest<NoInfer<Vars>, SubscribeOptions>
  ): AsyncIterableIterator<Data>;
}

/** How a client proves who is calling. `bearerSession` and `cookieSession` make one for `accounts`. */
export interface Auth {
  /** The bearer token, asked for before each attempt. */
  token?(): string | null | undefined | Promise<string | null | undefined>;
  /**
   * Gets a new credential, or throws. Calls that fail together share one run of it. Use the `request` that it is
   * given, which sends no token: the client's own would wait for this refresh.
   */
  refresh?(context: { request: Client['request']; signal: AbortSignal }): Promise<unknown>;
  /** As in `fetch`. `'include'` sends cookies to another origin. */
  readonly credentials?: 'omit' | 'same-origin' | 'include';
}

/** What a client sets for every call, and a call may set for itself. Times are in milliseconds. */
interface CallOptions {
  /** A call's headers are added to the client's. */
  readonly headers?: Readonly<Record<string, string>>;
  /** How long one attempt may take, and how long a stream may be silent. Default 45,000. Then: `TIMEOUT`. */
  readonly timeout?: number;
  /** How long a call may wait out `Retry-After` in all. Default 10,000; 0 never waits. Then: the refusal. */
  readonly maxRetryWait?: number;
}

export interface RequestOptions extends CallOptions {
  /** Send a query as its hash by GET, so that HTTP caches can answer. Default false. */
  readonly persistedQueries?: boolean;
  /** For a document with several operations. */
  readonly operationName?: string;
  /** The call rejects with the signal's reason. A mutation that was sent may still run. */
  readonly signal?: AbortSignal;
}

export interface SubscribeOptions extends CallOptions {
  /** How long to keep trying after a stream is lost. Default 300,000; 0 never tries. Then: the last error. */
  readonly reconnectTimeout?: number;
  /** For a document with several operations. */
  readonly operationName?: string;
  /** Ends the iteration, with no error. */
  readonly signal?: AbortSignal;
  /** Called each time the server admits the stream. A subscription's events are not replayed, so read the state here. */
  readonly onConnect?: () => void;
  /** Takes an event that has errors beside its data, and the stream goes on. By default that throws. */
  readonly onError?: (error: ClientError) => void;
}

export interface ClientOptions
  extends CallOptions, Pick<RequestOptions, 'persistedQueries'>, Pick<SubscribeOptions, 'reconnectTimeout'> {
  /** The address of `/graphql`. In a browser it may be relative. */
  readonly url: string | URL;
  /** Default: none, so calls are anonymous unless `headers` has a credential. */
  readonly auth?: Auth;
  /** Default: the global `fetch`. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}
