import { z } from 'zod';
import type { Args } from '../platform/fields.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import {
  duration,
  either,
  fnOf,
  isObject,
  listOf,
  section,
  strings,
  type Options,
} from '../platform/shape.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';
import { parseRate, RATE_FORM } from './declare/rate.js';

/** What a function in `limits.keys` gives. `max` replaces the limit's own and its tiers, and null exempts the call. */
export type KeyAnswer = string | number | { readonly key: string | number; readonly max?: number } | null;

/** Says whose allowance pays for a call. `max` replaces the limit's own and its tiers, and null exempts the call. */
export type LimitKey<Context = never> = (call: {
  readonly viewer: Viewer | null;
  readonly request: RequestDetails;
  /** The field's parent. A root field has none. */
  readonly object: unknown;
  readonly args: Args;
  readonly context: Context;
}) => MaybePromise<KeyAnswer>;

const rate = z.custom<string>(
  (value) => typeof value === 'string' && parseRate(value) !== undefined,
  RATE_FORM,
);

const rateFields = {
  /** `max` and `window` in one, such as `'100/minute'` or `'5 per 10 seconds'`. Give this, or both of them. */
  rate,
  max: z.int32(),
  window: duration,
  by: z.enum(['CALLER', 'IP', 'EVERYONE']),
  /** Default `'SLIDING_WINDOW'`, and for the budget `'TOKEN_BUCKET'`. */
  algorithm: z.enum(['SLIDING_WINDOW', 'FIXED_WINDOW', 'TOKEN_BUCKET', 'LEAKY_BUCKET']),
  burst: z.int32(),
  tiers: listOf(section({ role: z.string(), max: z.int32() }, ['role', 'max'])),
  exempt: strings,
  message: z.string(),
  uncountRejected: z.boolean(),
  local: z.boolean(),
  onOutage: z.enum(['LOCAL', 'ALLOW', 'DENY']),
};

/** A limit in the configuration. Its keys mean what `@rateLimit`'s arguments do. */
export interface RateOptions extends Options<typeof rateFields> {}

function rateOrOptions(algorithm: z.ZodType<RateOptions['algorithm']>): z.ZodType<string | RateOptions> {
  return either(isObject, section({ ...rateFields, algorithm }), rate);
}

const oneDefault = rateOrOptions(rateFields.algorithm);

export const limiterFields = {
  /** Where counts are kept. Default `'redis'` with a `REDIS_URL`, and otherwise `'memory'`. */
  store: z.enum(['memory', 'redis', 'database']),
  keys: z.record(z.string(), fnOf<LimitKey<unknown>>()),
  /** Limits on every operation, charged before it is parsed. Default none. */
  default: either(Array.isArray, listOf(oneDefault), oneDefault),
  /** Points of cost that a caller may spend. Default no limit. */
  budget: rateOrOptions(z.enum(['TOKEN_BUCKET', 'SLIDING_WINDOW', 'FIXED_WINDOW'])),
};

export interface LimiterOptions<Context = never> extends Options<Omit<typeof limiterFields, 'keys'>> {
  /** The functions that `@rateLimit(key:)` names. One that throws fails the call. */
  readonly keys?: Readonly<Record<string, LimitKey<Context>>>;
}
