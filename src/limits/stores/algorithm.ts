import type { Terms } from './store.js';

/** All that a store keeps of one allowance. An untouched allowance is the empty list. */
export type State = readonly number[];

/** Pure functions of a state, so that any store with an atomic read and write can run them. */
export interface Algorithm {
  /** The state as time has left it. The functions below take only a state that is up to date. */
  advance(state: State, terms: Terms, now: number): State;
  remaining(state: State, terms: Terms): number;
  add(state: State, terms: Terms, now: number, units: number): State;
  /** Milliseconds until that many units, at most `max`, fit. */
  waitFor(state: State, terms: Terms, now: number, units: number): number;
  /** When a state that is not empty becomes the same as none. */
  expiry(state: State, terms: Terms): number;
}
