import DataLoader from 'dataloader';
import type { Clock } from '../platform/clock.js';
import type { Transformer } from '../platform/fields.js';
import type { Log } from '../platform/log.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Redis } from '../platform/redis.js';
import { SCOPE } from '../platform/scope.js';
import { Charges, type Call, type LimitCharge } from './charges.js';
import type { FieldLimits, LimitScope } from './limit.js';
import { withFallback } from './stores/fallback.js';
import { MemoryStore } from './stores/memory.js';
import { redisStore } from './stores/redis.js';
import type { LimitStore, Outcome } from './stores/store.js';
import { verdictOn } from './verdict.js';

export type { FieldLimits, LimitScope, Usage } from './limit.js';

export interface Limiter {
  /** Takes every charge of an operation's root fields, or none and throws `RATE_LIMITED`. */
  chargeRoots(calls: readonly Call[], scope: LimitScope): MaybePromise<void>;
  /** Charges every other limited field as it resolves. */
  readonly transformer: Transformer<LimitScope>;
  close(): void;
}

export interface LimiterParts {
  readonly limits: FieldLimits;
  readonly redis: Redis | undefined;
  readonly clock: Clock;
  readonly log: Log;
}

/** Redis serves nobody else while a script runs, so a very long list is charged in turns. */
const CALLS_IN_A_TURN = 1000;

export function createLimiter({ limits, redis, clock, log }: LimiterParts): Limiter {
  const memory = new MemoryStore(clock, log);
  const store = redis ? withFallback(redisStore(redis), memory, log) : memory;
  const nested = new WeakMap<LimitScope, (call: Call) => Promise<void>>();

  function chargeNested(call: Call, scope: LimitScope): Promise<void> {
    let charge = nested.get(scope);
    if (!charge) nested.set(scope, (charge = inBatches(store, new Charges(limits, scope.caller), scope)));
    return charge(call);
  }

  return {
    chargeRoots(calls, scope) {
      if (!calls.some(({ field }) => limits.has(field))) return;
      const charges = new Charges(limits, scope.caller).of(calls);
      return andThen(store.take([charges]), ([outcomes = []]) => admit(charges, outcomes, scope));
    },

    transformer: ({ field }, next) => {
      if (!limits.has(field)) return next;
      return (source, args, context, info) => {
        const scope = context[SCOPE];
        if (scope.isRoot(info)) return next(source, args, context, info);
        scope.reads.unrepeatable('charges a nested limit');
        return chargeNested({ field, args }, scope).then(() => next(source, args, context, info));
      };
    },

    close: () => memory.close(),
  };
}

function admit(charges: readonly LimitCharge[], outcomes: readonly Outcome[], scope: LimitScope): void {
  const refusal = verdictOn(charges, outcomes, scope.usage);
  if (refusal) throw refusal;
}

/** The calls of one tick go to the store together. Each is admitted or refused by itself, in order. */
function inBatches(store: LimitStore, prices: Charges, scope: LimitScope): (call: Call) => Promise<void> {
  const loader = new DataLoader<LimitCharge[], Outcome[]>(
    async (groups) => {
      const outcomes: Outcome[][] = [];
      for (let from = 0; from < groups.length; from += CALLS_IN_A_TURN) {
        outcomes.push(...(await store.take(groups.slice(from, from + CALLS_IN_A_TURN))));
      }
      return outcomes;
    },
    { cache: false },
  );
  return async (call) => {
    const charges = prices.of([call]);
    admit(charges, await loader.load(charges), scope);
  };
}
