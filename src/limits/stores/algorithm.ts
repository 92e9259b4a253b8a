import { randomInt } from 'node:crypto';
import type { Terms } from './store.js';

/**
 * All that a store keeps of one allowance. An untouched allowance is the empty list. Redis and the database
 * store it, so an algorithm's layout must never change.
 */
export type State = readonly number[];

/**
 * Pure functions of a state, so that any store with an atomic read and write can run them. Beside each algorithm
 * is the same in Lua, function for function. Lua counts from 1, and there a state may be changed in place.
 */
export interface Algorithm {
  /** The most units that ever fit at once. */
  capacity(terms: Terms): number;
  /** The state as time has left it. The functions below take only a state that is up to date. */
  advance(state: State, terms: Terms, now: number): State;
  remaining(state: State, terms: Terms): number;
  /** The units, at least one, may not fit. `ticket` is a number that no other charge has. */
  add(state: State, terms: Terms, now: number, units: number, ticket: number): State;
  /** Names the units that were just added. */
  receipt(state: State): number;
  refund(state: State, terms: Terms, now: number, units: number, receipt: number): State;
  renew?(state: State, now: number, receipt: number): State;
  /** What a reset leaves. Default nothing. */
  reset?(state: State): State;
  /** Milliseconds until that many units fit, which now do not, and are at most the capacity. */
  waitFor(state: State, terms: Terms, now: number, units: number): number;
  /** When a state that is not empty becomes the same as none. */
  expiry(state: State, terms: Pick<Terms, 'windowMs' | 'period'>): number;
}

export const at = (state: State, index: number): number => state[index] ?? 0;

export const newTicket = (): number => randomInt(1, 2 ** 48);

/** The units in a log whose entries are `width` numbers each, and begin with a time and units. */
export function unitsIn(log: State, width: number): number {
  let units = 0;
  for (let i = 1; i < log.length; i += width) units += at(log, i);
  return units;
}

/** What the algorithms that keep such a log have in common. It is oldest first, and an entry lasts for one window. */
export function timedLog(width: number): Omit<Algorithm, 'add' | 'receipt' | 'refund'> {
  return {
    capacity: ({ max }) => max,

    advance(log, { windowMs }, now) {
      let i = 0;
      while (i < log.length && at(log, i) + windowMs <= now) i += width;
      return i === 0 ? log : log.slice(i);
    },

    remaining: (log, { max }) => Math.max(0, max - unitsIn(log, width)),

    waitFor(log, { max, windowMs }, now, units) {
      let excess = unitsIn(log, width) + units - max;
      let wait = 0;
      for (let i = 0; excess > 0 && i < log.length; i += width) {
        excess -= at(log, i + 1);
        wait = at(log, i) + windowMs - now;
      }
      return wait;
    },

    expiry: (log, { windowMs }) => at(log, log.length - width) + windowMs,
  };
}
