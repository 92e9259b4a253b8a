// `@rateLimit(dryRun: true)`. Each is counted as it would be if it alone were made real.
import DataLoader from 'dataloader';
import type { Field } from '../platform/fields.js';
import { batchScheduleOf } from '../platform/loop-turns.js';
import { all, andThen, deferred, type MaybePromise } from '../platform/maybe-async.js';
import { SCOPE } from '../platform/scope.js';
import { blockerOf, Counts, type ChargeResult } from './admit/counts.js';
import { mayWait, takeInTurn, WaitQueues } from './admit/queue.js';
import { CALLS_IN_A_BATCH, needsSettling, RunningCalls, type Failed } from './admit/running-calls.js';
import { byName, createAllowances, type Allowances, type AllowanceParts } from './allowances.js';
import { Charges, type FieldCall, type LimitCharge } from './charges.js';
import type { FieldLimits, Limit, LimitScope } from './limit.js';
import { reachOf, type Limiter, type LimiterParts } from './limiter.js';
import { Payers } from './payers.js';
import { limitRefusal } from './refusal.js';
import { byBucket } from './spend.js';
import { MemoryStore } from './stores/memory.js';

export interface DryRunParts extends Omit<LimiterParts, 'onRefusal'> {
  readonly dryRunLimits: FieldLimits;
  /** Whether the address is on the allow list. */
  readonly isAllowed: (ip: string | undefined) => boolean;
  /** The gate's own allowances, whose names a bucket may also have. */
  readonly gateNames: readonly string[];
}

/** What one operation keeps, so that a list's calls share their work. */
interface Operation {
  /** By the limit's id. */
  readonly charges: Map<string, Charges>;
  readonly batch: DataLoader<readonly LimitCharge[], ChargeResult[]>;
  /** The ids of the limits that would have refused it. */
  readonly reported: Set<string>;
}

const NONE: Failed = new Set();

/** It has its own memory and queues, so that a dry run can crowd no real count or waiting call out. */
class DryRunLimits {
  /** By id, the fields that draw on each. Only a bucket has several. */
  readonly #byId = new Map<string, Map<Field, Limit[]>>();
  readonly #operations = new WeakMap<LimitScope['usage'], Operation>();
  readonly #closing = new AbortController();
  readonly #memory: MemoryStore;
  readonly #runningCalls: RunningCalls;
  readonly #counting: AllowanceParts;

  constructor(private readonly parts: DryRunParts) {
    const { dryRunLimits, shared, quotas, clock, log } = parts;
    for (const [field, limits] of dryRunLimits) {
      for (const limit of limits)
        this.#byId.set(limit.id, (this.#byId.get(limit.id) ?? new Map<Field, Limit[]>()).set(field, [limit]));
    }
    this.#memory = new MemoryStore(clock, log);
    this.#counting = {
      named: byName(dryRunLimits.values()),
      buckets: byBucket([...dryRunLimits.values()].flat()),
      isInReach: reachOf(parts),
      payers: new Payers(parts.roles, parts.options?.keys),
      counts: new Counts(this.#memory, shared, quotas),
      queues: new WaitQueues(),
    };
    this.#runningCalls = new RunningCalls(this.#counting.counts, this.#counting.queues);
  }

  /** Counts calls that the real limits have admitted. `ended` says how they end. It never rejects. */
  count(calls: readonly FieldCall[], scope: LimitScope, ended: Promise<Failed>): MaybePromise<unknown> {
    if (this.parts.isAllowed(scope.caller.request.ip)) return;
    const limits = calls.flatMap(({ field }) => this.parts.dryRunLimits.get(field) ?? []);
    const distinct = new Map(limits.map((limit) => [limit.id, limit]));
    return all(
      [...distinct.values()].map((limit) =>
        scope.dryRuns.run(limit.coordinate, async () => {
          const charges = await this.#chargesOf(limit, calls, scope);
          if (charges.length === 0) return;
          const taken = this.#take(charges, scope, ended);
          // A limit with `wait` is counted in the background, so that a dry run delays no call.
          if (!charges.some(mayWait)) await taken;
        }),
      ),
    );
  }

