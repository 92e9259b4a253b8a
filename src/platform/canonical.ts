import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';

/**
 * Text that is equal for equal values and differs for different ones, whatever the order of an object's keys.
 * Custom scalars can parse to anything, so dates, bigints, bytes, maps and sets are covered too.
 */
export function canonical(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (ArrayBuffer.isView(value)) {
    return `bytes(${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')})`;
  }
  if ('toJSON' in value && typeof value.toJSON === 'function') {
    return `json(${JSON.stringify(value)})`;
  }
  if (Symbol.iterator in value) return `each${canonical([...(value as Iterable<unknown>)])}`;
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member]) => `${JSON.stringify(key)}:${canonical(member)}`);
  return `{${members.sort().join()}}`;
}

/** 22 URL-safe characters that stand for the text: 132 bits of its SHA-256. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22);
}

/** Remembers what a pure function gave for recent short texts, in about 2 MB. */
export function memoized(compute: (text: string) => string): (text: string) => string {
  const recent = new LRUCache<string, string>({
    maxSize: 2_000_000,
    maxEntrySize: 1000,
    sizeCalculation: (result, text) => result.length + text.length + 100,
  });
  return (text) => {
    let result = recent.get(text);
    if (result === undefined) recent.set(text, (result = compute(text)));
    return result;
  };
}
