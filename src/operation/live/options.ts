import type { z } from 'zod';
import { parseDuration } from '../../platform/duration.js';
import { duration, section } from '../../platform/shape.js';

export const liveShape = section({
  /** The least time between two runs of one live query. Default `"100ms"`. */
  interval: duration,
  /** How often the cache's store is asked for changes that no message told of. It runs no SQL. Default `"2s"`. */
  checkInterval: duration,
});

export interface LiveOptions extends z.infer<typeof liveShape> {}

/** A timer that is set for much longer fires at once. */
const LONGEST_MS = 24 * 24 * 60 * 60 * 1000;

const millisecondsOf = (text: string): number => Math.min(LONGEST_MS, parseDuration(text) ?? 0);

export function liveTimesOf({ interval = '100ms', checkInterval = '2s' }: LiveOptions = {}): {
  intervalMs: number;
  checkMs: number;
} {
  return { intervalMs: millisecondsOf(interval), checkMs: millisecondsOf(checkInterval) };
}