  /** Nobody is held to a dry run, so it has no allowance to read. It is spent from and reset as a real one is. */
  beside(real: Allowances, realNames: ReadonlySet<string>, scope: LimitScope | undefined): Allowances {
    const { named, buckets } = this.#counting;
    const isOnlyDry = (name: string): boolean => named.has(name) && !realNames.has(name);
    const quietly = async (name: string, use: (own: Allowances) => Promise<void>): Promise<void> => {
      if (!scope) {
        const fail = (err: unknown) => this.parts.log.error({ err }, `The dry run on ${name} failed.`);
        return use(createAllowances(this.#counting)).catch(fail);
      }
      const { caller, dryRuns } = scope;
      await dryRuns.run(name, async () => {
        const hasKey = named.get(name)?.some(({ key }) => key !== undefined);
        const apart = hasKey ? (await dryRuns.contextFor(caller))[SCOPE] : dryRuns.scopeFor(caller);
        await use(createAllowances(this.#counting, apart, this.parts.isAllowed(caller.request.ip)));
      });
    };
    return {
      read: async (name, owner) => (isOnlyDry(name) ? [] : real.read(name, owner)),
      history: async (name, owner) => (isOnlyDry(name) ? [] : real.history(name, owner)),
      spend: (name, amount, owner) =>
        buckets.has(name)
          ? quietly(name, (own) => own.spend(name, amount, owner))
          : real.spend(name, amount, owner),
      async reset(name, owner) {
        if (!isOnlyDry(name)) await real.reset(name, owner);
        if (named.has(name)) await quietly(name, (own) => own.reset(name, owner));
      },
    };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#runningCalls.close();
    await this.#counting.counts.close();
    this.#memory.close();
  }

  async #chargesOf(limit: Limit, calls: readonly FieldCall[], scope: LimitScope): Promise<LimitCharge[]> {
    const fields = this.#byId.get(limit.id)!;
    const known = this.#operationOf(scope).charges;
    const charges = known.get(limit.id) ?? new Charges(fields, this.#counting.payers, scope);
    known.set(limit.id, charges);
    const own = calls
      .filter(({ field }) => fields.has(field))
      .map(async (call): Promise<FieldCall> => {
        const payer = call.context?.[SCOPE] ?? scope;
        const asksKey = limit.key !== undefined && !this.#counting.payers.isExempt(limit, payer.caller);
        return {
          ...call,
          context: asksKey ? await scope.dryRuns.contextFor(payer.caller) : { [SCOPE]: payer },
        };
      });
    return charges.of(await Promise.all(own));
  }

  /** It never rejects. */
  async #take(charges: readonly LimitCharge[], scope: LimitScope, ended: Promise<Failed>): Promise<void> {
    const { counts, queues } = this.#counting;
    const { batch, reported } = this.#operationOf(scope);
    const take = (): Promise<ChargeResult[]> => batch.load(charges);
    const taking = charges.some(mayWait)
      ? takeInTurn(queues, counts, charges, take, this.#closing.signal)
      : take();
    // The server is closing, or `onOutage` is DENY and the store is away, which it has logged.
    const results = await taking.catch(() => []);
    const blocker = blockerOf(results);
    if (blocker) {
      const { limit } = blocker.charge;
      if (!reported.has(limit.id)) scope.dryRuns.report(limit.name, limitRefusal(blocker.charge));
      reported.add(limit.id);
    } else if (results.some(needsSettling)) void ended.then(this.#runningCalls.hold(results, scope));
  }

  #operationOf(scope: LimitScope): Operation {
    const operation = this.#operations.get(scope.usage) ?? {
      charges: new Map<string, Charges>(),
      reported: new Set<string>(),
      batch: new DataLoader<readonly LimitCharge[], ChargeResult[]>(
        async (groups) => this.#counting.counts.take(groups),
        { cache: false, maxBatchSize: CALLS_IN_A_BATCH, batchScheduleFn: batchScheduleOf(scope) },
      ),
    };
    this.#operations.set(scope.usage, operation);
    return operation;
  }
}

/** The limiter, also counting each call that it admits against the dry runs. */
export function withDryRuns(real: Limiter, parts: DryRunParts): Limiter {
  const { dryRunLimits, limits } = parts;
  if (dryRunLimits.size === 0) return real;
  const dry = new DryRunLimits(parts);
  const realNames = new Set([...byName(limits.values()).keys(), ...parts.gateNames]);
  const running = new WeakMap<LimitScope, (failed: Failed) => void>();
  const hasDryRun = ({ field }: FieldCall): boolean => dryRunLimits.has(field);

  async function counted(call: FieldCall, scope: LimitScope, resolve: () => unknown): Promise<unknown> {
    const ended = deferred<Failed>();
    await dry.count([call], scope, ended.promise);
    try {
      const value = await resolve();
      if (!(value instanceof Error)) ended.resolve(NONE);
      return value;
    } finally {
      ended.resolve('all');
    }
  }

  return {
    ...real,
    chargeRoots: (calls, scope, estimate, chosen) =>
      andThen(real.chargeRoots(calls, scope, estimate, chosen), () => {
        if (!calls.some(hasDryRun)) return;
        const ended = deferred<Failed>();
        running.set(scope, ended.resolve);
        return andThen(dry.count(calls, scope, ended.promise), () => undefined);
      }),
    mayLinger: (calls) => real.mayLinger(calls) || calls.some(hasDryRun),
    finish(scope, outcome) {
      running.get(scope)?.(outcome.failed);
      return real.finish(scope, outcome);
    },
    allowances: (scope) => dry.beside(real.allowances(scope), realNames, scope),
    transformer(site, next) {
      const { field } = site;
      if (!dryRunLimits.has(field)) return real.transformer(site, next);
      return real.transformer(site, (object, args, context, info) => {
        const scope = context[SCOPE];
        const resolve = (): unknown => next(object, args, context, info);
        return scope.isRoot(info) ? resolve() : counted({ field, args, object }, scope, resolve);
      });
    },
    async close() {
      await dry.close();
      await real.close();
    },
  };
}
