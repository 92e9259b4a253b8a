import type { Algorithm, State } from './algorithm.js';
import { slidingWindow } from './sliding-window.js';
import type { AlgorithmName, Charge, Outcome } from './store.js';

export const ALGORITHMS: Readonly<Record<AlgorithmName, Algorithm>> = { SLIDING_WINDOW: slidingWindow };

/** Where states are kept. Nothing else may touch them while a group is settled. */
export interface Ledger {
  /** Undefined when the allowance is new and there is no room to keep it. Its charge is then refused. */
  read(charge: Charge): State | undefined;
  write(charge: Charge, state: State): void;
}

/** Takes all of a group's charges, or none. The script in redis-script.ts follows the same steps. */
export function settle(group: readonly Charge[], ledger: Ledger, now: number): Outcome[] {
  const draws = group.map((charge) => {
    const algorithm = ALGORITHMS[charge.algorithm];
    const stored = ledger.read(charge);
    const before = stored && algorithm.advance(stored, charge, now);
    const fits = before !== undefined && charge.units <= algorithm.remaining(before, charge);
    return { charge, algorithm, before, fits };
  });
  const admitted = draws.every((draw) => draw.fits);

  return draws.map(({ charge, algorithm, before, fits }) => {
    const { max, units, windowMs } = charge;
    if (!before) return { fits, remaining: 0, resetMs: windowMs, waitMs: units > max ? Infinity : windowMs };
    const taken = admitted || (!fits && charge.countsRefusals);
    const state = taken ? algorithm.add(before, charge, now, units) : before;
    if (taken) ledger.write(charge, state);
    const remaining = algorithm.remaining(state, charge);
    return {
      fits,
      remaining,
      resetMs: remaining < max ? algorithm.waitFor(state, charge, now, remaining + 1) : 0,
      waitMs: fits ? 0 : units > max ? Infinity : algorithm.waitFor(state, charge, now, units),
    };
  });
}
