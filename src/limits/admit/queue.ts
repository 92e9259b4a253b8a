import { GraphQLError } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { allowanceOf, type LimitCharge } from '../charges.js';
import { capacityOf } from '../stores/settle.js';
import type { Counts } from './counts.js';
import { blockerOf, isLease, type Draw } from './draw.js';
import type { Lines, Place } from './lines.js';

/** Another instance may give units back at any time, so the first in line asks at least this often. */
const POLL_MS = 200;

export const mayWait = ({ limit }: LimitCharge): boolean => limit.waitMs > 0;

export interface Attempt {
  readonly charges: readonly LimitCharge[];
  readonly take: () => MaybePromise<Draw[]>;
  readonly signal: AbortSignal;
}

/**
 * Takes the charges, queueing for as long as the limits that refuse them allow. A call holds nothing while it waits,
 * and stands only in the line of the allowance that holds it up, so it delays nobody who does not need that one.
 */
export async function takeInTurn(
  lines: Lines,
  counts: Counts,
  { charges, take, signal }: Attempt,
): Promise<Draw[]> {
  const began = performance.now();
  const timeLeft = ({ limit }: LimitCharge): number => limit.waitMs - (performance.now() - began);
  const isHopeless = (draw: Draw): boolean =>
    draw.usage.refused &&
    timeLeft(draw.charge) <= (isLease(draw) && Number.isFinite(draw.waitMs) ? 0 : draw.waitMs);

  const canFit = charges.every((charge) => charge.units <= capacityOf(charge));
  let awaited = canFit
    ? charges.find((charge) => mayWait(charge) && lines.has(allowanceOf(charge)))
    : undefined;
  let place: Place | undefined;
  let pause = 0;
  try {
    for (;;) {
      if (awaited) {
        if (place?.allowance !== allowanceOf(awaited)) {
          place?.leave();
          place = lines.join(allowanceOf(awaited));
        }
        if (place?.isFirst() && pause > 0) await place.rest(Math.min(pause, timeLeft(awaited)), signal);
        while (place && !place.isFirst() && !signal.aborted && timeLeft(awaited) > 0)
          await place.rest(timeLeft(awaited), signal);
        if (signal.aborted) throw abandoned(signal);
        if (!place?.isFirst()) {
          place?.leave();
          place = undefined;
          const refused = await turnedAway(counts, awaited);
          // With its store away, a limit whose `onOutage` is ALLOW has no answer. The other limits still count.
          if (refused.length > 0) return refused;
        }
      }
      const draws = await take();
      const blocker = blockerOf(draws);
      if (!blocker || draws.some(isHopeless)) return draws;
      awaited = blocker.charge;
      pause = Math.max(1, Math.min(blocker.waitMs, POLL_MS));
    }
  } finally {
    place?.leave();
  }
}

/** The refusal of a call that never came first. What room there is belongs to those ahead of it. */
async function turnedAway(counts: Counts, charge: LimitCharge): Promise<Draw[]> {
  const draws = await counts.read([charge]);
  return draws.map((draw) => ({ ...draw, usage: { ...draw.usage, remaining: 0, refused: true } }));
}

function abandoned({ reason }: { reason: unknown }): GraphQLError {
  if (reason instanceof GraphQLError) return reason;
  return apiError('SERVICE_UNAVAILABLE', 'The operation ended while it waited for its turn.');
}
