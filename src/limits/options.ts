import { z } from 'zod';
import { isRange, RANGE_FORM } from '../platform/address.js';
import { parseDuration } from '../platform/duration.js';
import type { Args } from '../platform/fields.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import {
  duration,
  fnOf,
  listOf,
  section,
  either,
  isObject,
  strings,
  type Options,
} from '../platform/shape.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';
import { isLimitStore, type LimitStore } from './stores/custom.js';

export const RATE_FORM = 'Write a number and a period, such as "100/minute" or "5 per 10 seconds".';

export function parseRate(text: string): { max: number; window: string } | undefined {
  const [, max, period] = /^(\d{1,9})(?: ?\/ ?| per )(\S.*)$/i.exec(text.trim()) ?? [];
  if (period === undefined) return undefined;
  const window = /^[\d.]/.test(period) ? period : `1${period.length > 2 ? ' ' : ''}${period}`;
  return parseDuration(window) === undefined ? undefined : { max: Number(max), window };
}

interface RefusalEvent {
  /** The limit's name, as in the `RateLimit` header. */
  readonly limit: string;
  readonly viewer: Viewer | null;
  readonly request: RequestDetails;
  /** In seconds. Undefined if the call can never fit. */
  readonly retryAfter: number | undefined;
  /** This refusal began a ban. */
  readonly banned: boolean;
}

const ranges = listOf(z.custom<string>(isRange, `Expected ${RANGE_FORM}.`));

const banShape = section(
  {
    /** How many refusals earn a ban. */
    after: z.int().positive(),
    /** The span in which they must fall. */
    within: duration,
    /** How long the ban lasts. */
    for: duration,
  },
  ['after', 'within', 'for'],
);

export interface BanOptions extends z.infer<typeof banShape> {}

export const gateFields = {
  /** Addresses and CIDR ranges to which no rate limit, budget or ban applies. */
  allow: ranges,
  /** Addresses and CIDR ranges that are refused. Where both lists match, the narrower range decides. */
  block: ranges,
  /** Shuts out a caller whom their limits keep refusing. Off by default. */
  ban: banShape,
  /** Told of each refusal by a limit. The answer does not wait for it, and a throw is only logged. */
  onRefusal: fnOf<(refusal: RefusalEvent) => unknown>(),
};

export interface GateOptions extends Options<typeof gateFields> {}

/** What a function in `limits.keys` gives. `max` replaces the limit's own and its tiers, and null exempts the call. */
export type KeyAnswer =
  | string
  | number
  | {
      readonly key: string | number;
      readonly max?: number;
      /** Replaces the limit's `window`, such as `'1h'`. Each window has a count of its own. A quota and CONCURRENT ignore it. */
      readonly window?: string;
      /** For a quota: any moment at which one of its periods begins, such as when a subscription did. A date or its ISO 8601 text. */
      readonly anchor?: Date | string | null;
    }
  | null;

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
  /** `max` and `window` in one, such as `'100/minute'` or `'5 per 10 seconds'`. Give this, or `max` with `window` or `period`. */
  rate,
  max: z.int32(),
  window: duration,
  /** Instead of `window`, the calendar. It makes the limit a quota. */
  period: z.enum(['DAY', 'WEEK', 'MONTH', 'YEAR']),
  by: z.enum(['CALLER', 'IP', 'EVERYONE']),
  /** Instead of `by`, a function from `limits.keys`. It is called once for an operation, with no `args`. */
  key: z.string(),
  /** Names the limit in headers, and for `limits.read`, `history`, `spend` and `reset`. */
  bucket: z.string(),
  /** Root fields, such as `'Mutation.pay'`. An operation that selects no other is neither counted nor refused. */
  except: strings,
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
  /**
   * Where counts are kept: a built-in store, or one of the project's own, which the project closes. Default `'redis'`
   * with a `REDIS_URL`, and otherwise `'memory'`.
   */
  store: z.custom<'memory' | 'redis' | 'database' | LimitStore>(
    (value) => isLimitStore(value) || value === 'memory' || value === 'redis' || value === 'database',
    "Expected 'memory', 'redis', 'database', or an object with an update() method.",
  ),
  keys: z.record(z.string(), fnOf<LimitKey<unknown>>()),
  /** Limits on every operation. One with no `key`, `period` or `except` is charged before it is parsed. Default none. */
  default: either(Array.isArray, listOf(oneDefault), oneDefault),
  /** Points of cost that a caller may spend. Default no limit. */
  budget: rateOrOptions(z.enum(['TOKEN_BUCKET', 'SLIDING_WINDOW', 'FIXED_WINDOW'])),
};

export interface LimiterOptions<Context = never> extends Options<Omit<typeof limiterFields, 'keys'>> {
  /** The functions that a limit's `key` names. One that throws fails the call. */
  readonly keys?: Readonly<Record<string, LimitKey<Context>>>;
}
