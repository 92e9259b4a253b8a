import { getNullableType, isInputObjectType, isListType, type GraphQLType } from 'graphql';
import { canonical, digest, memoized } from '../platform/canonical.js';
import type { Args, Field } from '../platform/fields.js';
import { all, andThen, type MaybePromise } from '../platform/maybe-async.js';
import { isCustomScalar, isPlainObject, revealed } from '../platform/scalar-values.js';
import { SCOPE } from '../platform/scope.js';
import { argumentAt, valueAt } from './argument-path.js';
import type { FieldLimits, Limit, LimitScope } from './limit.js';
import type { Payer, Payers } from './payers.js';
import type { Charge } from './stores/store.js';

const SHORT_TEXT = 64;

/** Short text for a value. Thousands of aliases can carry one huge variable, bare or inside a literal: it is hashed once. */
class Fingerprints {
  #known: Map<unknown, string> | undefined;

  /** With its `type`, the values of custom scalars in it are told apart even if they hide their state. */
  of(value: unknown, type?: GraphQLType): string {
    const isLarge = typeof value === 'string' ? value.length > SHORT_TEXT : Object(value) === value;
    if (!isLarge) return canonical(value);
    const known = (this.#known ??= new Map<unknown, string>());
    let fingerprint = known.get(value);
    if (fingerprint === undefined) {
      const nullable = getNullableType(type);
      const shown = isCustomScalar(nullable) ? revealed(value, nullable) : value;
      fingerprint =
        shown === value ? `#${digest(canonical(this.#outline(value, nullable)))}` : this.of(shown);
      known.set(value, fingerprint);
    }
    return fingerprint;
  }

  #outline(value: unknown, type: GraphQLType | undefined): unknown {
    if (Array.isArray(value)) {
      const itemType = isListType(type) ? type.ofType : undefined;
      return value.map((item) => this.of(item, itemType));
    }
    if (!isPlainObject(value)) return canonical(value);
    const fields = isInputObjectType(type) ? type.getFields() : undefined;
    return Object.fromEntries(
      Object.entries(value).map(([key, member]) => [key, this.of(member, fields?.[key]?.type)]),
    );
  }
}

export interface FieldCall {
  readonly field: Field;
  readonly args: Args;
  /** A root field's response key, by which `finish` learns that it failed. */
  readonly key?: string | number;
  /** A nested field's parent. */
  readonly object?: unknown;
  /** Default the operation's own. Its caller pays. */
  readonly context?: { readonly [SCOPE]: LimitScope };
}

/** Units of one call that stay charged only if it ends as `count` says. */
interface Provisional {
  readonly call: FieldCall['key'];
  readonly units: number;
  readonly count: Limit['count'];
}

export interface LimitCharge extends Charge {
  readonly limit: Limit;
  readonly provisional: Provisional[];
}

/** Names the allowance that a charge draws on. */
export const allowanceOf = ({ limitId, key }: Charge): string => limitId + key;

/** The same with the allowance's terms, as text that `references.ts` can open. It shows no key or argument. */
export const refOf = ({ limitId, key, max, anchor }: Charge): string => [limitId, key, max, anchor].join('~');

const REF = /^([\w-]{22})(?:\.([1-9]\d{0,14}))?~([\w-]{22})~(\d{1,10})~(\d{0,15})$/;

export function readRef(text: string): { id: string; key: string; terms: Omit<Payer, 'name'> } | undefined {
  const [, id, windowMs, key, max, anchor] = REF.exec(text) ?? [];
  if (!id || !key) return undefined;
  const window = windowMs ? { window: `${windowMs}ms`, windowMs: Number(windowMs) } : undefined;
  return { id, key, terms: { max: Number(max), anchor: anchor ? Number(anchor) : undefined, window } };
}

const keyOfPayer = memoized((payer) => digest(canonical([payer])));

/** A store's numbers have meaning for one window only, so each that a key function gives has counts of its own. */
function inWindow(limit: Limit, window: Payer['window']): Limit {
  const isFixed = limit.period !== undefined || limit.algorithm === 'CONCURRENT';
  if (!window || isFixed || window.windowMs === limit.windowMs) return limit;
  return { ...limit, ...window, id: `${limit.id}.${window.windowMs}` };
}

export function chargeOf(
  declared: Limit,
  { name, max, anchor, window }: Payer,
  units: number,
  args: Args = {},
  fingerprints = new Fingerprints(),
): LimitCharge {
  const limit = inWindow(declared, window);
  const { id: limitId, algorithm, burst, windowMs, period, countsRefusals } = limit;
  const identity = limit.identityArgs.map((path) => fingerprints.of(...argumentAt(limit.field, args, path)));
  const payer = limit.key === undefined ? name : fingerprints.of(name);
  const key = identity.length === 0 ? keyOfPayer(payer) : digest(canonical([payer, ...identity]));
  return {
    limit,
    limitId,
    key,
    algorithm,
    max,
    burst,
    windowMs,
    period,
    anchor,
    countsRefusals,
    units,
    provisional: [],
  };
}

/** Works out what one operation's calls cost, and whose allowance pays. */
export class Charges {
  readonly #fingerprints = new Fingerprints();

  constructor(
    private readonly limits: FieldLimits,
    private readonly payers: Payers,
    private readonly scope: LimitScope,
  ) {}

  /** One charge for each allowance, however many of the calls draw on it. */
  of(calls: readonly FieldCall[]): MaybePromise<LimitCharge[]> {
    const each: MaybePromise<LimitCharge | undefined>[] = [];
    for (const call of calls) {
      for (const limit of this.limits.get(call.field) ?? []) {
        // A key function that throws at once must not strand the promises of the others.
        each.push(
          limit.key === undefined
            ? this.#one(call, limit)
            : Promise.resolve().then(() => this.#one(call, limit)),
        );
      }
    }
    return andThen(all(each), merged);
  }

  #one({ args, key, object, context }: FieldCall, limit: Limit): MaybePromise<LimitCharge | undefined> {
    return andThen(this.payers.ofCall(limit, context?.[SCOPE] ?? this.scope, args, object), (payer) => {
      if (!payer) return undefined;
      const charge = chargeOf(limit, payer, unitsOf(limit, args), args, this.#fingerprints);
      if (limit.count !== 'ALL')
        charge.provisional.push({ call: key, units: charge.units, count: limit.count });
      return charge;
    });
  }
}

function merged(each: readonly (LimitCharge | undefined)[]): LimitCharge[] {
  if (each.length === 1) return each[0] ? [each[0]] : [];
  const charges = new Map<string, LimitCharge>();
  for (const charge of each) {
    if (!charge) continue;
    const earlier = charges.get(allowanceOf(charge));
    earlier?.provisional.push(...charge.provisional);
    charges.set(
      allowanceOf(charge),
      earlier
        ? { ...earlier, units: earlier.units + charge.units, max: Math.min(earlier.max, charge.max) }
        : charge,
    );
  }
  return [...charges.values()];
}

/** An empty or absent list is still a call. */
export function unitsOf({ arrayLengthField }: Limit, args: Args): number {
  const value = arrayLengthField && valueAt(args, arrayLengthField);
  return Array.isArray(value) || typeof value === 'string' ? Math.max(1, value.length) : 1;
}
