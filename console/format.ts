const UNITS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;

type Moment = string | number;

const formatter = (options: Intl.DateTimeFormatOptions) => {
  const format = new Intl.DateTimeFormat(undefined, options);
  return (moment: Moment) => format.format(new Date(moment));
};

export const clockTime = formatter({ timeStyle: 'medium', hourCycle: 'h23' });
export const minuteTime = formatter({ timeStyle: 'short', hourCycle: 'h23' });
export const fullTime = formatter({ dateStyle: 'medium', timeStyle: 'long', hourCycle: 'h23' });
export const day = formatter({ month: 'short', day: 'numeric' });
/** A quota's periods are in UTC, so a local date could name the month before. */
export const utcDate = formatter({ dateStyle: 'medium', timeZone: 'UTC' });

export const isToday = (moment: Moment) => new Date(moment).toDateString() === new Date().toDateString();

export const number = (value: number) => value.toLocaleString();

export const count = (value: number, noun: string) => `${number(value)} ${noun}${value === 1 ? '' : 's'}`;

export const percent = (part: number, whole: number) =>
  whole === 0 ? '–' : `${Math.round((part / whole) * 100)}%`;

/** In the largest unit that gives at least two, or exactly one. */
export function duration(seconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => seconds >= 2 * size || seconds === size) ?? ['second', 1];
  return count(Math.round(seconds / size), unit);
}

/** `file:line`, as an editor opens it. */
export const sourceOf = (location?: { file?: string; line?: number | null } | null) =>
  location?.file && (location.line ? `${location.file}:${location.line}` : location.file);
