import type { Transformer } from '../../platform/fields.js';
import { SCOPE, type Scope } from '../../platform/scope.js';
import { callCost, type Prices } from './price.js';

export interface CostScope extends Scope {
  /** What the operation has cost so far. */
  readonly meter: { cost: number };
}

/** Adds the cost of each call that has one. The values that a call gives are counted with the response's size. */
export function priceCalls(prices: Prices): Transformer<CostScope> {
  return ({ field }, next) => {
    const price = prices.get(field);
    if (!price || (price.call === 0 && !price.inputs)) return next;
    return (source, args, context, info) => {
      context[SCOPE].meter.cost += callCost(price, args);
      return next(source, args, context, info);
    };
  };
}
