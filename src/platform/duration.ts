const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
  [/^(y|yrs?|years?)$/, 31_557_600_000],
];

const CENTURY = 3_155_760_000_000;

/** Node fires a timer at once if its delay is over 2³¹ - 1 ms, about 24.8 days. This caps the delay there. */
export function timerDelay(milliseconds: number): number {
  return Math.min(milliseconds, 2 ** 31 - 1);
}

export const DURATION_FORM =
  'Write a positive number and a unit, such as "500ms", "30s", "5m", "2h" or "1d".';

/** Whole milliseconds, or undefined unless the text is a positive amount with a unit. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ''] =
    /^(\d{1,15}(?:\.\d{1,15})?|\.\d{1,15}) ?([a-z]{1,12})$/.exec(text.trim().toLowerCase()) ?? [];
  const scale = UNITS.find(([names]) => names.test(unit))?.[1];
  if (scale === undefined) return undefined;
  const milliseconds = Math.round(Number(amount) * scale);
  return milliseconds > 0 && milliseconds <= CENTURY ? milliseconds : undefined;
}

export const AMBIGUOUS_UNIT = 'The unit M is read as minutes. Write m for minutes, or 30d for a month.';

/** Whether a duration, or a rate such as "100/M", ends in the unit that other libraries read as months. */
export function hasAmbiguousUnit(text: unknown): boolean {
  return typeof text === 'string' && /[\d /]M$/.test(text.trim());
}
