import { at, type Algorithm } from './algorithm.js';
import type { Terms } from './store.js';

// TOKEN_BUCKET and LEAKY_BUCKET are one meter, and differ in how many units it holds by default.
//
// The state is: time, debt, rate, since. `debt` is the units in use at `time`, times the window, so that it falls
// by a whole number, `rate`, each millisecond and nothing is rounded. `rate` is the `max` of the last charge: it
// is stored so that a state expires at one time, whichever tier asks. There has been debt ever `since`.

function bucket(usualBurst: (terms: Terms) => number): Algorithm {
  const capacity = (terms: Terms): number => (terms.max === 0 ? 0 : (terms.burst ?? usualBurst(terms)));
  return {
    capacity,

    advance(state, _terms, now) {
      const [time = 0, debt = 0, rate = 0, since = 0] = state;
      if (now <= time) return state;
      const left = debt - (now - time) * rate;
      return left > 0 ? [now, left, rate, since] : [];
    },

    remaining: ([, debt = 0], terms) => Math.max(0, capacity(terms) - Math.ceil(debt / terms.windowMs)),

    add(state, terms, now, units) {
      const [time = now, debt = 0, , since = now] = state;
      // Refusals that count can use the bucket up but not overdraw it, or a flood would shut a caller out for years.
      const most = capacity(terms) * terms.windowMs;
      return debt >= most ? state : [time, Math.min(most, debt + units * terms.windowMs), terms.max, since];
    },

    receipt: (state) => at(state, 0),

    refund(state, { windowMs }, now, units, receipt) {
      const [, debt = 0, , since = 0] = state;
      // Time has given these units back already.
      if (receipt < since || receipt + windowMs <= now) return state;
      return debt > units * windowMs ? state.with(1, debt - units * windowMs) : [];
    },

    waitFor: ([time = 0, debt = 0, rate = 1], terms, now, units) =>
      time - now + Math.ceil((debt - (capacity(terms) - units) * terms.windowMs) / rate),

    expiry: ([time = 0, debt = 0, rate = 1]) => time + Math.ceil(debt / rate),
  };
}

const bucketLua = (usualBurst: string): string => `
  local function capacity(terms) return terms.max == 0 and 0 or terms.burst or ${usualBurst} end
  return {
    capacity = capacity,

    advance = function(state, terms, now)
      local time, debt, rate, since = unpack(state)
      if not time or now <= time then return state end
      local left = debt - (now - time) * rate
      return left > 0 and { now, left, rate, since } or {}
    end,

    remaining = function(state, terms)
      return math.max(0, capacity(terms) - math.ceil((state[2] or 0) / terms.windowMs))
    end,

    add = function(state, terms, now, units)
      local time, debt, since = state[1] or now, state[2] or 0, state[4] or now
      local most = capacity(terms) * terms.windowMs
      return debt >= most and state or { time, math.min(most, debt + units * terms.windowMs), terms.max, since }
    end,

    receipt = function(state) return state[1] end,

    refund = function(state, terms, now, units, receipt)
      if #state == 0 or receipt < state[4] or receipt + terms.windowMs <= now then return state end
      state[2] = state[2] - units * terms.windowMs
      return state[2] > 0 and state or {}
    end,

    waitFor = function(state, terms, now, units)
      local time, debt, rate = unpack(state)
      return time - now + math.ceil((debt - (capacity(terms) - units) * terms.windowMs) / rate)
    end,

    expiry = function(state) return state[1] + math.ceil(state[2] / state[3]) end,
  }`;

export const tokenBucket = bucket(({ max }) => max);
export const tokenBucketLua = bucketLua('terms.max');

export const leakyBucket = bucket(() => 1);
export const leakyBucketLua = bucketLua('1');
