import type { MaybePromise } from '../../platform/maybe-async.js';

export type AlgorithmName = 'SLIDING_WINDOW';

/** The size of an allowance. It comes with each charge and is never stored, so usage outlives a change of `max`. */
export interface Terms {
  readonly algorithm: AlgorithmName;
  readonly max: number;
  readonly windowMs: number;
}

/** A draw on the allowance that `limitId` and `key` name. */
export interface Charge extends Terms {
  /** One of few. Charges that share it share their algorithm and window. */
  readonly limitId: string;
  /** One of many, and short. */
  readonly key: string;
  readonly units: number;
  /** Take the units even when they do not fit. */
  readonly countsRefusals: boolean;
}

/** An allowance after a charge. */
export interface Outcome {
  /** Whether this allowance had room. The units were taken if all in the group had. */
  readonly fits: boolean;
  readonly remaining: number;
  /** Until `remaining` next grows, or 0 if it cannot. */
  readonly resetMs: number;
  /** Until the same charge would fit: 0 if it did, and Infinity if it never can. */
  readonly waitMs: number;
}

export interface LimitStore {
  /**
   * Settles the groups in order, as one atomic step on the store's own clock. A group names each allowance
   * once, and is taken whole or not at all. The outcomes have the shape of `groups`.
   */
  take(groups: readonly (readonly Charge[])[]): MaybePromise<Outcome[][]>;
}
