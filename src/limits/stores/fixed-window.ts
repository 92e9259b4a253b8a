import { at, type Algorithm } from './algorithm.js';

// The state is the time at which the window opened, and the units taken since. It opens at a caller's first
// charge, not on the hour, so that callers do not all come back at one moment.

export const fixedWindow: Algorithm = {
  capacity: ({ max }) => max,
  advance: (state, { windowMs }, now) => (at(state, 0) + windowMs > now ? state : []),
  remaining: ([, used = 0], { max }) => Math.max(0, max - used),
  add: ([opened, used = 0], _terms, now, units) => [opened ?? now, used + units],
  receipt: (state) => at(state, 0),

  refund(state, _terms, _now, units, receipt) {
    const [opened, used = 0] = state;
    if (opened !== receipt) return state;
    return used > units ? [opened, used - units] : [];
  },

  waitFor: (state, { windowMs }, now) => at(state, 0) + windowMs - now,
  expiry: (state, { windowMs }) => at(state, 0) + windowMs,
};

export const fixedWindowLua = `
  return {
    capacity = function(terms) return terms.max end,
    advance = function(state, terms, now) return (state[1] or 0) + terms.windowMs > now and state or {} end,
    remaining = function(state, terms) return math.max(0, terms.max - (state[2] or 0)) end,
    add = function(state, terms, now, units) return { state[1] or now, (state[2] or 0) + units } end,
    receipt = function(state) return state[1] end,

    refund = function(state, terms, now, units, receipt)
      if state[1] ~= receipt then return state end
      return state[2] > units and { state[1], state[2] - units } or {}
    end,

    waitFor = function(state, terms, now) return state[1] + terms.windowMs - now end,
    expiry = function(state, terms) return state[1] + terms.windowMs end,
  }`;
