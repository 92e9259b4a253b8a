import type { FastifyReply } from 'fastify';
import {
  GraphQLError,
  type DocumentNode,
  type FormattedExecutionResult,
  type GraphQLFormattedError,
} from 'graphql';
import { limitHeaders } from '../../limits/headers.js';
import type { Usage } from '../../limits/limiter.js';
import type { Answer } from '../../operation/engine.js';
import type { Variables } from '../../operation/variables.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import type { Caller, RequestDetails } from '../../platform/viewer.js';
import { asSent, mapEvents } from '../direct.js';
import { LazyExchange, signalOf } from '../exchange.js';
import type { GraphqlParts } from '../http/graphql.js';
import { callerAddress } from '../proxies.js';
import { OperationError } from './refusal.js';

export interface RouteResult<Data> {
  readonly data: Data;
}

/** One request to a project's route, and the operations that it runs as its caller. */
export class Visit {
  readonly #usage: Usage[] = [];
  readonly #request: RequestDetails;
  #caller: MaybePromise<Caller> | undefined;
  #signal: AbortSignal | undefined;

  constructor(
    private readonly parts: GraphqlParts,
    private readonly reply: FastifyReply,
  ) {
    const { id, headers, raw } = reply.request;
    this.#request = { id, headers, ip: callerAddress(raw, parts.trustProxy), raw };
  }

  async admit(): Promise<void> {
    const arrival = { request: this.#request, caller: () => this.#identified(), usage: this.#usage };
    try {
      await this.parts.gate.admit(1, arrival);
    } catch (error) {
      if (!(error instanceof GraphQLError)) throw error;
      this.#fail([error.toJSON()]);
    } finally {
      this.#show([]);
    }
  }

  async execute<Data>(query: string | DocumentNode, variables?: Variables): Promise<RouteResult<Data>> {
    const { engine, log } = this.parts;
    const exchangeOf = async () => new LazyExchange(await this.#identified(), log, () => this.#leaving());
    return this.#answered(
      await engine.direct({ query, variables: asSent(variables) }, this.#request.id, exchangeOf),
    );
  }

  async subscribe<Data>(
    query: string | DocumentNode,
    variables?: Variables,
  ): Promise<AsyncIterableIterator<RouteResult<Data>>> {
    const { engine, identify, log } = this.parts;
    const link = { identify: () => identify(this.#request), signal: this.#leaving(), log };
    const opened = await engine.open({ query, variables: asSent(variables) }, this.#request.id, link);
    if (!('events' in opened)) {
      this.#answered(opened);
      throw new TypeError('request.subscribe takes a subscription. Use request.execute for this document.');
    }
    this.#show(opened.usage);
    return mapEvents(opened.events, (text) => this.#resultOf<Data>(text));
  }

  #identified(): MaybePromise<Caller> {
    return (this.#caller ??= this.parts.identify(this.#request));
  }

  #leaving(): AbortSignal {
    return (this.#signal ??= signalOf(this.reply.raw));
  }

  #answered<Data>({ usage, body }: Answer): RouteResult<Data> {
    this.#show(usage);
    return this.#resultOf(body);
  }

  #resultOf<Data>(text: string): RouteResult<Data> {
    const { data, errors } = JSON.parse(text) as FormattedExecutionResult<Data>;
    return errors?.length ? this.#fail(errors) : { data: data as Data };
  }

  #show(usage: readonly Usage[]): void {
    // A route that streams may run any number of operations after its headers have gone.
    if (this.reply.raw.headersSent) return;
    this.#usage.push(...usage);
    this.reply.headers(limitHeaders(this.#usage));
  }

  #fail(errors: readonly GraphQLFormattedError[]): never {
    const error = new OperationError(errors);
    if (!this.reply.raw.headersSent) this.reply.headers(error.headers);
    throw error;
  }
}
