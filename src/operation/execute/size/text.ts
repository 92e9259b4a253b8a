import type { GraphQLError } from 'graphql';

/** A custom scalar's value may be cyclic. Serialising reports that. */
const MAX_LEVELS = 1000;
/** The most that a key or a value counts for, besides its text. */
export const BYTES_AROUND_A_VALUE = 3;
const BYTES_OF_AN_ERROR = 100;
const BYTES_OF_A_LOCATION = 24;

/**
 * About how many bytes this would be as JSON, or some number over `most`. One long text under a thousand aliases takes little
 * memory until it is serialised, and would then exhaust the heap.
 */
export function bytesOf(data: unknown, most: number, errors: readonly GraphQLError[] = []): number {
  let bytes = 0;

  function spend(value: unknown, level: number): void {
    if (typeof value === 'string') bytes += value.length + BYTES_AROUND_A_VALUE;
    else if (typeof value !== 'object' || value === null || level > MAX_LEVELS) bytes += 2;
    else if (Array.isArray(value))
      for (let at = 0; at < value.length && bytes <= most; at++) spend(value[at], level + 1);
    else if (typeof (value as { toJSON?: unknown }).toJSON !== 'function') {
      for (const key in value) {
        bytes += key.length + BYTES_AROUND_A_VALUE;
        if (bytes > most) return;
        spend((value as Record<string, unknown>)[key], level + 1);
      }
    }
  }

  spend(data, 0);
  for (const { message, path, nodes = [] } of errors) {
    bytes += BYTES_OF_AN_ERROR + message.length + BYTES_OF_A_LOCATION * nodes.length;
    spend(path, 0);
  }
  return bytes;
}
