import { HeaderMap } from '@apollo/server';
import { locatedError } from 'graphql';
import { rootScopes } from '../auth/narrow.js';
import type { IdentifyAgain } from '../auth/reidentify.js';
import type { ResourceTokens } from '../auth/resources/tokens.js';
import type { Cache } from '../cache/cache.js';
import type { Database } from '../data/database.js';
import type { Hub } from '../data/pubsub.js';
import type { JobService } from '../jobs/api.js';
import type { Limiter } from '../limits/limiter.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Monitor } from '../platform/monitor.js';
import { SCOPE } from '../platform/scope.js';
import type { RuntimeWarnings } from '../platform/warnings.js';
import type { CheckedSchema } from '../schema/build.js';
import { statusOf, textsOf, type Answer, type Texts } from './answer.js';
import {
  Apollo,
  hasPlugins,
  type ApolloOptions,
  type DirectRequest,
  type HttpRequest,
  type Reply,
} from './apollo.js';
import { convertBigInts } from './bigints.js';
import { baseContext, extendedContext, type ContextFunction, type ScopedContext } from './context.js';
import { ErrorMask } from './errors.js';
import type { Bounds } from './input-limits.js';
import { Planner } from './plan.js';
import { reportOf, type Origin } from './report.js';
import { routeContexts } from './route.js';
import { OperationScope, type Exchange, type ScopeParts } from './scope.js';
import { ShieldedExchange } from './shielded.js';
import { Meter, type Tally } from './size/meter.js';
import { Events, type EventParts, type Link } from './stream/events.js';
import type { Source } from './stream/source.js';
import { Streams } from './stream/streams.js';
import { superviseFields } from './supervise.js';

export type { Answer, DirectRequest, Link };

export interface EngineParts {
  /** With accounts, a mutation may give an object that is read as the new viewer. */
  readonly checked: CheckedSchema & { readonly accounts?: object };
  readonly limiter: Limiter;
  readonly inputLimits: Bounds;
  readonly cache: Cache;
  readonly database: Database | undefined;
  readonly hub: Hub;
  readonly jobs: JobService;
  readonly clock: Clock;
  readonly tokens: ResourceTokens;
  readonly identifyAgain: IdentifyAgain | undefined;
  readonly context: ContextFunction | undefined;
  readonly apollo: ApolloOptions;
  readonly dev: boolean;
  readonly log: Log;
  readonly monitor: Monitor;
  readonly warnings: RuntimeWarnings;
}

/** A subscription that was admitted. */
export interface Stream {
  readonly usage: OperationScope['usage'];
  /** Each is a result as JSON. One with no `data` is the last, and says why the stream ended. */
  readonly events: AsyncIterableIterator<string>;
}

type Ask = (contextOf: () => MaybePromise<ScopedContext>) => Promise<Reply>;

const UNSENDABLE = { errors: [{ message: '', extensions: { code: 'INTERNAL_SERVER_ERROR' } }] };

/** Runs operations for every transport, through Apollo Server. */
export class Engine {
  readonly #parts: EngineParts;
  #running = 0;
  readonly #scopeParts: ScopeParts;
  readonly #eventParts: EventParts;
  readonly #mask: ErrorMask;
  readonly #apollo: Apollo;

