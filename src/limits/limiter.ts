import DataLoader from 'dataloader';
import type { GraphQLSchema } from 'graphql';
import type { Clock } from '../platform/clock.js';
import type { Transformer } from '../platform/fields.js';
import type { Log } from '../platform/log.js';
import { batchScheduleOf } from '../platform/loop-turns.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Roles } from '../platform/roles.js';
import { SCOPE } from '../platform/scope.js';
import { Admission, type RefusedCall } from './admit/admission.js';
import { Counts, type ChargeResult, type GroupResult } from './admit/counts.js';
import { WaitQueues } from './admit/queue.js';
import {
  CALLS_IN_A_BATCH,
  needsSettling,
  balanceAfter,
  RunningCalls,
  unspent,
  type Balance,
  type Failed,
  type Reservation,
  type Settle,
} from './admit/running-calls.js';
import { byName, createAllowances, type Allowances } from './allowances.js';
import { Charges, chargeOf, type FieldCall, type LimitCharge } from './charges.js';
import { configuredLimits, needsOperation } from './declare/configured.js';
import type { ChosenOperation } from './free-operations.js';
import type { FieldLimits, LimitScope, Limit } from './limit.js';
import { OperationLimits } from './operation-limits.js';
import type { LimiterOptions } from './options.js';
import { Payers } from './payers.js';
import { allowanceReferences, type AllowanceReferences } from './references.js';
import { byBucket } from './spend.js';
import { MemoryStore } from './stores/memory.js';
import type { AllowanceStore } from './stores/store.js';

interface Parts {
  readonly limits: FieldLimits;
  readonly payers: Payers;
  readonly counts: Counts;
  readonly admission: Admission;
  readonly runningCalls: RunningCalls;
}

type Admit = (call: FieldCall) => Promise<ChargeResult[]>;

const NONE: ReadonlySet<string> = new Set();

/** The calls of one tick go to the store together. Each is admitted or refused by itself, in order. */
function inBatches({ limits, payers, counts, admission }: Parts, scope: LimitScope): Admit {
  const charges = new Charges(limits, payers, scope);
  // An answer that is an error rejects its own call alone.
  const loader = new DataLoader<readonly LimitCharge[], ChargeResult[]>(
    async (groups) => {
      const answers: GroupResult[] = [];
      for (let from = 0; from < groups.length; from += CALLS_IN_A_BATCH)
        answers.push(...(await counts.take(groups.slice(from, from + CALLS_IN_A_BATCH))));
      return answers;
    },
    { cache: false, batchScheduleFn: batchScheduleOf(scope) },
  );
  return async (call) => admission.admit(await charges.of([call]), scope, (group) => loader.load(group));
}

/** Charges each limited field that is not one of the operation's roots, and settles it when its resolver ends. */
function chargeNested(parts: Parts): Transformer<LimitScope> {
  const operations = new WeakMap<LimitScope, Admit>();

  async function limited(call: FieldCall, scope: LimitScope, resolve: () => unknown): Promise<unknown> {
    let admit = operations.get(scope);
    if (!admit) operations.set(scope, (admit = inBatches(parts, scope)));
    const results = await admit(call);
    if (!results.some(needsSettling)) return resolve();
    const settle = parts.runningCalls.hold(results, scope);
    let failed = true;
    try {
      const value = await resolve();
      failed = value instanceof Error;
      return value;
    } finally {
      await settle(failed ? 'all' : NONE);
    }
  }

  return ({ field }, next) => {
    if (!parts.limits.has(field)) return next;
    return (object, args, context, info) => {
      const scope = context[SCOPE];
      if (scope.isRoot(info)) return next(object, args, context, info);
      scope.reads.unrepeatable('charges a nested limit');
      return limited({ field, args, object }, scope, () => next(object, args, context, info));
    };
  };
}

export type { RefusedCall } from './admit/admission.js';
export type { Allowance, AllowanceOwner, Allowances, QuotaPeriod } from './allowances.js';
export type { FieldCall } from './charges.js';
export type { ChosenOperation } from './free-operations.js';
export type { FieldLimits, LimitScope, Usage } from './limit.js';

/** Each way of charging takes everything, or nothing and throws `RATE_LIMITED` or `SERVICE_UNAVAILABLE`. */
export interface Limiter {
  /** Charges the entries of `limits.default` that need no operation. */
  chargeDefault(
    operations: number,
    scope: Pick<LimitScope, 'caller' | 'usage' | 'refused'>,
  ): MaybePromise<void>;
  /** Charges the root fields and the rest of `limits.default`, and reserves the estimate. If it succeeds, `finish` must follow. */
  chargeRoots(
    calls: readonly FieldCall[],
    scope: LimitScope,
    estimate: number,
    chosen: ChosenOperation,
  ): MaybePromise<void>;
  /** Whether `chargeRoots` may take longer than the store's answer: in a queue, or in a function of `limits.keys`. */
  mayLinger(calls: readonly FieldCall[]): boolean;
  /** Ends the operation's leases, and settles `count` and the budget, which it gives. It never rejects. */
  finish(scope: LimitScope, outcome: { cost: number; failed: Failed }): MaybePromise<Balance | undefined>;
  readonly hasBudget: boolean;
  /** With a scope it is `context.limits`, whose results are not cached. Without, it is `server.limits`. */
  allowances(scope?: LimitScope, isAllowed?: boolean): Allowances;
  /** The same allowances, as refusals name them. */
  references(): AllowanceReferences;
  /** Charges every other limited field as it resolves. */
  readonly transformer: Transformer<LimitScope>;
  close(): Promise<void>;
}

