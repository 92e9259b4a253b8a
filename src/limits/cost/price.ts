import type { Args, Field, Transformer } from '../../platform/fields.js';
import { SCOPE, type Scope } from '../../platform/scope.js';
import { valueAt, type ArgumentPath } from '../argument-path.js';

/** The size of a list about which nothing is known. */
export const ASSUMED_SIZE = 5;

/** How to tell the size of a list or connection before it is resolved. */
export interface Sizing {
  readonly assumed: number;
  /** No larger size is served, whatever is asked for. */
  readonly cap: number;
  readonly slicing: readonly ArgumentPath[];
  readonly requiresOne: boolean;
  /** The lists of the returned object that have this size. With none, it is the field's own. */
  readonly sizedFields: readonly string[];
}

/** The members of an input object, or a field's arguments, that have or may hold a weight. */
export type InputWeights = Map<
  string,
  { readonly weight: number; readonly members: InputWeights | undefined }
>;

/** What one field costs. The estimate and the actual cost both come from this. */
export interface Price {
  /** `Type.field` */
  readonly coordinate: string;
  /** For each call. */
  readonly call: number;
  /** For each value that it gives, and in a list for each item. */
  readonly each: number;
  /** How many lists wrap its type. */
  readonly lists: number;
  readonly sizing: Sizing;
  readonly inputs: InputWeights | undefined;
  /** Of a subgraph's `_entities`: what one representation weighs, by its type's name. */
  readonly representations?: ReadonlyMap<string, number>;
}

/** Of every field of an object type. */
export type Prices = ReadonlyMap<Field, Price>;

/** Thousands of aliases can carry one huge variable. It is weighed only once. */
const weighed = new WeakMap<object, readonly [InputWeights, number]>();

function weigh(weights: InputWeights, value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  const known = weighed.get(value);
  if (known?.[0] === weights) return known[1];
  const total = weighAnew(weights, value);
  weighed.set(value, [weights, total]);
  return total;
}

function weighAnew(weights: InputWeights, value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  if (!Array.isArray(value)) return weighMembers(weights, value as Args);
  return value.reduce((total: number, item) => total + weighAnew(weights, item), 0);
}

function weighMembers(weights: InputWeights, values: Args): number {
  let total = 0;
  for (const [name, { weight, members }] of weights) {
    const value = valueAt(values, [name]);
    if (value !== null) total += weight + (members ? weigh(members, value) : 0);
  }
  return total;
}

/** An argument may make a call cheaper, but never earn anything. */
export function callCost({ call, inputs }: Price, args: Args): number {
  return inputs ? Math.max(0, call + weighMembers(inputs, args)) : call;
}

/** The sizes that the slicing arguments ask for. One that is null, negative or no number asks for none. */
export function sizesIn({ slicing }: Pick<Sizing, 'slicing'>, args: Args): number[] {
  return slicing
    .map((path) => valueAt(args, path))
    .filter((value) => value !== null && value !== '')
    .map((value) => {
      if (Array.isArray(value)) return value.length;
      return typeof value === 'object' ? NaN : Number(value);
    })
    .filter((size) => size >= 0)
    .map((size) => bounded(Math.ceil(size)));
}

/** Keeps sums and products finite, so that none becomes NaN and passes a comparison. */
export function bounded(cost: number): number {
  return Math.min(cost, Number.MAX_SAFE_INTEGER);
}

/** Rounds up, but not for the error that adding fractions leaves. */
export function wholeCost(cost: number): number {
  return Math.max(0, Math.ceil(bounded(cost) - 1e-6));
}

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
