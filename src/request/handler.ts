import { locatedError } from 'graphql';
import { rootScopes } from '../auth/narrow.js';
import type { IdentifyAgain } from '../auth/reidentify.js';
import type { ResourceTokens } from '../auth/resources/tokens.js';
import { tenantRoots } from '../auth/tenant-keys.js';
import type { Cache } from '../cache/cache.js';
import type { Changes } from '../cache/changes.js';
import type { Database } from '../data/database.js';
import type { Hub } from '../data/pubsub.js';
import type { GatewayCheck } from '../federation/gateway.js';
import type { JobService } from '../jobs/api.js';
import type { Mailer } from '../mail/mailer.js';
import type { AccountsService } from '../operation/context/accounts.js';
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
import type { LiveOptions } from '../operation/live/options.js';
import type { LiveRun } from '../operation/live/run.js';
import { Planner } from '../operation/plan/plan.js';
import { OperationScope } from '../operation/context/scope.js';
import { OperationDryRuns } from '../operation/context/dry-runs.js';
import type { Requester, ScopeParts } from '../operation/context/scope-parts.js';
import { Meter, type Tally } from '../operation/execute/size/meter.js';
import { Events } from '../operation/subscription/events.js';
import { ResultStream, type Subscriber } from '../operation/subscription/stream.js';
import { Streams } from '../operation/subscription/streams.js';
import type { Caller } from '../platform/viewer.js';
import { Apollo, hasPlugins, type ApolloOptions } from './apollo.js';
import { Deprecations } from './deprecations.js';
import { handle, type Attempt, type PathParts } from './handle.js';
import type { IncomingRequest } from './incoming.js';
import { LiveQueries } from './live.js';
import { answerOf, plainAnswer, reportOf, type Answer, type Outcome, type Reply } from './outcome.js';
import type { Question } from './protocol.js';
import type { Renewals } from './renewals.js';
import type { TrustedDocuments } from './trusted.js';

