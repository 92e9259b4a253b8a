import { locatedError } from 'graphql';
import { rootScopes } from '../auth/narrow.js';
import type { IdentifyAgain } from '../auth/reidentify.js';
import type { ResourceTokens } from '../auth/resources/tokens.js';
import type { Cache } from '../cache/cache.js';
import type { Database } from '../data/database.js';
import type { Hub } from '../data/pubsub.js';
import type { GatewayCheck } from '../federation/gateway.js';
import type { JobService } from '../jobs/api.js';
import type { Limiter } from '../limits/limiter.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import type { LoopTurns } from '../platform/loop-turns.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Monitor } from '../platform/monitor.js';
import { isObject } from '../platform/shape.js';
import type { RuntimeWarnings } from '../platform/warnings.js';
import type { CheckedSchema } from '../schema/build.js';
import { enforce } from '../operation/enforce.js';
import {
  baseContext,
  extendedContext,
  type ContextFunction,
  type ScopedContext,
} from '../operation/context/context.js';
import { Compiler } from '../operation/execute/compiled/compiler.js';
import { DocumentStore } from '../operation/document/store.js';
import { ErrorMask } from '../operation/errors.js';
import type { ErrorOptions } from '../operation/exposure.js';
import type { Bounds } from '../operation/input-limits.js';
import { Planner } from '../operation/plan/plan.js';
import { OperationScope, type Requester } from '../operation/context/scope.js';
import { Meter, type Tally } from '../operation/execute/size/meter.js';
import { Events } from '../operation/subscription/events.js';
import { Streams } from '../operation/subscription/streams.js';
import type { Caller } from '../platform/viewer.js';
import { Apollo, hasPlugins, type ApolloOptions } from './apollo.js';
import { handle, type Attempt, type PathParts } from './handle.js';
import type { IncomingRequest } from './incoming.js';
import { answerOf, plainAnswer, reportOf, type Answer, type Outcome, type Reply } from './outcome.js';
import type { Question } from './protocol.js';
import type { TrustedDocuments } from './trusted.js';

interface HandlerParts {
  readonly checked: CheckedSchema;
  readonly gateway: GatewayCheck | undefined;
  readonly limiter: Limiter;
  readonly inputLimits: Bounds;
  readonly loop: LoopTurns;
  readonly cache: Cache;
  readonly database: Database | undefined;
  readonly hub: Hub;
  readonly jobs: JobService;
  readonly clock: Clock;
  readonly tokens: ResourceTokens;
  readonly identifyAgain: IdentifyAgain | undefined;
  readonly context: ContextFunction | undefined;
  readonly apollo: ApolloOptions;
  readonly errors: ErrorOptions | undefined;
  readonly trusted: TrustedDocuments | undefined;
  readonly dev: boolean;
  readonly log: Log;
  readonly monitor: Monitor;
  readonly warnings: RuntimeWarnings;
}

/** In characters. */
const LONG_TEXT = 1000;

const UNSENDABLE = { errors: [{ message: '', extensions: { code: 'INTERNAL_SERVER_ERROR' } }] };

/** A batch or a socket hands over many at once, and validating each may take a slice. */
function hasLongText({ http, params }: Question): boolean {
  const given = http ? http.body : params;
  return isObject(given) && typeof given.query === 'string' && given.query.length > LONG_TEXT;
}

/** An operation's caller. Their leaving does not abort it while others wait for the cache entry that it is making. */
class OperationRequester implements Requester {
  #shield: ReturnType<Cache['flights']['shield']> | undefined;

  constructor(
    readonly caller: Caller,
    private readonly incoming: IncomingRequest,
    private readonly subscriber: AbortSignal | undefined,
    private readonly cache: Cache,
  ) {}

  get log(): Log {
    return this.incoming.log;
  }

  get signal(): AbortSignal {
    const leaving = this.subscriber ?? this.incoming.signal;
    return (this.#shield ??= this.cache.flights.shield(this.caller.request, leaving)).signal;
  }

  end(): void {
    this.#shield?.release();
  }
}

/** What every transport hands its operations to. It sends each along `handle`, and sees that each gets an outcome. */
export class RequestHandler {
  /** How many operations have no answer yet. An open subscription has had its answer. */
  running = 0;
  /** Set if the project has any. A transport reads a document's id only then. */
  readonly trusted: TrustedDocuments | undefined;
  readonly #parts: HandlerParts;
  readonly #path: PathParts;

