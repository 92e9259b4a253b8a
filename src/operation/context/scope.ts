import { OperationTypeNode, type GraphQLResolveInfo, type OperationDefinitionNode } from 'graphql';
import type { AuthContext, AuthScope } from '../../auth/evaluate.js';
import { withoutNarrow } from '../../auth/narrow.js';
import { ruleQuestions, type RuleQuestions } from '../../auth/questions.js';
import type { Rules } from '../../auth/read.js';
import { Reidentified } from '../../auth/reidentify.js';
import type { Tokens } from '../../auth/resources/tokens.js';
import { rowGuard } from '../../auth/rows.js';
import type { Cache, Freshness } from '../../cache/cache.js';
import type { CacheDependencies } from '../../cache/dependencies.js';
import type { Renewal, RootRun, StaleEntry } from '../../cache/lookup.js';
import type { PluginPolicy } from '../../cache/plugin-policy.js';
import type { ResultScope } from '../../cache/results.js';
import type { PubSub } from '../../data/pubsub.js';
import type { DataScope, Session } from '../../data/session.js';
import { noDatabase } from '../../data/stand-ins.js';
import type { JobsApi } from '../../jobs/api.js';
import type { CostScope } from '../../limits/cost/price.js';
import type { Allowances, LimitScope } from '../../limits/limiter.js';
import type { MailApi } from '../../mail/api.js';
import { apiError } from '../../platform/errors.js';
import { callerKeyOf } from '../../platform/fair-queue.js';
import type { Field } from '../../platform/fields.js';
import type { Log } from '../../platform/log.js';
import type { BatchSize } from '../../platform/loop-turns.js';
import { onAbort, type MaybePromise } from '../../platform/maybe-async.js';
import type { Monitor } from '../../platform/monitor.js';
import type { RefusalList } from '../../platform/refusals.js';
import type { DryRuns, SCOPE } from '../../platform/scope.js';
import { allSafeToIgnore } from '../../platform/unawaited.js';
import type { Caller } from '../../platform/viewer.js';
import type { RuntimeWarnings } from '../../platform/warnings.js';
import { accountsOf, type AccountsApi } from './accounts.js';
import { contextApart } from './apart.js';
import { mailFor, pubsubFor, tokensFor } from './effects.js';
import type { CostReport } from '../result.js';
import type { Meter } from '../execute/size/meter.js';
import { Deadline } from '../deadline.js';
import { recordRefusal, type Requester, type ScopeParts } from './scope-parts.js';

/** Chooses a resolver's context by its root field. */
export interface ContextRouter {
  enter(field: Field, info: GraphQLResolveInfo): MaybePromise<AuthContext>;
  at(path: GraphQLResolveInfo['path']): AuthContext;
}

const LEFT = apiError('SERVICE_UNAVAILABLE', 'The caller left before the operation began.');

/** The state of one operation. What a request does not use is never made. */
export class OperationScope implements AuthScope, ResultScope, LimitScope, CostScope, DataScope {
  usage: LimitScope['usage'] = [];
  refusedRoots = new Map<string | number, Error>();
  /** The keys of the root fields whose resolvers gave a value. In a mutation, those have committed. */
  succeededRoots: (string | number)[] = [];
  /** The keys of the root's introspection fields, if it has any. */
  introspects: readonly string[] | undefined;
  /** Set when there is a budget. */
  cost: CostReport | undefined;
  context!: AuthContext;
  operation: OperationDefinitionNode | undefined;
  /** The name of the root field, if the operation has just one. */
  soleField: string | undefined;
  suppliedVariables: Readonly<Record<string, unknown>> = {};
  freshness: Freshness | undefined;
  /** Set if the operation may be served stale entries. With no `root`, it renews the whole response. */
  renew: ((stale: StaleEntry, root?: RootRun<OperationScope>) => void) | undefined;
  renewal: Renewal | undefined;
  /** Set when the project has plugins. */
  pluginPolicy: PluginPolicy | undefined;
  /** What the project's `context` function returned. */
  added: Readonly<Record<string, unknown>> = {};
  /** What that function and the plugins read before execution. It counts for a result that uses an added value. */
  readonly readEarly = { viewer: false, request: false, vary: false };
  isExecuting = false;
  isDryRun = false;
  /** Set when the credential is narrow, or a tenant's key. */
  narrow: ContextRouter | undefined;
  /** Set once a part of the result is read as another caller. */
  handOvers: { at(path: GraphQLResolveInfo['path']): AuthContext | undefined } | undefined;
  /** What plugins put on the context, for a second context to have too. */
  fromPlugins: Readonly<Record<string, unknown>> | undefined;
  /** What the project's own code has read. Reads made only to check a rule are left out. */
  readonly given: CacheDependencies;
  readonly reidentified: Reidentified | undefined;

