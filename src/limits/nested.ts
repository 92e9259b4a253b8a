import DataLoader from 'dataloader';
import type { Transformer } from '../platform/fields.js';
import { SCOPE } from '../platform/scope.js';
import type { Admission } from './admit/admission.js';
import type { ChargeResult, Counts, GroupResult } from './admit/counts.js';
import { CALLS_IN_A_BATCH, needsSettling, type RunningCalls } from './admit/running-calls.js';
import { Charges, type FieldCall, type LimitCharge } from './charges.js';
import type { FieldLimits, LimitScope } from './limit.js';
import type { Payers } from './payers.js';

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
    { cache: false },
  );
  return async (call) => admission.admit(await charges.of([call]), scope, (group) => loader.load(group));
}

/** Charges each limited field that is not one of the operation's roots, and settles it when its resolver ends. */
export function chargeNested(parts: Parts): Transformer<LimitScope> {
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