  constructor(parts: HandlerParts) {
    this.#parts = parts;
    this.trusted = parts.trusted;
    const { checked, inputLimits, log, dev } = parts;
    // A store of automatic persisted queries may be shared, or hold what was registered before.
    const options: ApolloOptions = parts.trusted?.only
      ? { ...parts.apollo, persistedQueries: false }
      : parts.apollo;
    const { schema } = checked;
    const contextOf = (scope: OperationScope): MaybePromise<ScopedContext> => this.#contextOf(scope);

    enforce({ ...parts, contextOf }, hasPlugins(options, schema));

    const mask = new ErrorMask(log, inputLimits, parts.errors, options.formatError);
    const documents = new DocumentStore();
    const scopeParts = { ...parts, rules: checked.rules };
    this.#path = {
      ...parts,
      apollo: new Apollo({ options, schema, documents, inputLimits, mask, dev, log }),
      planner: new Planner(checked),
      compiler: new Compiler(schema, documents),
      rootScopes: rootScopes(checked.rules),
      contextOf,
      scopeOf: (requester: Requester, tally: Tally | undefined) =>
        new OperationScope(requester, parts.cache.dependencies(), scopeParts, new Meter(inputLimits, tally)),
      mask,
      streams: new Streams(parts.clock),
    };
  }

  async start(): Promise<this> {
    await this.#path.apollo.start();
    if (this.#parts.checked.schema.getSubscriptionType()) await this.#parts.hub.listen();
    return this;
  }

  async stop(): Promise<void> {
    await this.#path.streams.close();
    await this.#path.apollo.stop();
  }

  /** Only a question with a `subscriber` can give a stream. It rejects only if JSON cannot hold the result. */
  handle(
    incoming: IncomingRequest,
    question: Question & { readonly subscriber?: undefined },
  ): Promise<Answer>;
  handle(incoming: IncomingRequest, question: Question): Promise<Outcome>;
  handle(incoming: IncomingRequest, question: Question): Promise<Outcome> {
    const { operation: inSpan } = this.#parts.monitor;
    return inSpan
      ? inSpan(question.transport, () => this.#run(incoming, question))
      : this.#run(incoming, question);
  }

  async #run(incoming: IncomingRequest, question: Question): Promise<Outcome> {
    const { cache, monitor } = this.#parts;
    const { transport, subscriber, tally } = question;
    let requester = undefined as OperationRequester | undefined;
    let abandon: ((reason: Error) => void) | undefined;
    const attempt: Attempt = {
      requestId: incoming.request.id,
      transport,
      startedAt: performance.now(),
      scope: undefined,
      begin: (caller) => {
        requester = new OperationRequester(caller, incoming, subscriber, cache);
        const scope = (attempt.scope = this.#path.scopeOf(requester, tally));
        scope.deadline.onAbandon = abandon;
        const { loop } = this.#parts;
        if (transport === 'direct') return (loop.openSlice(), this.#contextOf(scope));
        const turn = tally && hasLongText(question) ? loop.takeAlone(scope) : scope.takeTurn();
        return andThen(turn, () => this.#contextOf(scope));
      },
    };

    let reply: Reply;
    let hooksHaveRun = true;
    this.running++;
    try {
      // Past its deadline the operation is abandoned, so that not even a plugin that hangs keeps the caller waiting.
      reply = await new Promise((resolve, reject) => {
        abandon = reject;
        handle(this.#path, incoming, question, attempt).then(resolve, reject);
      });
    } catch (thrown) {
      hooksHaveRun = false;
      const errors = [this.#path.mask.format(locatedError(thrown, undefined).toJSON(), thrown)];
      reply = { status: 500, headers: [], result: { errors } };
    } finally {
      this.running--;
    }

    const { scope, source } = attempt;
    scope?.deadline.end();
    if (scope?.pluginPolicy) {
      await scope.pluginPolicy.finish(hooksHaveRun);
      scope.freshness = scope.pluginPolicy.narrow(scope.freshness);
    }
    requester?.end();
    if (subscriber) scope?.meter.release();

    const { status, headers, result } = reply;
    if (typeof result === 'string') return plainAnswer(200, headers, result);
    if (source && subscriber && !result.errors) {
      const report = reportOf(attempt, result);
      monitor.answered(report);
      const listener = { callerNow: () => incoming.callerNow(), signal: subscriber, tally };
      const events = new Events(this.#path, source, listener, attempt.requestId);
      return { kind: 'stream', usage: scope?.usage ?? [], events, report };
    }
    if (source) await source.close();
    try {
      const answer = answerOf(attempt, { status, headers, result });
      monitor.answered(answer.report);
      return answer;
    } catch (error) {
      monitor.answered(reportOf(attempt, UNSENDABLE));
      throw error;
    }
  }

  #contextOf(scope: OperationScope): MaybePromise<ScopedContext> {
    if (!this.#parts.context) return baseContext(scope);
    return Promise.resolve(scope.deadline.within(extendedContext(scope, this.#parts.context))).catch(
      (error: unknown) => {
        this.#path.mask.log(error, scope.log);
        throw error;
      },
    );
  }
}