export interface HandlerParts {
  readonly checked: CheckedSchema & { readonly accounts?: object };
  readonly gateway: GatewayCheck | undefined;
  readonly limiter: Limiter;
  readonly inputLimits: Bounds;
  readonly loop: LoopTurns;
  readonly cache: Cache;
  readonly renewals: Renewals;
  readonly database: Database | undefined;
  readonly hub: Hub;
  readonly changes: Changes | undefined;
  readonly live: LiveOptions | undefined;
  readonly jobs: JobService;
  readonly mailer: Mailer;
  readonly accounts: AccountsService | undefined;
  readonly clock: Clock;
  readonly tokens: ResourceTokens;
  readonly identifyAgain: IdentifyAgain | undefined;
  readonly context: ContextFunction | undefined;
  readonly apollo: ApolloOptions;
  readonly errors: ErrorOptions | undefined;
  readonly trusted: TrustedDocuments | undefined;
  readonly dev: boolean;
  readonly hidesWhy?: boolean;
  readonly log: Log;
  readonly monitor: Monitor;
  readonly warnings: RuntimeWarnings;
  /** For a schema that is not the project's: what the project's own code finds in its context. */
  readonly forContext?: Pick<ScopeParts<OperationScope>, 'rules' | 'database' | 'limiter'>;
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
  refusals: Requester['refusals'];
  isEvent = false;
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

/** Made apart from the opening operation, so that a stream does not keep that operation's scope alive. */
function subscriberOf(
  incoming: IncomingRequest,
  caller: Caller,
  signal: AbortSignal,
  tally: Tally | undefined,
): Subscriber {
  const { id } = incoming.request;
  return { id, caller, signal, tally, log: () => incoming.log, callerNow: () => incoming.callerNow() };
}

/** What every transport hands its operations to. It sends each along `handle`, and sees that each gets an outcome. */
export class RequestHandler {
  /** How many operations have no answer yet. An open subscription has had its answer. */
  running = 0;
  /** Set if the project has any. A transport reads a document's id only then. */
  readonly trusted: TrustedDocuments | undefined;
  readonly #parts: HandlerParts;
  readonly #scopeParts: ScopeParts<OperationScope>;
  readonly #path: PathParts;
  readonly #live: LiveQueries | undefined;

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
    const dryRunsOf = (scope: OperationScope): OperationDryRuns =>
      new OperationDryRuns(scope, { ...parts, contextOf });
    const scopeParts = (this.#scopeParts = {
      ...parts,
      rules: checked.rules,
      dryRunsOf,
      ...parts.forContext,
    });
    this.#path = {
      ...parts,
      apollo: new Apollo({ options, schema, documents, inputLimits, mask, dev, log }),
      planner: new Planner(checked),
      deprecations: Deprecations.of(schema),
      compiler: new Compiler(schema, documents),
      rootScopes: rootScopes(checked.rules),
      tenantRoots: checked.accounts === undefined ? undefined : tenantRoots(checked.rules),
      contextOf,
      scopeOf: (requester: Requester, tally: Tally | undefined) =>
        new OperationScope(requester, parts.cache.dependencies(), scopeParts, new Meter(inputLimits, tally)),
      mask,
      streams: new Streams(parts.clock),
    };
    const { cache, changes, monitor } = parts;
    const attempt = this.#attempt.bind(this);
    if (changes && checked.hasLive)
      this.#live = new LiveQueries({ cache, changes, monitor, attempt, options: parts.live });
  }

  get hasLive(): boolean {
    return this.#live !== undefined;
  }

  async start(): Promise<this> {
    await this.#path.apollo.start();
    if (this.#parts.checked.schema.getSubscriptionType()) await this.#parts.hub.listen();
    await this.#live?.start();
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
    const { monitor } = this.#parts;
    const { subscriber: signal, tally } = question;
    const live = this.#live;
    const run = signal && live?.firstRun();
    const [attempt, { status, headers, result }] = await this.#attempt(incoming, question, run);
    const { scope, source } = attempt;
    if (typeof result === 'string') return plainAnswer(200, headers, result);
    if (source && scope && signal && !result.errors) {
      const report = reportOf(attempt, result);
      monitor.answered(report);
      const subscriber = subscriberOf(incoming, scope.identified, signal, tally);
      const events = new ResultStream(this.#path, new Events(this.#path, source, subscriber), subscriber);
      return { kind: 'stream', usage: scope.usage, events, report };
    }
    if (source) await source.close();
    let answer: ReturnType<typeof answerOf>;
    try {
      const shown = live && run?.isLive ? live.withNotices(run, result, incoming.log) : result;
      answer = answerOf(attempt, { status, headers, result: shown });
    } catch (error) {
      monitor.answered(reportOf(attempt, UNSENDABLE));
      throw error;
    }
    const { report, usage, body } = answer;
    monitor.answered(report);
    if (!live || !run?.isLive || !scope || !signal || result.data === undefined) return answer;

    const caller = scope.identified;
    const query = live.open(incoming, question, { run, ran: { result, body }, caller });
    const events = new ResultStream(this.#path, query, subscriberOf(incoming, caller, signal, tally));
    return { kind: 'stream', usage, events, report };
  }

  /** Sends one operation along `handle`. It has a reply even if that fails or hangs. */
  async #attempt(
    incoming: IncomingRequest,
    question: Question,
    run: LiveRun | undefined,
  ): Promise<[Attempt, Reply]> {
    const { cache, inputLimits } = this.#parts;
    const { transport, subscriber, tally } = question;
    let requester = undefined as OperationRequester | undefined;
    let abandon: ((reason: Error) => void) | undefined;
    const attempt: Attempt = {
      request: incoming.request,
      transport,
      startedAt: performance.now(),
      scope: undefined,
      run,
      begin: (caller) => {
        requester = new OperationRequester(caller, incoming, subscriber, cache);
        if (run?.repeat) Object.assign(requester, { isEvent: true, refusals: run.repeat.refusals });
        const scope = (attempt.scope = run
          ? new OperationScope(requester, run.reads, this.#scopeParts, new Meter(inputLimits, tally))
          : this.#path.scopeOf(requester, tally));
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
      attempt.refusedBy = incoming.refusedBy;
      const errors = [this.#path.mask.format(locatedError(thrown, undefined).toJSON(), thrown)];
      reply = { status: 500, headers: [], result: { errors } };
    } finally {
      this.running--;
      run?.end();
    }

    const { scope } = attempt;
    scope?.deadline.end();
    if (scope?.pluginPolicy) {
      await scope.pluginPolicy.finish(hooksHaveRun);
      scope.freshness = scope.pluginPolicy.narrow(scope.freshness);
    }
    requester?.end();
    if (subscriber) scope?.meter.release();
    return [attempt, reply];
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
