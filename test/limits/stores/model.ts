// What each algorithm promises, written for clarity and sharing nothing with the stores. A meter says only how
// many units are in use at a time. Every wait is found by searching through time.

/** Remembers every call. `endOf` says when one stops counting. */
function calls(window, endOf, { leases = false } = {}) {
  const all = [];
  const live = (now) => all.filter((call) => call.end > now && call.units > 0);
  return {
    used: (now) => live(now).reduce((sum, call) => sum + call.units, 0),
    add(now, { units }, fits) {
      if (leases && !fits) return undefined;
      all.push({ units, end: endOf(now, live(now)) });
      return all.at(-1);
    },
    refund: (_now, call, units) => void (call.units -= units),
    renew(now, call) {
      if (leases && call.end > now) call.end = now + window;
    },
  };
}

/** A bucket as a queue that is served at `max` a window: `busy` is how long it needs, in 1/`max` milliseconds. */
function queue(window) {
  let [start, busy, max, spell] = [0, 0, 1, 0];
  const left = (now) => Math.max(0, busy - (now - start) * max);
  return {
    used: (now) => Math.ceil(left(now) / window),
    add(now, charge) {
      const room = capacityOf(charge) * window - left(now);
      if (room <= 0) return undefined;
      if (left(now) === 0) spell++;
      [start, busy, max] = [now, left(now) + Math.min(room, charge.units * window), charge.max];
      return { spell, now };
    },
    refund(now, call, units) {
      if (call.spell === spell && now - call.now < window) busy -= units * window;
    },
    renew() {},
  };
}

const METERS = {
  SLIDING_WINDOW: (window) => calls(window, (now) => now + window),
  FIXED_WINDOW: (window) => calls(window, (now, [first]) => first?.end ?? now + window),
  TOKEN_BUCKET: queue,
  LEAKY_BUCKET: queue,
  CONCURRENT: (window) => calls(window, (now) => now + window, { leases: true }),
};

export const ALGORITHMS = Object.keys(METERS);

function capacityOf({ algorithm, max, burst }) {
  if (max === 0 || !algorithm.endsWith('BUCKET')) return max;
  return burst ?? (algorithm === 'LEAKY_BUCKET' ? 1 : max);
}

function firstWait(holdsAfter) {
  let [low, high] = [0, 2 ** 30];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (holdsAfter(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** A store, except that a receipt is the call itself. */
export function modelStore(clock) {
  const meters = new Map();
  const idOf = ({ limitId, key }) => `${limitId} ${key}`;
  function meterOf(charge) {
    if (!meters.has(idOf(charge))) meters.set(idOf(charge), METERS[charge.algorithm](charge.windowMs));
    return meters.get(idOf(charge));
  }
  const room = (charge, after = 0) =>
    Math.max(0, capacityOf(charge) - meterOf(charge).used(clock.time + after));
  const fitsNow = (charge) => charge.units <= room(charge);

  function outcome(charge, fits, receipt?) {
    const until = (units) => firstWait((after) => room(charge, after) >= units);
    const remaining = room(charge);
    return {
      fits,
      remaining,
      resetMs: remaining === capacityOf(charge) ? 0 : until(remaining + 1),
      waitMs: fits ? 0 : charge.units > capacityOf(charge) ? Infinity : until(charge.units),
      receipt,
    };
  }

  function takeGroup(group) {
    const fit = group.map(fitsNow);
    const admitted = !fit.includes(false);
    return group.map((charge, i) => {
      const counts = charge.units > 0 && (admitted || (charge.countsRefusals && !fit[i]));
      const call = counts ? meterOf(charge).add(clock.time, charge, fit[i]) : undefined;
      return outcome(charge, fit[i], admitted ? call : undefined);
    });
  }

  const read = (charges) => charges.map((charge) => outcome(charge, fitsNow(charge)));
  return {
    take: (groups) => groups.map(takeGroup),
    read,
    refund(taken) {
      for (const { charge, receipt, units } of taken) meterOf(charge).refund(clock.time, receipt, units);
      return read(taken.map(({ charge }) => charge));
    },
    renew: (taken) => taken.forEach(({ charge, receipt }) => meterOf(charge).renew(clock.time, receipt)),
    reset: (charges) => charges.forEach((charge) => meters.delete(idOf(charge))),
  };
}
