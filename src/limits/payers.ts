import { addressKey } from '../platform/address.js';
import type { Args } from '../platform/fields.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import { ownViewer, type Caller, type Viewer } from '../platform/viewer.js';
import { holdsAny, type Roles } from '../platform/roles.js';
import { disclosing } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import type { Limit, LimitScope } from './limit.js';
import type { LimiterOptions } from './options.js';

export interface Keyed {
  readonly key: string;
  readonly max: number | undefined;
}

/** The largest `max` that a directive can have, which every store can count to. */
const LARGEST_MAX = 2 ** 31 - 1;

const KEY_FORM = `a string, a number, { key, max } with a whole max from 0 to ${LARGEST_MAX}, or null`;

/** What a template makes of a value that is missing, or is an object: alone, or as a part of a key. */
const ACCIDENTS = [/\[object \w+\]/, /(?<=^|[^a-zA-Z\d])undefined(?=$|[:/|])/, /(?<=^|:)(null|NaN)(?=$|:)/];

function isKey(value: unknown): value is string | number {
  return typeof value === 'string' || Number.isFinite(value);
}

function isMax(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= LARGEST_MAX;
}

/** `demand` begins the error for an answer of another form. Null is an exemption. */
export function readAnswer(answer: unknown, demand: string): Keyed | null {
  if (answer === null) return null;
  const { key, max } = isObject(answer) ? answer : { key: answer, max: undefined };
  // Read as an exemption, a missing header or a forgotten `return` would lift the limit.
  if (!isKey(key) || !(max === undefined || isMax(max))) throw new TypeError(`${demand} ${KEY_FORM}.`);
  return { key: `${key}`, max };
}

/** What in a valid answer has no meaning, and the remedy. It never repeats the key, which may be a secret. */
function meaninglessPart(answer: unknown, { key }: Keyed): string | undefined {
  const unread = Object.entries(isObject(answer) ? answer : {})
    .filter(([name, value]) => name !== 'key' && name !== 'max' && value !== undefined)
    .map(([name]) => `\`${name}\``);
  if (unread.length > 0) return `${unread.join(', ')}, which nothing reads. Give only \`key\` and \`max\`.`;
  const accident = ACCIDENTS.map((pattern) => pattern.exec(key)?.[0]).find(Boolean);
  if (accident === undefined && key.trim() !== '') return undefined;
  return (
    `${accident === undefined ? 'an empty key' : `a key with "${accident}" in it`}, so unrelated callers may share one allowance. ` +
    'If they should, give them a name, such as "anonymous".'
  );
}

/** Whose allowance a call draws on, and its size for them. */
export interface Payer {
  readonly name: string;
  readonly max: number;
}

/** As much of a caller as limits look at. */
export interface PayingCaller {
  readonly viewer: (Pick<Viewer, 'id'> & Partial<Pick<Viewer, 'roles' | 'limitRoles'>>) | null;
  readonly request: Pick<Caller['request'], 'ip'>;
}

/** Applies `by`, `key`, `tiers` and `exempt`. An exempt call has no payer. */
export class Payers {
  readonly #holders: ReadonlyMap<string, ReadonlySet<string>>;
  readonly #keys: NonNullable<LimiterOptions['keys']>;
  readonly #addresses = new WeakMap<PayingCaller['request'], string>();

  constructor(roles: Roles, keys: LimiterOptions['keys'] = {}) {
    this.#holders = new Map(roles.names.map((role) => [role, roles.satisfying([role])]));
    this.#keys = keys;
  }

  /** `keyed` is what the limit's key function gave. */
  of(limit: Limit, caller: PayingCaller, keyed?: Keyed): Payer | undefined {
    if (this.#isExempt(limit, caller)) return undefined;
    const max = keyed?.max ?? limit.tiers.find(({ role }) => this.#holds(caller, role))?.max ?? limit.max;
    return { name: keyed ? `key ${keyed.key}` : this.#nameOf(limit, caller), max };
  }

  ofCall(limit: Limit, scope: LimitScope, args: Args, object?: unknown): MaybePromise<Payer | undefined> {
    const { caller, context } = scope;
    if (limit.key === undefined || this.#isExempt(limit, caller)) return this.of(limit, caller);
    const [viewer, request] = [ownViewer(caller), caller.request];
    const answer = this.#keys[limit.key]?.(
      disclosing(scope, { viewer, request, object, args, context: context as never }),
    );
    return andThen<unknown, Payer | undefined>(answer, (given) => {
      const keyed = readAnswer(given, `limits.keys.${limit.key} must give`);
      if (!keyed) return undefined;
      const part = meaninglessPart(given, keyed);
      if (part)
        scope.warnings.raise('meaningless-key', limit.coordinate, `limits.keys.${limit.key} gave ${part}`);
      return this.of(limit, caller, keyed);
    });
  }

  #isExempt({ exempt }: Limit, caller: PayingCaller): boolean {
    return exempt.some((role) => this.#holds(caller, role));
  }

  #holds({ viewer }: PayingCaller, role: string): boolean {
    const holders = this.#holders.get(role);
    return holders !== undefined && holdsAny(viewer?.limitRoles ?? viewer?.roles ?? [], holders);
  }

  #nameOf({ by }: Limit, { viewer, request }: PayingCaller): string {
    if (by === 'EVERYONE') return 'everyone';
    if (by === 'CALLER' && viewer) return `viewer ${viewer.id}`;
    let name = this.#addresses.get(request);
    if (name === undefined) this.#addresses.set(request, (name = `address ${addressKey(request.ip)}`));
    return name;
  }
}