  constructor(parts: EngineParts) {
    this.#parts = parts;
    this.#mask = new ErrorMask(parts.log, parts.inputLimits, parts.apollo.formatError);
    const { checked, database, tokens, limiter, inputLimits, cache, hub, jobs, monitor, warnings } = parts;
    this.#scopeParts = {
      database,
      rules: checked.rules,
      tokens,
      identifyAgain: parts.identifyAgain,
      limiter,
      inputLimits,
      cache,
      hub,
      jobs,
      monitor,
      warnings,
    };
    const isPlugged = hasPlugins(parts.apollo, checked.schema);
    superviseFields(checked, Math.max(inputLimits.maxObjects, inputLimits.maxResponseBytes / 2), isPlugged);
    const scopes = rootScopes(checked.rules);
    const contextOf = (scope: OperationScope): MaybePromise<ScopedContext> => this.#contextOf(scope);
    if (scopes.size > 0 || checked.accounts) routeContexts(checked, contextOf, isPlugged);
    convertBigInts(checked.sites);
    this.#eventParts = {
      ...parts,
      planner: new Planner(checked),
      rootScopes: scopes,
      contextOf,
      scopeOf: (exchange, tally) => this.#open(exchange, tally),
      mask: this.#mask,
      streams: new Streams(parts.clock),
    };
    this.#apollo = new Apollo(this.#eventParts, parts.apollo, parts.dev, this.#mask, parts.log);
  }

  async start(): Promise<this> {
    await this.#apollo.start();
    if (this.#parts.checked.schema.getSubscriptionType()) await this.#parts.hub.listen();
    return this;
  }

  /** How many operations have no answer yet. An open subscription has had its answer. */
  get running(): number {
    return this.#running;
  }

  async stop(): Promise<void> {
    await this.#eventParts.streams.close();
    await this.#apollo.stop();
  }

  /** `exchangeOf` is called only once the request has passed the CSRF check. A batch's entries share a `tally`. */
  overHttp(
    request: HttpRequest,
    id: string,
    exchangeOf: () => MaybePromise<Exchange>,
    tally?: Tally,
  ): Promise<Answer> {
    const ask: Ask = (contextOf) => this.#apollo.overHttp(request, contextOf);
    return this.#answer({ id, transport: 'http' }, exchangeOf, ask, tally);
  }

  direct(request: DirectRequest, origin: Origin, exchangeOf: () => MaybePromise<Exchange>): Promise<Answer> {
    return this.#answer(origin, exchangeOf, async (contextOf) =>
      this.#apollo.direct(request, await contextOf()),
    );
  }

  /** Runs any operation for a transport that can stream. A query, a mutation or a refusal gives an `Answer`. */
  async open(request: DirectRequest, origin: Origin, link: Link): Promise<Answer | Stream> {
    const { id } = origin;
    let source = undefined as Source | undefined;
    let isAdmitted = false as boolean;
    const exchangeOf = async (): Promise<Exchange> => {
      let log: Log | undefined;
      return {
        caller: await link.identify(),
        signal: link.signal,
        get log() {
          return (log ??= link.log.child({ requestId: id }));
        },
      };
    };
    let meter = undefined as Meter | undefined;
    const ask: Ask = async (contextOf) => {
      const context = await contextOf();
      meter = context[SCOPE].meter;
      context[SCOPE].onSource = (opened) => void (source = opened as Source);
      const reply = await this.#apollo.direct(request, context);
      isAdmitted = !reply.result.errors;
      return reply;
    };
    let answer: Answer;
    try {
      answer = await this.#answer(origin, exchangeOf, ask, link.tally);
    } catch (error) {
      await source?.close();
      throw error;
    } finally {
      meter?.release();
    }
    if (source && isAdmitted)
      return { usage: answer.usage, events: new Events(this.#eventParts, source, link, id) };
    // A plugin may fail the operation after its source has opened.
    await source?.close();
    return answer;
  }

  #answer(
    origin: Origin,
    exchangeOf: () => MaybePromise<Exchange>,
    ask: Ask,
    tally?: Tally,
  ): Promise<Answer> {
    const run = (): Promise<Answer> => this.#run(origin, exchangeOf, ask, tally);
    return this.#parts.monitor.operation?.(origin.transport, run) ?? run();
  }

  /** The deadline runs from the moment at which `ask` wants a context, until there is an answer. */
  async #run(
    origin: Origin,
    exchangeOf: () => MaybePromise<Exchange>,
    ask: Ask,
    tally?: Tally,
  ): Promise<Answer> {
    const startedAt = performance.now();
    let scope = undefined as OperationScope | undefined;
    let exchange = undefined as ShieldedExchange | undefined;
    let reply: Reply;
    let hooksHaveRun = true;
    this.#running++;
    try {
      reply = await new Promise((resolve, reject) => {
        const begin = (given: Exchange): MaybePromise<ScopedContext> => {
          exchange = new ShieldedExchange(given, this.#parts.cache);
          scope = this.#open(exchange, tally);
          scope.watch.onAbandon = reject;
          return this.#contextOf(scope);
        };
        ask(() => andThen(exchangeOf(), begin)).then(resolve, reject);
      });
    } catch (thrown) {
      hooksHaveRun = false;
      const errors = [this.#mask.format(locatedError(thrown, undefined).toJSON(), thrown)];
      reply = { status: 500, headers: new HeaderMap(), result: { errors } };
    } finally {
      this.#running--;
    }
    scope?.watch.end();
    if (scope?.pluginPolicy) {
      await scope.pluginPolicy.finish(hooksHaveRun);
      scope.freshness = scope.pluginPolicy.narrow(scope.freshness);
    }
    exchange?.end();
    const { status, headers, result } = reply;
    // The landing page.
    if (typeof result === 'string')
      return { status: 200, headers, body: result, content: result, usage: [], freshness: undefined };
    const { monitor } = this.#parts;
    let texts: Texts;
    try {
      texts = textsOf(result, origin.id, scope);
    } catch (error) {
      // JSON cannot hold the result.
      monitor.answered(reportOf(origin, scope, UNSENDABLE, startedAt));
      throw error;
    }
    const report = reportOf(origin, scope, result, startedAt);
    monitor.answered(report);
    const { body, content, stored, freshness } = texts;
    const usage = scope?.usage ?? [];
    return {
      status: statusOf(result, status, scope),
      headers,
      body,
      content,
      stored,
      usage,
      freshness,
      report,
    };
  }

  #open(exchange: Exchange, tally: Tally | undefined): OperationScope {
    const { cache, inputLimits } = this.#parts;
    return new OperationScope(exchange, cache.ledger(), this.#scopeParts, new Meter(inputLimits, tally));
  }

  #contextOf(scope: OperationScope): MaybePromise<ScopedContext> {
    if (!this.#parts.context) return baseContext(scope);
    return Promise.resolve(scope.watch.within(extendedContext(scope, this.#parts.context))).catch(
      (error: unknown) => {
        this.#mask.log(error, scope.log);
        throw error;
      },
    );
  }
}
