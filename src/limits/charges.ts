import { addressKey } from '../platform/address.js';
import { canonical, digest } from '../platform/canonical.js';
import type { Args, Field } from '../platform/fields.js';
import type { Caller } from '../platform/viewer.js';
import { valueAt } from './argument-path.js';
import type { FieldLimits, Limit } from './limit.js';
import type { Charge } from './stores/store.js';

export interface Call {
  readonly field: Field;
  readonly args: Args;
}

export interface LimitCharge extends Charge {
  readonly limit: Limit;
}

const SHORT_TEXT = 64;

/** Works out what one operation's calls cost, and whose allowance pays. */
export class Charges {
  readonly #limits: FieldLimits;
  readonly #caller: Caller;
  readonly #fingerprints = new Map<unknown, string>();
  #address: string | undefined;

  constructor(limits: FieldLimits, caller: Caller) {
    this.#limits = limits;
    this.#caller = caller;
  }

  /** One charge for each allowance, however many of the calls draw on it. */
  of(calls: readonly Call[]): LimitCharge[] {
    const charges = new Map<string, LimitCharge>();
    for (const { field, args } of calls) {
      for (const limit of this.#limits.get(field) ?? []) {
        const { id, algorithm, max, windowMs, countsRefusals } = limit;
        const identity = limit.identityArgs.map((path) => this.#fingerprint(valueAt(args, path)));
        const key = digest(canonical([this.#payer(limit), ...identity]));
        const units = unitsOf(limit, args) + (charges.get(id + key)?.units ?? 0);
        charges.set(id + key, { limit, limitId: id, key, algorithm, max, windowMs, countsRefusals, units });
      }
    }
    return [...charges.values()];
  }

  #payer({ by }: Limit): string {
    const { viewer, request } = this.#caller;
    if (by === 'EVERYONE') return 'everyone';
    if (by === 'CALLER' && viewer) return `viewer ${viewer.id}`;
    return (this.#address ??= `address ${addressKey(request.ip)}`);
  }

  /** Thousands of aliases can carry one huge variable, bare or inside a literal. It is hashed only once. */
  #fingerprint(value: unknown): string {
    const isLarge =
      typeof value === 'string' ? value.length > SHORT_TEXT : typeof value === 'object' && value;
    if (!isLarge) return canonical(value);
    let fingerprint = this.#fingerprints.get(value);
    if (fingerprint === undefined) {
      fingerprint = `#${digest(canonical(this.#outline(value)))}`;
      this.#fingerprints.set(value, fingerprint);
    }
    return fingerprint;
  }

  #outline(value: unknown): unknown {
    if (Array.isArray(value)) return value.map((item) => this.#fingerprint(item));
    if (!isPlainObject(value)) return canonical(value);
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, this.#fingerprint(member)]));
  }
}

/** Its prototype is none, or the `Object.prototype` of any realm. */
function isPlainObject(value: unknown): value is Args {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** An empty or absent list is still a call. */
function unitsOf({ arrayLengthField }: Limit, args: Args): number {
  const value = arrayLengthField && valueAt(args, arrayLengthField);
  return Array.isArray(value) || typeof value === 'string' ? Math.max(1, value.length) : 1;
}
