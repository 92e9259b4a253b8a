import type { ChargeResult, Counts, Portion } from './admit/counts.js';
import type { LimitCharge } from './charges.js';
import type { Usage } from './limit.js';
import { capacityOf } from './stores/settle.js';

export interface Balance {
  readonly max: number;
  readonly remaining: number;
}

/** What an operation has reserved of its caller's budget. An estimate of 0 is not charged, and has no result. */
export interface Reservation {
  readonly charge: LimitCharge;
  readonly result: ChargeResult | undefined;
}

export function unspent({ result }: Reservation, cost: number): Portion[] {
  return result ? [{ result, units: result.charge.units - cost }] : [];
}

/**
 * The budget once `unspent` has been refunded. A list may be longer than it was assumed to be: the work is done by
 * then, so the excess is charged whether it fits or not. Undefined if no store counts the budget now.
 */
export async function balanceAfter(
  counts: Counts,
  { charge, result }: Reservation,
  cost: number,
  usage: Usage[],
): Promise<Balance | undefined> {
  let latest = result;
  try {
    const excess = { ...charge, units: cost - charge.units, countsRefusals: true };
    if (excess.units > 0) [latest] = await counts.takeOne([excess]);
    else if (!result) [latest] = await counts.read([{ ...charge, units: 1 }]);
  } catch {
    // The store is away and `onOutage` is DENY, but the operation has run. `counts` has logged it.
  }
  if (latest && latest !== result) usage.push({ ...latest.usage, refused: false });
  return latest && { max: capacityOf(charge), remaining: latest.usage.remaining };
}