export interface LimiterParts {
  readonly api: { readonly schema: GraphQLSchema; readonly accounts?: object | undefined };
  /** It serves nothing, so what it would count in memory reaches no caller. */
  readonly isWorker?: boolean;
  readonly limits: FieldLimits;
  readonly options: LimiterOptions | undefined;
  readonly roles: Roles;
  /** Undefined counts everything in this process. It and `quotas` log their own failures. */
  readonly shared: AllowanceStore | undefined;
  /** Where quotas are counted, if not in `shared`. */
  readonly quotas?: AllowanceStore | undefined;
  readonly clock: Clock;
  readonly log: Log;
  /** Told once of each operation that a limit refuses, in whole or in part. */
  readonly onRefusal?: (refusal: RefusedCall) => unknown;
}

const lingers = ({ waitMs, key }: Limit): boolean => waitMs > 0 || key !== undefined;

/** Tells whether this process can see a limit's counts. */
export function reachOf({ isWorker, shared, quotas }: LimiterParts): (limit: Limit) => boolean {
  return ({ local, period }) => !isWorker || (!local && (shared ?? (period && quotas)) !== undefined);
}

export function createLimiter(parts: LimiterParts): Limiter {
  const { limits, options, roles, shared, quotas, clock, log, onRefusal } = parts;
  const defaults = configuredLimits('default', options);
  const budgets = configuredLimits('budget', options);
  const hasBudget = budgets.length > 0;
  const named = byName([...limits.values(), defaults, budgets]);
  const payers = new Payers(roles, options?.keys);
  const atGate = defaults.filter((limit) => !needsOperation(limit));
  const whole = [...defaults.filter(needsOperation), ...budgets];
  const operationLimits = whole.length > 0 ? new OperationLimits(whole, payers, parts.api) : undefined;
  const buckets = byBucket([...limits.values(), defaults, budgets].flat());
  const isInReach = reachOf(parts);
  const memory = new MemoryStore(clock, log);
  const counts = new Counts(memory, shared, quotas);
  const queues = new WaitQueues();
  const admission = new Admission(counts, queues, onRefusal, log);
  const runningCalls = new RunningCalls(counts, queues);
  const running = new WeakMap<LimitScope, { settle: Settle; reservation: Reservation | undefined }>();

  function admitRoots(charges: readonly LimitCharge[], scope: LimitScope): MaybePromise<void> {
    const points = charges.find(({ limit }) => limit.coordinate === 'budget');
    const due = points?.units === 0 ? charges.filter((charge) => charge !== points) : charges;
    return andThen(admission.admit(due, scope), (results) => {
      if (!points && !results.some(needsSettling)) return;
      const reservation = points && {
        charge: points,
        result: results.find(({ charge }) => charge === points),
      };
      running.set(scope, { settle: runningCalls.hold(results, scope), reservation });
    });
  }

  return {
    hasBudget,

    chargeDefault(operations, scope) {
      const charges = atGate.flatMap((limit) => {
        const payer = payers.of(limit, scope.caller);
        return payer ? chargeOf(limit, payer, Math.max(1, operations)) : [];
      });
      return andThen(admission.admit(charges, scope), () => undefined);
    },

    chargeRoots(calls, scope, estimate, chosen) {
      if (!operationLimits && !calls.some(({ field }) => limits.has(field))) return;
      const ofFields = new Charges(limits, payers, scope).of(calls);
      const ofOperation = operationLimits?.chargesOf(calls, scope, estimate, chosen) ?? [];
      // A key function that answers too late must charge nothing.
      const found = scope.deadline.within(all([ofFields, ofOperation]));
      return andThen(found, ([first = [], second = []]) => admitRoots(first.concat(second), scope));
    },

    mayLinger: (calls) => whole.some(lingers) || calls.some(({ field }) => limits.get(field)?.some(lingers)),

    finish(scope, { cost, failed }) {
      const held = running.get(scope);
      if (!held) return undefined;
      running.delete(scope);
      const { settle, reservation } = held;
      const points = Math.max(0, Math.ceil(cost));
      return andThen(
        settle(failed, reservation && unspent(reservation, points)),
        () => reservation && balanceAfter(counts, reservation, points, scope.usage),
      );
    },

    allowances: (scope, isAllowed) =>
      createAllowances({ named, buckets, isInReach, payers, counts, queues }, scope, isAllowed),
    references: () => allowanceReferences({ named, buckets, isInReach, payers, counts, queues }),
    transformer: chargeNested({ limits, payers, counts, admission, runningCalls }),

    async close() {
      await runningCalls.close();
      await counts.close();
      memory.close();
    },
  };
}
