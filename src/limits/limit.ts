import type { Field } from '../platform/fields.js';
import type { Gathering } from '../platform/loop-turns.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Place } from '../platform/problems.js';
import type { RefusalScope } from '../platform/refusals.js';
import type { DryRuns, Reads, Scope } from '../platform/scope.js';
import type { ArgumentPath } from './argument-path.js';
import type { AlgorithmName, Period } from './stores/store.js';

export interface Tier {
  readonly role: string;
  readonly max: number;
}

/** One `@rateLimit` on one field, one entry of `limits.default`, or `limits.budget`. */
export interface Limit {
  /** Names the limit's counts in a store. It is the same on every instance, and survives a change of `max`. */
  readonly id: string;
  /** Names it in headers. */
  readonly name: string;
  /** `Type.field`, or else `default` or `budget`. */
  readonly coordinate: string;
  /** The field that `coordinate` names, if it names one. */
  readonly field?: Field;
  /** Where its directive is written. It is no part of the limit's meaning. */
  readonly place?: Place;
  readonly algorithm: AlgorithmName;
  readonly max: number;
  readonly burst: number | undefined;
  /** As the schema writes it. */
  readonly window: string;
  readonly windowMs: number;
  /** Makes it a quota. `algorithm` is then QUOTA, `window` this name, and `windowMs` the average length. */
  readonly period: Period | undefined;
  readonly by: 'CALLER' | 'IP' | 'EVERYONE';
  /** The name of a function in `limits.keys`, which stands in for `by`. */
  readonly key: string | undefined;
  readonly bucket: string | undefined;
  /** Largest first. */
  readonly tiers: readonly Tier[];
  readonly exempt: readonly string[];
  /** Root fields, as `Type.field`, that a limit of the configuration leaves uncounted. */
  readonly except: readonly string[];
  readonly identityArgs: readonly ArgumentPath[];
  readonly arrayLengthField: ArgumentPath | undefined;
  readonly countsRefusals: boolean;
  readonly count: 'ALL' | 'SUCCESS' | 'FAILURE';
  /** 0 when calls do not queue. */
  readonly waitMs: number;
  readonly local: boolean;
  readonly onOutage: 'LOCAL' | 'ALLOW' | 'DENY';
  readonly message: string | undefined;
  /** It only reports what it would refuse. Such limits are kept apart from the real ones, whose names they may have. */
  readonly dryRun: boolean;
}

/** Only fields that have a limit are in it. */
export type FieldLimits = ReadonlyMap<Field, readonly Limit[]>;

/** What one charge left of an allowance. A refund brings it up to date. */
export interface Usage {
  readonly name: string;
  readonly max: number;
  /** Undefined for a limit on calls at once. */
  readonly windowMs: number | undefined;
  remaining: number;
  /** Until `remaining` next grows. */
  resetMs: number;
  readonly refused: boolean;
  /** Seconds until the same call would fit. Only a refused call that can ever fit has it. */
  retryAfter: number | undefined;
}

export interface LimitScope extends Scope, Gathering, RefusalScope {
  readonly usage: Usage[];
  readonly dryRuns: DryRuns<LimitScope>;
  /** `within` rejects when the operation's time is up. */
  readonly deadline: { within<T>(work: MaybePromise<T>): MaybePromise<T> };
  /** What resolvers get, and the functions of `limits.keys` too. */
  readonly context: object;
  readonly reads: Reads & { restrict(hint: { maxAge: number; private: boolean }): void };
}