  readonly #caller: Caller;
  readonly #requester: Requester;
  readonly #parts: ScopeParts<OperationScope>;
  #session: Session | undefined;
  #tokens: Tokens | undefined;
  #questions: RuleQuestions | undefined;
  #dryRuns: DryRuns<OperationScope> | undefined;
  /** The scope that this one was made from, by `as`. */
  #first: OperationScope | undefined;
  #signal: AbortSignal | undefined;
  #callerKey: string | undefined;
  #hasWaited = false;
  #runningApart = 0;
  #isApart = false;
  /** Set on a scope apart once it has used something of the operation's own, whose reads are reported there. */
  #lender: OperationScope | undefined;

  constructor(
    requester: Requester,
    readonly reads: CacheDependencies,
    parts: ScopeParts<OperationScope>,
    readonly meter: Meter,
    caller: Caller = withoutNarrow(requester.caller),
    readonly deadline = new Deadline(parts.inputLimits.timeoutMs),
  ) {
    this.#requester = requester;
    this.#parts = parts;
    this.#caller = caller;
    this.reidentified = parts.identifyAgain && new Reidentified(parts.identifyAgain);
    this.given = reads.part(
      () =>
        this.#runningApart > 0 ||
        (parts.cache.isWrapping && this.operation?.operation !== OperationTypeNode.MUTATION),
    );
  }

  /** `reidentify` can change it during a mutation, so keep nothing that was worked out from it. */
  get caller(): Caller {
    return this.reidentified?.caller ?? this.#caller;
  }

  /** The caller with their credential, even if it is narrow and does not count here. */
  get identified(): Caller {
    return this.#requester.caller;
  }

