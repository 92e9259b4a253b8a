import { wholeCost } from '../limits/cost/price.js';
import type { ChosenOperation, Limiter } from '../limits/limiter.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import type { Call } from './plan/plan.js';
import type { OperationScope } from './context/scope.js';

/** Charges the root fields' limits and the budget, or throws a refusal. Call what it gives once the operation is over. */
export async function chargeRoots(
  limiter: Limiter,
  calls: readonly Call[],
  scope: OperationScope,
  estimate: number,
  chosen: ChosenOperation,
): Promise<() => MaybePromise<void>> {
  if (limiter.hasBudget) scope.cost = { estimate, actual: 0 };
  await limiter.chargeRoots(calls, scope, estimate, chosen);
  return () => settle(limiter, calls, scope, estimate);
}

/** A root field has failed unless its resolver gave a value. What happens below it is for the caller to choose. */
function settle(
  limiter: Limiter,
  calls: readonly Call[],
  scope: OperationScope,
  estimate: number,
): MaybePromise<void> {
  const failed = new Set<string | number>();
  if (!scope.freshness?.hit && scope.succeededRoots.length < calls.length) {
    for (const { key } of calls) failed.add(key);
    for (const key of scope.succeededRoots) failed.delete(key);
  }
  const actual = wholeCost(scope.meter.cost);
  return andThen(limiter.finish(scope, { cost: actual, failed }), (budget) => {
    scope.cost &&= { estimate, actual, ...budget };
  });
}
