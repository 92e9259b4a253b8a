import type { Period } from './store.js';

// Where a quota's periods begin and end, in UTC. Redis counts on its own clock, so the same stands below in Lua.

const DAY_MS = 86_400_000;

/** A month's and a year's are the averages. */
export const PERIOD_MS: Readonly<Record<Period, number>> = {
  DAY: DAY_MS,
  WEEK: 7 * DAY_MS,
  MONTH: 2_629_746_000,
  YEAR: 12 * 2_629_746_000,
};

/** The anchor of the calendar itself: midnight on a Monday that began a year. */
export const CALENDAR_ANCHOR = Date.UTC(2001, 0, 1);

/** Months are numbered from January 1970. */
const monthStart = (month: number): number => Date.UTC(1970, month);

function monthOf(time: number): number {
  const date = new Date(time);
  return (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
}

/** `count` periods after the anchor. A month that lacks the anchor's day uses its last. */
export function periodsAfter(period: Period, anchor: number, count: number): number {
  if (period === 'DAY' || period === 'WEEK') return anchor + count * PERIOD_MS[period];
  const first = monthOf(anchor);
  const month = first + count * (period === 'YEAR' ? 12 : 1);
  const offset = anchor - monthStart(first);
  return Math.min(monthStart(month) + offset, monthStart(month + 1) - DAY_MS + (offset % DAY_MS));
}

/** The period of the anchor's cycle in which `time` falls. The anchor may be before or after it. */
export function periodAround(period: Period, anchor: number, time: number): [start: number, end: number] {
  let count = Math.floor((time - anchor) / PERIOD_MS[period]);
  while (periodsAfter(period, anchor, count) > time) count--;
  while (periodsAfter(period, anchor, count + 1) <= time) count++;
  return [periodsAfter(period, anchor, count), periodsAfter(period, anchor, count + 1)];
}

export const luaTable = (numbers: Readonly<Record<string, number>>): string =>
  `{ ${Object.entries(numbers)
    .map(([name, value]) => `${name} = ${value}`)
    .join(', ')} }`;

export const calendarLua = `
  local PERIOD_MS = ${luaTable(PERIOD_MS)}

  -- Years are counted from March, which puts a leap day last. 1970 began 719468 days after March of year 0.
  local function monthStart(month)
    local year, sinceMarch = 1970 + math.floor((month - 2) / 12), (month - 2) % 12
    local leapDays = math.floor(year / 4) - math.floor(year / 100) + math.floor(year / 400)
    return (365 * year + leapDays + math.floor((153 * sinceMarch + 2) / 5) - 719468) * ${DAY_MS}
  end

  local function monthOf(time)
    local month = math.floor(time / PERIOD_MS.MONTH) + 1
    while monthStart(month) > time do month = month - 1 end
    return month
  end

  local function periodsAfter(period, anchor, count)
    if period == 'DAY' or period == 'WEEK' then return anchor + count * PERIOD_MS[period] end
    local first = monthOf(anchor)
    local month, offset = first + count * (period == 'YEAR' and 12 or 1), anchor - monthStart(first)
    return math.min(monthStart(month) + offset, monthStart(month + 1) - ${DAY_MS} + offset % ${DAY_MS})
  end

  local function periodAround(period, anchor, time)
    local count = math.floor((time - anchor) / PERIOD_MS[period])
    while periodsAfter(period, anchor, count) > time do count = count - 1 end
    while periodsAfter(period, anchor, count + 1) <= time do count = count + 1 end
    return periodsAfter(period, anchor, count), periodsAfter(period, anchor, count + 1)
  end`;
