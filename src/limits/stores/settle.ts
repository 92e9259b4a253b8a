import { newTicket, type Algorithm, type State } from './algorithm.js';
import { leakyBucket, tokenBucket } from './bucket.js';
import { concurrent } from './concurrent.js';
import { fixedWindow } from './fixed-window.js';
import { periodsIn, quota, runningPeriod } from './quota.js';
import { slidingWindow } from './sliding-window.js';
import type { AlgorithmName, Charge, Outcome, PeriodCount, Taken, Terms } from './store.js';

// What each method of a store does to its states. The script in redis-script.ts follows the same steps.

export const ALGORITHMS: Readonly<Record<AlgorithmName, Algorithm>> = {
  SLIDING_WINDOW: slidingWindow,
  FIXED_WINDOW: fixedWindow,
  TOKEN_BUCKET: tokenBucket,
  LEAKY_BUCKET: leakyBucket,
  CONCURRENT: concurrent,
  QUOTA: quota,
};

/** The most units that one charge can ever take. */
export function capacityOf(terms: Terms): number {
  return ALGORITHMS[terms.algorithm].capacity(terms);
}

/** Where states are kept. Nothing else may touch them while a function here runs. */
export interface StateTable {
  read(charge: Charge): State;
  /** The empty state takes no room. */
  write(charge: Charge, state: State): void;
  /** False if there is no room to keep one more allowance. A charge on an untouched one is then refused. */
  makeRoom?(charge: Charge): boolean;
}

function current(charge: Charge, states: StateTable, now: number): State {
  return ALGORITHMS[charge.algorithm].advance(states.read(charge), charge, now);
}

function fitsIn(state: State, charge: Charge): boolean {
  return charge.units <= ALGORITHMS[charge.algorithm].remaining(state, charge);
}

function outcomeOf(charge: Charge, state: State, now: number, fits: boolean, receipt = 0): Outcome {
  const algorithm = ALGORITHMS[charge.algorithm];
  const capacity = algorithm.capacity(charge);
  const remaining = algorithm.remaining(state, charge);
  const until = (units: number) => algorithm.waitFor(state, charge, now, units);
  return {
    fits,
    remaining,
    resetMs: remaining < capacity ? until(remaining + 1) : 0,
    waitMs: fits ? 0 : charge.units > capacity ? Infinity : until(charge.units),
    receipt,
    ...(charge.period && { period: runningPeriod(state) }),
  };
}

function outOfRoom(charge: Charge): Outcome {
  const waitMs = charge.units > capacityOf(charge) ? Infinity : charge.windowMs;
  return { fits: false, remaining: 0, resetMs: charge.windowMs, waitMs, receipt: 0 };
}

/** Takes all of a group's charges, or none. */
export function take(group: readonly Charge[], states: StateTable, now: number): Outcome[] {
  const checked = group.map((charge) => {
    const before = current(charge, states, now);
    const hasRoom =
      states.makeRoom?.(charge) !== false || (before.length > 0 && states.read(charge).length > 0);
    return { charge, before, hasRoom, fits: hasRoom && fitsIn(before, charge) };
  });
  const admitted = checked.every((each) => each.fits);

  return checked.map(({ charge, before, hasRoom, fits }) => {
    if (!hasRoom) return outOfRoom(charge);
    const isTaken = charge.units > 0 && (admitted || (!fits && charge.countsRefusals));
    if (!isTaken) return outcomeOf(charge, before, now, fits);
    const algorithm = ALGORITHMS[charge.algorithm];
    const state = algorithm.add(before, charge, now, charge.units, newTicket());
    states.write(charge, state);
    return outcomeOf(charge, state, now, fits, admitted ? algorithm.receipt(state) : 0);
  });
}

export function refund(taken: readonly Taken[], states: StateTable, now: number): Outcome[] {
  for (const { charge, units, receipt } of taken) {
    const before = current(charge, states, now);
    const state =
      units > 0 ? ALGORITHMS[charge.algorithm].refund(before, charge, now, units, receipt) : before;
    if (state !== before) states.write(charge, state);
  }
  return read(chargesOf(taken), states, now);
}

export function renew(taken: readonly Taken[], states: StateTable, now: number): void {
  for (const { charge, receipt } of taken) {
    const before = current(charge, states, now);
    const state = ALGORITHMS[charge.algorithm].renew?.(before, now, receipt) ?? before;
    if (state !== before) states.write(charge, state);
  }
}

export function read(charges: readonly Charge[], states: StateTable, now: number): Outcome[] {
  return charges.map((charge) => {
    const state = current(charge, states, now);
    return outcomeOf(charge, state, now, fitsIn(state, charge));
  });
}

export function reset(charges: readonly Charge[], states: StateTable, now: number): void {
  for (const charge of charges) {
    const isUsed = states.read(charge).length > 0;
    states.write(
      charge,
      (isUsed && ALGORITHMS[charge.algorithm].reset?.(current(charge, states, now))) || [],
    );
  }
}

export function history(charges: readonly Charge[], states: StateTable, now: number): PeriodCount[][] {
  return charges.map((charge) => periodsIn(current(charge, states, now)));
}

export function chargesOf(taken: readonly Taken[]): Charge[] {
  return taken.map(({ charge }) => charge);
}
