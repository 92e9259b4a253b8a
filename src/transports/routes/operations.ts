import type { FastifyReply } from 'fastify';
import {
  getOperationAST,
  GraphQLError,
  OperationTypeNode,
  parse,
  type GraphQLFormattedError,
  type DocumentNode,
  type FormattedExecutionResult,
} from 'graphql';
import { LRUCache } from 'lru-cache';
import { dataError } from '../../data/errors.js';
import { limitHeaders } from '../../limits/headers.js';
import type { Usage } from '../../limits/limiter.js';
import { asksLive } from '../../operation/live/run.js';
import type { Variables } from '../../operation/plan/variables.js';
import { callerKeyOf } from '../../platform/fair-queue.js';
import type { IncomingRequest } from '../../request/incoming.js';
import { REFUSAL_STATUS, retryAfterOf } from '../../request/outcome.js';
import { asSent, mapEvents } from '../direct.js';
import { challengeTo } from '../http/challenge.js';
import { incomingOf, type GraphqlParts } from '../http/graphql.js';
import type { RouteResult, UnguardedWork } from './options.js';
import type { RouteTransactions } from './unguarded.js';

export interface RouteParts extends GraphqlParts {
  readonly transactions: RouteTransactions;
}

const STATUS = new Map<unknown, number>([
  ...REFUSAL_STATUS,
  ['NOT_FOUND', 404],
  ['CONFLICT', 409],
  ['INTERNAL_SERVER_ERROR', 500],
  // The route wrote the document, so its caller is not to blame.
  ['GRAPHQL_PARSE_FAILED', 500],
  ['GRAPHQL_VALIDATION_FAILED', 500],
  ['OPERATION_RESOLUTION_FAILURE', 500],
]);

/** An operation's errors, as a route gets them. They are masked already, and so fit for the caller. */
export class OperationError extends Error {
  override readonly name = 'OperationError';
  readonly code: string;
  readonly statusCode: number;

  constructor(
    readonly errors: readonly GraphQLFormattedError[],
    private readonly challenge: string,
  ) {
    super(errors[0]?.message);
    const code = errors[0]?.extensions?.code;
    this.code = typeof code === 'string' ? code : 'INTERNAL_SERVER_ERROR';
    this.statusCode = STATUS.get(this.code) ?? 400;
  }

  get headers(): Record<string, string> {
    return {
      ...Object.fromEntries(retryAfterOf(this.errors[0]?.extensions)),
      ...(this.statusCode === 401 && { 'www-authenticate': this.challenge }),
    };
  }
}

type Kind = 'subscription' | 'live' | 'single';

const KINDS = new LRUCache<string, Kind>({
  maxSize: 1024 * 1024,
  sizeCalculation: (_, text) => text.length + 1,
});

/** Undefined for a document that does not parse or has no single operation, which Apollo Server then explains. */
function operationKindOf(query: string | DocumentNode): Kind | undefined {
  if (typeof query !== 'string') {
    const operation = getOperationAST(query);
    if (!operation) return undefined;
    if (operation.operation === OperationTypeNode.SUBSCRIPTION) return 'subscription';
    return asksLive(operation) ? 'live' : 'single';
  }
  try {
    if (!KINDS.has(query)) KINDS.set(query, operationKindOf(parse(query)));
    return KINDS.get(query);
  } catch {
    return undefined;
  }
}

/** One request to a project's route, and the operations that it runs as its caller. */
export class RouteOperations {
  readonly #incoming: IncomingRequest;

  constructor(
    private readonly parts: RouteParts,
    private readonly reply: FastifyReply,
  ) {
    this.#incoming = incomingOf(parts, reply);
  }

  async admit(): Promise<void> {
    const refusal = await this.#incoming.refusal();
    this.#show([]);
    if (refusal) this.#fail([refusal.toJSON()]);
  }

  async execute<Data>(query: string | DocumentNode, variables?: Variables): Promise<RouteResult<Data>> {
    const kind = this.#kindOf(query);
    if (kind === 'subscription' || kind === 'live')
      throw new TypeError(
        `request.execute cannot run a ${kind === 'live' ? 'live query' : kind}. Use request.subscribe.`,
      );
    const params = { query, variables: asSent(variables) };
    const { usage, body } = await this.parts.handler.handle(this.#incoming, { transport: 'route', params });
    this.#show(usage);
    return this.#resultOf(body);
  }

  async subscribe<Data>(
    query: string | DocumentNode,
    variables?: Variables,
  ): Promise<AsyncIterableIterator<RouteResult<Data>>> {
    if (this.#kindOf(query) === 'single')
      throw new TypeError('request.subscribe takes a subscription. Use request.execute.');
    const params = { query, variables: asSent(variables) };
    const question = { transport: 'route', params, subscriber: this.#ending() } as const;
    const outcome = await this.parts.handler.handle(this.#incoming, question);
    this.#show(outcome.usage);
    if (outcome.kind !== 'stream')
      this.#fail((JSON.parse(outcome.body) as FormattedExecutionResult).errors ?? []);
    return mapEvents(outcome.events, (text) => this.#resultOf<Data>(text));
  }

  /** It fails as a mutation would, so that a lost race is a 409 and an outage a 503. */
  async unguarded<T>(work: UnguardedWork<T>): Promise<T> {
    if (typeof work !== 'function') throw new TypeError('request.unguarded takes a function.');
    // A webhook's own Authorization header is no credential, so the caller is not identified for this.
    const callerKey = callerKeyOf({ viewer: null, request: this.#incoming.request });
    try {
      return await this.parts.transactions.run(this, { callerKey }, work);
    } catch (error) {
      const known = error instanceof GraphQLError ? error : dataError(error);
      if (!known) throw error;
      return this.#fail([known.toJSON()]);
    }
  }

  /** If the project declares a `@live` of its own, that is an ordinary query. */
  #kindOf(query: string | DocumentNode): Kind | undefined {
    const kind = operationKindOf(query);
    return kind === 'live' && !this.parts.handler.hasLive ? 'single' : kind;
  }

  /** Unlike the caller's leaving, this includes a response that the route has ended. */
  #ending(): AbortSignal {
    const { raw } = this.reply;
    if (raw.destroyed || raw.writableEnded) return AbortSignal.abort();
    const controller = new AbortController();
    raw.once('close', () => controller.abort());
    return controller.signal;
  }

  #resultOf<Data>(text: string): RouteResult<Data> {
    const { data, errors } = JSON.parse(text) as FormattedExecutionResult<Data>;
    return errors?.length ? this.#fail(errors) : { data: data as Data };
  }

  #show(usage: readonly Usage[]): void {
    // A route that streams may run any number of operations after its headers have gone.
    if (this.reply.raw.headersSent) return;
    this.#incoming.usage.push(...usage);
    this.reply.headers(limitHeaders(this.#incoming.usage));
  }

  #fail(errors: readonly GraphQLFormattedError[]): never {
    const error = new OperationError(errors, challengeTo(this.reply.request.headers.authorization));
    if (!this.reply.raw.headersSent) this.reply.headers(error.headers);
    throw error;
  }
}
