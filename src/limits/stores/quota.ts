import { at, type Algorithm, type State } from './algorithm.js';
import { CALENDAR_ANCHOR, calendarLua, luaTable, PERIOD_MS, periodAround, periodsAfter } from './calendar.js';
import type { Period, PeriodCount, Terms } from './store.js';

// The state is the anchor, and then the periods, newest first: start, end, used, max, start, end... A state that is
// up to date begins with the running period, even if nothing is used in it.
//
// A period ends at the first turn of the anchor's cycle that is a whole period after its start. So an anchor that
// moves makes one period longer, and can never make one shorter, which would hand out an extra allowance.

const [ANCHOR, START, END, USED, MAX] = [0, 1, 2, 3, 4];
const WIDTH = 4;

/** How many periods back a count is kept. */
const KEPT: Readonly<Record<Period, number>> = { DAY: 35, WEEK: 26, MONTH: 24, YEAR: 5 };

const keptMs = (period: Period): number => KEPT[period] * PERIOD_MS[period];

function periodOf({ period }: Pick<Terms, 'period'>): Period {
  if (!period) throw new Error('A quota has no period.');
  return period;
}

export const quota: Algorithm = {
  capacity: ({ max }) => max,

  advance(state, terms, now) {
    const period = periodOf(terms);
    const anchor = terms.anchor ?? state[ANCHOR] ?? CALENDAR_ANCHOR;
    const isMoved = state.length > 0 && anchor !== state[ANCHOR];
    const due = isMoved
      ? periodAround(period, anchor, periodsAfter(period, at(state, START), 1) - 1)[1]
      : at(state, END);
    if (now < due) return isMoved ? state.with(ANCHOR, anchor).with(END, due) : state;

    const next = [anchor, ...periodAround(period, anchor, now), 0, terms.max];
    for (let i = 0; i + START < state.length; i += WIDTH) {
      if (at(state, i + USED) > 0 && at(state, i + END) + keptMs(period) > now)
        next.push(...state.slice(i + START, i + START + WIDTH));
    }
    return next;
  },

  remaining: (state, { max }) => Math.max(0, max - at(state, USED)),
  add: (state, { max }, _now, units) => state.with(USED, at(state, USED) + units).with(MAX, max),
  receipt: (state) => at(state, START),

  refund(state, _terms, _now, units, receipt) {
    for (let i = 0; i + START < state.length; i += WIDTH)
      if (state[i + START] === receipt) return state.with(i + USED, Math.max(0, at(state, i + USED) - units));
    return state;
  },

  reset: (state) => state.with(USED, 0),
  waitFor: (state, _terms, now) => at(state, END) - now,
  expiry: (state, terms) => at(state, END) + keptMs(periodOf(terms)),
};

/** The periods of a state that is up to date: the running one, and then those in which something was used. */
export function periodsIn(state: State): PeriodCount[] {
  const periods: PeriodCount[] = [];
  for (let i = 0; i + START < state.length; i += WIDTH) {
    const [start = 0, end = 0, used = 0, max = 0] = state.slice(i + START, i + START + WIDTH);
    if (i === 0 || used > 0) periods.push({ start, end, used, max });
  }
  return periods;
}

/** How many of a state's numbers describe the running period. */
export const RUNNING_LENGTH = START + WIDTH;

export const runningPeriod = (state: State): PeriodCount | undefined =>
  periodsIn(state.slice(0, RUNNING_LENGTH))[0];

export const quotaLua = `${calendarLua}

  local ANCHOR, START, END, USED, MAX, KEPT = 1, 2, 3, 4, 5, ${luaTable(KEPT)}
  local function keptMs(period) return KEPT[period] * PERIOD_MS[period] end

  return {
    capacity = function(terms) return terms.max end,

    advance = function(state, terms, now)
      local period, anchor = terms.period, terms.anchor or state[ANCHOR] or ${CALENDAR_ANCHOR}
      local isMoved, due = #state > 0 and anchor ~= state[ANCHOR], state[END] or 0
      if isMoved then due = select(2, periodAround(period, anchor, periodsAfter(period, state[START], 1) - 1)) end
      if now < due then return isMoved and { anchor, state[START], due, unpack(state, USED) } or state end

      local from, to = periodAround(period, anchor, now)
      local following = { anchor, from, to, 0, terms.max }
      for i = 0, #state - START, ${WIDTH} do
        if state[i + USED] > 0 and state[i + END] + keptMs(period) > now then
          for j = START, MAX do following[#following + 1] = state[i + j] end
        end
      end
      return following
    end,

    remaining = function(state, terms) return math.max(0, terms.max - state[USED]) end,

    add = function(state, terms, now, units)
      state[USED], state[MAX] = state[USED] + units, terms.max
      return state
    end,

    receipt = function(state) return state[START] end,

    refund = function(state, terms, now, units, receipt)
      for i = 0, #state - START, ${WIDTH} do
        if state[i + START] == receipt then state[i + USED] = math.max(0, state[i + USED] - units) end
      end
      return state
    end,

    reset = function(state)
      state[USED] = 0
      return state
    end,

    waitFor = function(state, terms, now) return state[END] - now end,
    expiry = function(state, terms) return state[END] + keptMs(terms.period) end,
  }`;
