import { HeaderMap, type ApolloServer, type HTTPGraphQLRequest } from '@apollo/server';
import { locatedError, type DocumentNode, type FormattedExecutionResult } from 'graphql';
import { rootScopes } from '../auth/narrow.js';
import type { ResourceTokens } from '../auth/resources/tokens.js';
import type { Cache, Freshness } from '../cache/cache.js';
import type { Database } from '../data/database.js';
import type { Limiter } from '../limits/limiter.js';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { CheckedSchema } from '../schema/build.js';
import { createApollo, type ApolloOptions } from './apollo.js';
import { baseContext, extendedContext, type ContextFunction, type ScopedContext } from './context.js';
import { ErrorMask } from './errors.js';
import { routeContexts } from './narrow.js';
import { Planner } from './plan.js';
import { serialize } from './result.js';
import { OperationScope, type Exchange, type ScopeParts } from './scope.js';
import type { Variables } from './variables.js';

export interface EngineParts {
  readonly checked: CheckedSchema;
  readonly limiter: Limiter;
  readonly cache: Cache;
  readonly database: Database | undefined;
  readonly tokens: ResourceTokens;
  readonly context: ContextFunction | undefined;
  readonly apollo: ApolloOptions;
  readonly dev: boolean;
  readonly log: Log;
}

/** One operation's outcome, ready for a transport to send. */
export interface Answer {
  readonly status: number;
  /** What Apollo Server and the plugins set. */
  readonly headers: HeaderMap;
  readonly body: string;
  readonly usage: OperationScope['usage'];
  readonly freshness: Freshness | undefined;
}

export interface DirectRequest {
  readonly query: string | DocumentNode;
  readonly variables?: Variables;
  readonly operationName?: string;
}

const REFUSAL_STATUS = new Map<unknown, number>([
  ['UNAUTHENTICATED', 401],
  ['FORBIDDEN', 403],
  ['RATE_LIMITED', 429],
  ['SERVICE_UNAVAILABLE', 503],
]);

/** Runs operations for every transport, through Apollo Server. */
export class Engine {
  readonly #parts: EngineParts;
  readonly #scopeParts: ScopeParts;
  readonly #mask: ErrorMask;
  readonly #apollo: ApolloServer<ScopedContext>;

  constructor(parts: EngineParts) {
    this.#parts = parts;
    this.#mask = new ErrorMask(parts.log, parts.apollo.formatError);
    const { checked, database, tokens } = parts;
    this.#scopeParts = { database, rules: checked.rules, tokens };
    const scopes = rootScopes(checked.rules);
    if (scopes.size > 0) routeContexts(checked, Boolean(parts.apollo.plugins?.length));
    this.#apollo = createApollo(
      {
        ...parts,
        planner: new Planner(checked),
        rootScopes: scopes,
        contextOf: (scope) => this.#contextOf(scope),
      },
      parts.apollo,
      parts.dev,
      this.#mask,
      parts.log,
    );
  }

  async start(): Promise<this> {
    await this.#apollo.start();
    return this;
  }

  stop(): Promise<void> {
    return this.#apollo.stop();
  }

  /** `exchangeOf` is called only once the request has passed the CSRF check. */
  async overHttp(
    request: HTTPGraphQLRequest,
    requestId: string,
    exchangeOf: () => MaybePromise<Exchange>,
  ): Promise<Answer> {
    let scope: OperationScope | undefined;
    const { status, headers, body } = await this.#apollo.executeHTTPGraphQLRequest({
      httpGraphQLRequest: request,
      context: async () => this.#contextOf((scope = this.#open(await exchangeOf()))),
    });
    if (body.kind !== 'complete') throw new Error('Incremental delivery is not supported.');
    const result = body.string as string | FormattedExecutionResult;
    // Only the landing page comes as text.
    if (typeof result === 'string')
      return { status: 200, headers, body: result, usage: [], freshness: undefined };
    return { headers, ...this.#outcome(result, status, requestId, scope) };
  }

  async direct(
    request: DirectRequest,
    id: string,
    exchangeOf: () => MaybePromise<Exchange>,
  ): Promise<Answer> {
    let scope: OperationScope | undefined;
    let response;
    try {
      scope = this.#open(await exchangeOf());
      response = await this.#apollo.executeOperation(request, { contextValue: await this.#contextOf(scope) });
    } catch (thrown) {
      // Over HTTP, Apollo Server does this itself.
      const errors = [this.#mask.format(locatedError(thrown, undefined).toJSON(), thrown)];
      return { headers: new HeaderMap(), ...this.#outcome({ errors }, 500, id, scope) };
    }
    const { http, body } = response;
    if (body.kind !== 'single') throw new Error('Incremental delivery is not supported.');
    return {
      headers: http.headers,
      ...this.#outcome(body.singleResult, http.status, id, scope),
    };
  }

  #open(exchange: Exchange): OperationScope {
    const { cache, checked } = this.#parts;
    const reads = cache.ledger();
    if (checked.hints.size === 0) reads.restrict({ maxAge: 0, private: false });
    return new OperationScope(exchange, reads, this.#scopeParts);
  }

  #contextOf(scope: OperationScope): MaybePromise<ScopedContext> {
    if (!this.#parts.context) return baseContext(scope);
    return extendedContext(scope, this.#parts.context).catch((error: unknown) => {
      this.#mask.log(error, scope.log);
      throw error;
    });
  }

  #outcome(
    result: FormattedExecutionResult,
    status: number | undefined,
    requestId: string,
    scope: OperationScope | undefined,
  ): Omit<Answer, 'headers'> {
    // Apollo Server says 400 or 500 whenever nothing ran. The error's code says more.
    const refusal =
      result.data === undefined
        ? REFUSAL_STATUS.get(scope?.refusal ?? result.errors?.[0]?.extensions?.code)
        : undefined;
    return {
      status: ((status === 400 || status === 500) && refusal) || (status ?? 200),
      body: serialize(result, requestId),
      usage: scope?.usage ?? [],
      freshness: result.errors ? undefined : scope?.freshness,
    };
  }
}