  get callerKey(): string {
    return (this.#callerKey ??= callerKeyOf(this.identified));
  }

  /** Aborts when nobody wants what is still to be read. Only a query is given up when its caller leaves. */
  get unwanted(): AbortSignal | undefined {
    return this.operation?.operation === OperationTypeNode.QUERY ? this.signal : undefined;
  }

  /** Undefined if work may go on at once, and else a wait for this caller's turn at the event loop. It never rejects. */
  takeTurn(): Promise<unknown> | undefined {
    const turn = this.#parts.loop.take(this);
    if (turn) this.#hasWaited = true;
    return turn;
  }

  /** Whether its execution has been long enough to be cut into slices. */
  get isLong(): boolean {
    return this.meter.pacer?.hasPaused === true;
  }

  gathered(size: BatchSize): Promise<void> | undefined {
    return this.meter.pacer?.gathered(size);
  }

  /** Throws if the caller of a query left while it waited for a turn. */
  assertWanted(): void {
    if (this.#hasWaited && this.unwanted?.aborted) throw LEFT;
  }

  /** The same planned operation for another caller. It shares the charges and the dependencies, but no context or rows. */
  as(caller: Caller, reads = this.reads): OperationScope {
    const { usage, refusedRoots, succeededRoots, operation, suppliedVariables, narrow } = this;
    const scope = new OperationScope(this.#requester, reads, this.#parts, this.meter, caller, this.deadline);
    scope.#first = this;
    return Object.assign(scope, {
      usage,
      refusedRoots,
      succeededRoots,
      operation,
      suppliedVariables,
      narrow,
      pluginPolicy: this.pluginPolicy,
      renew: this.renew,
      renewal: this.renewal,
      isDryRun: this.isDryRun,
    });
  }

  async apart<T>(
    reads: CacheDependencies,
    work: (context: { readonly [SCOPE]: OperationScope }) => Promise<T>,
  ): Promise<T> {
    const scope = this.as(this.caller, reads);
    scope.isExecuting = scope.#isApart = true;
    // The values of the `context` function can hold this scope's em, loaders or viewer.
    const borrow = (): void => void (scope.#lender = this);
    if (this.hasCustomisedEm) {
      borrow();
      scope.#session = this.session;
    }
    scope.context = contextApart(this.context, scope, borrow);
    this.#runningApart++;
    try {
      return await work(scope.context as { readonly [SCOPE]: OperationScope });
    } finally {
      this.#runningApart--;
      if (scope.#lender) reads.dependOn(this.given);
      if (scope.#session !== this.session && scope.hasCustomisedEm) {
        // The fields below count on those filters.
        this.data.customiseLike(scope.data);
        reads.obstacle ??= "changed the em's filters";
      }
    }
  }

  get isApart(): boolean {
    return this.#isApart;
  }

  givenSoFar(): CacheDependencies {
    if (!this.isExecuting) this.inheritEarlyReads();
    if (this.#lender) this.given.dependOn(this.#lender.given);
    return this.given;
  }

  /** It counts only for `cache.wrap`, and for a root result that uses a value of the `context` function. */
  disclose(what: 'viewer' | 'request'): void {
    if (what === 'viewer') this.given.private = true;
    else this.given.readRequest = true;
  }

  /** The project's code has read this. Before execution, it counts only for a result that uses an added value. */
  noteRead(what: 'viewer' | 'request' | 'vary'): void {
    if (this.isExecuting) this.given[what]();
    else this.readEarly[what] = true;
  }

  inheritEarlyReads(): void {
    for (const what of ['viewer', 'request', 'vary'] as const) if (this.readEarly[what]) this.given[what]();
  }

  get cache(): Cache {
    return this.#parts.cache;
  }

  get monitor(): Monitor {
    return this.#parts.monitor;
  }

  get showsWhy(): boolean {
    return this.#parts.dev && !this.#parts.hidesWhy;
  }

  get refusals(): RefusalList | undefined {
    return this.#requester.refusals;
  }

  /** Not a method, whose `this` may be the proxy of `#giving`, which has no private members. */
  get refused(): AuthScope['refused'] {
    return (refusal) => recordRefusal(refusal, this.#requester, this);
  }

  get warnings(): RuntimeWarnings {
    return this.#parts.warnings;
  }

  get rules(): Rules {
    return this.#parts.rules;
  }

  get questions(): RuleQuestions {
    const { rules, database } = this.#parts;
    return (this.#questions ??= ruleQuestions({
      rules,
      database,
      scope: this,
      reads: { viewer: () => this.noteRead('viewer'), unrepeatable: (why) => this.given.unrepeatable(why) },
    }));
  }

  get dryRuns(): DryRuns<OperationScope> {
    return (this.#dryRuns ??= this.#first?.dryRuns ?? this.#parts.dryRunsOf(this));
  }

  get tokens(): Tokens {
    return (this.#tokens ??= tokensFor(this.#parts.tokens, this));
  }

  get pubsub(): PubSub {
    return pubsubFor(this.#parts.hub, this);
  }

  get jobs(): JobsApi {
    return allSafeToIgnore('jobs', this.#parts.jobs.for(this.#giving), this);
  }

  get mail(): MailApi {
    return mailFor(this.#parts.mailer, this);
  }

  get accounts(): AccountsApi {
    return accountsOf(this.#parts.accounts, this);
  }

  get log(): Log {
    return this.#requester.log;
  }

  get signal(): AbortSignal {
    if (this.#signal) return this.#signal;
    // Not `AbortSignal.any`: Node keeps such a signal for as long as it has a listener, and this operation with it.
    const controller = new AbortController();
    for (const source of [this.#requester.signal, this.deadline.signal]) {
      if (source.aborted) controller.abort(source.reason);
      else onAbort(source, () => controller.abort(source.reason));
    }
    return (this.#signal = controller.signal);
  }

  get allowances(): Allowances {
    return allSafeToIgnore('limits', this.#parts.limiter.allowances(this.#giving), this);
  }

  get session(): Session | undefined {
    const { database, rules } = this.#parts;
    return (this.#session ??=
      database && this.deadline.guard(database.session(this.given, rowGuard(rules, this.#giving), this)));
  }

  get hasCustomisedEm(): boolean {
    return this.#session?.isCustomised === true;
  }

  get data(): Session {
    if (!this.session) throw noDatabase();
    return this.session;
  }

  isRoot(info: GraphQLResolveInfo): boolean {
    return info.path.prev === undefined && info.operation === this.operation;
  }

  /** This scope, for a part whose findings reach the project's code. */
  get #giving(): this {
    return new Proxy(this, {
      get: (scope, key) => Reflect.get(scope, key === 'reads' ? 'given' : key) as unknown,
    });
  }
}
