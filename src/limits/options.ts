import { z } from 'zod';
import type { Args } from '../platform/fields.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import { duration, fn, isObject, section } from '../platform/shape.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';
import { parseRate, RATE_FORM } from './declare/rate.js';
import type { Limit, Tier } from './limit.js';
import type { KeyAnswer } from './payers.js';
import type { AlgorithmName } from './stores/store.js';

/** Says whose allowance pays for a call. `max` replaces the limit's own and its tiers, and null exempts the call. */
export type LimitKey<Context = never> = (call: {
  readonly viewer: Viewer | null;
  readonly request: RequestDetails;
  /** The field's parent. A root field has none. */
  readonly object: unknown;
  readonly args: Args;
  readonly context: Context;
}) => MaybePromise<KeyAnswer>;

/** A limit in the configuration. Its keys mean what `@rateLimit`'s arguments do. */
export interface RateOptions {
  /** `max` and `window` in one, such as `'100/minute'` or `'5 per 10 seconds'`. Give this, or both of them. */
  readonly rate?: string;
  readonly max?: number;
  readonly window?: string;
  readonly by?: Limit['by'];
  /** Default `'SLIDING_WINDOW'`, and for the budget `'TOKEN_BUCKET'`. */
  readonly algorithm?: Exclude<AlgorithmName, 'CONCURRENT'>;
  readonly burst?: number;
  readonly tiers?: readonly Tier[];
  readonly exempt?: readonly string[];
  readonly message?: string;
  readonly uncountRejected?: boolean;
  readonly local?: boolean;
  readonly onOutage?: Limit['onOutage'];
}

export interface LimiterOptions<Context = never> {
  /** Where counts are kept. Default `'redis'` with a `REDIS_URL`, and otherwise `'memory'`. */
  readonly store?: 'memory' | 'redis' | 'database';
  /** The functions that `@rateLimit(key:)` names. One that throws fails the call. */
  readonly keys?: Readonly<Record<string, LimitKey<Context>>>;
  /** Limits on every operation, charged before it is parsed. Default none. */
  readonly default?: string | RateOptions | readonly (string | RateOptions)[];
  /** Points of cost that a caller may spend. Default no limit. */
  readonly budget?: string | RateOptions;
}

/** As a union, but with the faults of the form that the value has, and not those of every form. */
function byForm(choose: (value: unknown) => z.ZodType): z.ZodType {
  return z.unknown().check(({ value, issues }) => {
    for (const { message, path } of choose(value).safeParse(value).error?.issues ?? [])
      issues.push({ code: 'custom', input: value, message, path });
  });
}

const rate = z.custom((value) => typeof value === 'string' && parseRate(value) !== undefined, RATE_FORM);

function rateOrOptions(algorithms: readonly [AlgorithmName, ...AlgorithmName[]]): z.ZodType {
  const options = section({
    rate,
    max: z.int32(),
    window: duration,
    by: z.enum(['CALLER', 'IP', 'EVERYONE']),
    algorithm: z.enum(algorithms),
    burst: z.int32(),
    tiers: z.array(section({ role: z.string(), max: z.int32() }, ['role', 'max'])),
    exempt: z.array(z.string()),
    message: z.string(),
    uncountRejected: z.boolean(),
    local: z.boolean(),
    onOutage: z.enum(['LOCAL', 'ALLOW', 'DENY']),
  } satisfies Record<keyof RateOptions, unknown>);
  return byForm((value) => (isObject(value) ? options : rate));
}

const oneDefault = rateOrOptions(['SLIDING_WINDOW', 'FIXED_WINDOW', 'TOKEN_BUCKET', 'LEAKY_BUCKET']);

export const limiterFields = {
  store: z.enum(['memory', 'redis', 'database']),
  keys: z.record(z.string(), fn),
  default: byForm((value) => (Array.isArray(value) ? z.array(oneDefault) : oneDefault)),
  budget: rateOrOptions(['TOKEN_BUCKET', 'SLIDING_WINDOW', 'FIXED_WINDOW']),
} satisfies Record<keyof LimiterOptions, z.ZodType>;
