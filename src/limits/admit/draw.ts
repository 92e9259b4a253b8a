import type { LimitCharge } from '../charges.js';
import type { Usage } from '../limit.js';
import type { LimitStore, Outcome, Taken } from '../stores/store.js';

/** A charge that a store has answered. Refunds and renewals go to that store. */
export interface Draw {
  readonly charge: LimitCharge;
  readonly store: LimitStore;
  readonly receipt: number;
  /** Until the same charge would fit. */
  readonly waitMs: number;
  readonly usage: Usage;
}

/** Some or all of a draw's units. */
export interface Portion {
  readonly draw: Draw;
  readonly units: number;
}

/** Nobody knows when a holder will end, and the store can only say when its lease would. */
const LEASE_GUESS_MS = 1000;

export const isLease = ({ charge }: Draw): boolean => charge.algorithm === 'CONCURRENT';
export const isAdmitted = (draws: readonly Draw[]): boolean => !draws.some(({ usage }) => usage.refused);
export const whole = (draw: Draw): Portion => ({ draw, units: draw.charge.units });

export function takenOf({ draw: { charge, receipt }, units }: Portion): Taken {
  return { charge, receipt, units };
}

export function drawOf(charge: LimitCharge, store: LimitStore, outcome: Outcome | undefined): Draw {
  if (!outcome) throw new Error('The limit store left a charge unanswered.');
  const { fits, remaining, receipt } = outcome;
  const lease = charge.algorithm === 'CONCURRENT';
  const guess = (ms: number): number => (lease && Number.isFinite(ms) ? Math.min(ms, LEASE_GUESS_MS) : ms);
  return {
    charge,
    store,
    receipt,
    waitMs: guess(outcome.waitMs),
    usage: {
      name: charge.limit.name,
      max: charge.max,
      windowMs: lease ? undefined : charge.windowMs,
      remaining,
      resetMs: guess(outcome.resetMs),
      refused: !fits,
      retryAfter: undefined,
    },
  };
}

/** The same call fits only when every limit has room, so the refusal with the longest wait speaks for all. */
export function blockerOf(draws: readonly Draw[]): Draw | undefined {
  let longest: Draw | undefined;
  for (const draw of draws)
    if (draw.usage.refused && (!longest || draw.waitMs > longest.waitMs)) longest = draw;
  return longest;
}
