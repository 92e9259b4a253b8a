import type { MaybePromise } from '../../platform/maybe-async.js';

export type AlgorithmName =
  'SLIDING_WINDOW' | 'FIXED_WINDOW' | 'TOKEN_BUCKET' | 'LEAKY_BUCKET' | 'CONCURRENT' | 'QUOTA';

export type Period = 'DAY' | 'WEEK' | 'MONTH' | 'YEAR';

/** What a quota counted from `start` until just before `end`. `max` is that of its last charge. */
export interface PeriodCount {
  readonly start: number;
  readonly end: number;
  readonly used: number;
  readonly max: number;
}

/** The size of an allowance. It comes with each charge, so usage outlives a change of `max`. */
export interface Terms {
  readonly algorithm: AlgorithmName;
  readonly max: number;
  /** For CONCURRENT, the length of a lease, which its holder renews. For QUOTA, its period's average length. */
  readonly windowMs: number;
  /** How many units a bucket admits at once. By default `max` for TOKEN_BUCKET, and 1 for LEAKY_BUCKET. */
  readonly burst: number | undefined;
  /** QUOTA has one, and no other algorithm does. */
  readonly period?: Period | undefined;
  /** A time at which one of a quota's periods begins. Default the allowance's last anchor, or else the calendar's. */
  readonly anchor?: number | undefined;
}

/** Units to take from the allowance that `limitId` and `key` name. */
export interface Charge extends Terms {
  /** One of few. Charges that share it share their algorithm and window. */
  readonly limitId: string;
  /** One of many, and short. */
  readonly key: string;
  /** A whole number. */
  readonly units: number;
  /** Take the units even when they do not fit. CONCURRENT never does, as nobody would end the lease. */
  readonly countsRefusals: boolean;
  /** The units are used already, so a store still counts them after its caller has stopped waiting. */
  readonly isSpent?: true;
  /** For spent units. Called if the store answered before it had saved them, and then could not. */
  readonly onUnsaved?: () => void;
}

/** A charge on nobody, to learn whether a store takes writes. */
export const PROBE: Charge = {
  limitId: 'probe',
  key: '',
  algorithm: 'FIXED_WINDOW',
  max: 1_000_000,
  windowMs: 1000,
  burst: undefined,
  units: 1,
  countsRefusals: false,
};

/** An allowance after a charge. */
export interface Outcome {
  /** Whether this allowance had room. The units were taken if all in the group had. */
  readonly fits: boolean;
  readonly remaining: number;
  /** Until `remaining` next grows, or 0 if it cannot. For CONCURRENT, times suppose that no lease is ended or renewed. */
  readonly resetMs: number;
  /** Until the same charge would fit: 0 if it did, and Infinity if it never can. */
  readonly waitMs: number;
  /** Names what an admitted charge took, to the store that took it. Otherwise 0. */
  readonly receipt: number;
  /** A quota's running period. */
  readonly period?: PeriodCount | undefined;
}

/** All or part of what a charge took. */
export interface Taken {
  readonly charge: Charge;
  readonly receipt: number;
  readonly units: number;
}

/** Each call is one atomic step on the store's own clock. A shared store rejects soon when it cannot answer. */
export interface AllowanceStore {
  /**
   * Settles the groups in order. A group names each allowance once, and is taken whole or not at all. The
   * outcomes have the shape of `groups`.
   */
  take(groups: readonly (readonly Charge[])[]): MaybePromise<Outcome[][]>;
  /** Gives units back, never into a later window, or ends their lease. Each outcome is `read`'s, afterwards. */
  refund(taken: readonly Taken[]): MaybePromise<Outcome[]>;
  /** Extends leases by their length from now. One that has lapsed stays so. */
  renew(taken: readonly Taken[]): MaybePromise<void>;
  /** What `take` would say of each alone, changing nothing: `remaining` is before the charge. */
  read(charges: readonly Charge[]): MaybePromise<Outcome[]>;
  /** A quota keeps its past periods. */
  reset(charges: readonly Charge[]): MaybePromise<void>;
  /** For each quota, its running period, and then the past ones in which something was used, newest first. */
  history(charges: readonly Charge[]): MaybePromise<PeriodCount[][]>;
}
