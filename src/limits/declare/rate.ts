import { parseDuration } from '../../platform/duration.js';

export const RATE_FORM = 'Write a number and a period, such as "100/minute" or "5 per 10 seconds".';

export function parseRate(text: string): { max: number; window: string } | undefined {
  const [, max, period] = /^(\d{1,9})(?: ?\/ ?| per )(\S.*)$/i.exec(text.trim()) ?? [];
  if (period === undefined) return undefined;
  const window = /^[\d.]/.test(period) ? period : `1${period.length > 2 ? ' ' : ''}${period}`;
  return parseDuration(window) === undefined ? undefined : { max: Number(max), window };
}
