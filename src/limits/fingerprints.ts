import { canonical, digest } from '../platform/canonical.js';
import type { Args } from '../platform/fields.js';

const SHORT_TEXT = 64;

/** Short text for a value. Thousands of aliases can carry one huge variable, bare or inside a literal: it is hashed once. */
export class Fingerprints {
  #known: Map<unknown, string> | undefined;

  of(value: unknown): string {
    const isLarge =
      typeof value === 'string' ? value.length > SHORT_TEXT : typeof value === 'object' && value;
    if (!isLarge) return canonical(value);
    const known = (this.#known ??= new Map<unknown, string>());
    let fingerprint = known.get(value);
    if (fingerprint === undefined) {
      fingerprint = `#${digest(canonical(this.#outline(value)))}`;
      known.set(value, fingerprint);
    }
    return fingerprint;
  }

  #outline(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.of(item));
    if (!isPlainObject(value)) return canonical(value);
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, this.of(member)]));
  }
}

/** Its prototype is none, or the `Object.prototype` of any realm. */
function isPlainObject(value: unknown): value is Args {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
