import { types } from 'node:util';
import { addressKey } from '../platform/address.js';
import { AMBIGUOUS_UNIT, DURATION_FORM, hasAmbiguousUnit, parseDuration } from '../platform/duration.js';
import type { Args } from '../platform/fields.js';
import { andThen, type MaybePromise } from '../platform/maybe-async.js';
import { ownViewer, type Caller, type Viewer } from '../platform/viewer.js';
import { holdsAny, type Roles } from '../platform/roles.js';
import { disclosing } from '../platform/scope.js';
import { isObject } from '../platform/shape.js';
import { askWithoutArgs, KeyAnswers, type KeyCall } from './key-answers.js';
import type { Limit, LimitScope } from './limit.js';
import type { LimiterOptions } from './options.js';

type Window = Pick<Limit, 'window' | 'windowMs'>;

interface Keyed {
  readonly key: string;
  readonly max: number | undefined;
  readonly anchor: number | undefined;
  readonly window: Window | undefined;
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

/** A time of day needs its zone, or instances in two zones would disagree. */
const ISO_DATE = /^(\d{4}-\d\d-(\d\d))(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;
const LATEST_ANCHOR = Date.UTC(10_000, 0);

function timeOf(anchor: unknown): number {
  if (types.isDate(anchor)) return anchor.getTime();
  const [text, date = '', day] = (typeof anchor === 'string' && ISO_DATE.exec(anchor)) || [];
  // JavaScript reads 30 February as a day in March.
  return text && new Date(date).getUTCDate() === Number(day) ? Date.parse(text) : NaN;
}

/** A number is refused, since seconds and milliseconds cannot be told apart. */
function readAnchor(anchor: unknown, demand: string): number | undefined {
  if (anchor === undefined || anchor === null) return undefined;
  const time = timeOf(anchor);
  if (time >= 0 && time < LATEST_ANCHOR) return time;
  throw new TypeError(
    `${demand} an \`anchor\` that is a Date from 1970 on, or text such as "2026-01-31" or "2026-01-31T09:30:00Z".`,
  );
}

function readWindow(text: unknown): Window | undefined {
  if (typeof text !== 'string' || hasAmbiguousUnit(text)) return undefined;
  const windowMs = parseDuration(text);
  return windowMs ? { window: text.trim(), windowMs } : undefined;
}

/** `demand` begins the error for an answer of another form. Null is an exemption. */
export function readAnswer(answer: unknown, demand: string): Keyed | null {
  if (answer === null) return null;
  const { key, max, anchor, window }: Record<string, unknown> = isObject(answer) ? answer : { key: answer };
  // Read as an exemption, a missing header or a forgotten `return` would lift the limit.
  if (!isKey(key) || !(max === undefined || isMax(max))) throw new TypeError(`${demand} ${KEY_FORM}.`);
  return { key: `${key}`, max, anchor: readAnchor(anchor, demand), window: readWindow(window) };
}

/** What in a valid answer has no meaning, and the remedy. It never repeats the key, which may be a secret. */
function meaninglessPart(answer: unknown, { key, window }: Keyed): string | undefined {
  const given: Record<string, unknown> = isObject(answer) ? answer : {};
  if (!window && given.window !== undefined && given.window !== null)
    return `a \`window\` that cannot be used. ${hasAmbiguousUnit(given.window) ? AMBIGUOUS_UNIT : DURATION_FORM}`;
  const unread = Object.entries(given)
    .filter(([name, value]) => !['key', 'max', 'window', 'anchor'].includes(name) && value !== undefined)
    .map(([name]) => `\`${name}\``);
  if (unread.length > 0)
    return `${unread.join(', ')}, which nothing reads. Give only \`key\`, \`max\`, \`window\` and \`anchor\`.`;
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
  /** Only a quota reads it, so one key function can serve a quota and a window. */
  readonly anchor?: number | undefined;
  readonly window?: Window | undefined;
}

/** As much of a caller as limits look at. */
interface PayingCaller {
  readonly viewer: (Pick<Viewer, 'id'> & Partial<Pick<Viewer, 'roles' | 'limitRoles'>>) | null;
  readonly request: Pick<Caller['request'], 'ip'>;
}

function callOf({ caller, context }: LimitScope, args: Args, object: unknown): KeyCall {
  return { viewer: ownViewer(caller), request: caller.request, object, args, context: context as never };
}

/** Applies `by`, `key`, `tiers` and `exempt`. An exempt call has no payer. */
export class Payers {
  readonly #holders: ReadonlyMap<string, ReadonlySet<string>>;
  readonly #keys: NonNullable<LimiterOptions['keys']>;
  readonly #answers = new KeyAnswers<Payer | undefined>();
  readonly #addresses = new WeakMap<PayingCaller['request'], string>();

  constructor(roles: Roles, keys: LimiterOptions['keys'] = {}) {
    this.#holders = new Map(roles.names.map((role) => [role, roles.satisfying([role])]));
    this.#keys = keys;
  }

  /** `keyed` is what the limit's key function gave. */
  of(limit: Limit, caller: PayingCaller, keyed?: Keyed): Payer | undefined {
    if (this.isExempt(limit, caller)) return undefined;
    const max = keyed?.max ?? limit.tiers.find(({ role }) => this.#holds(caller, role))?.max ?? limit.max;
    if (!keyed) return { name: this.#nameOf(limit, caller), max };
    return { name: `key ${keyed.key}`, max, anchor: keyed.anchor, window: keyed.window };
  }

  ofCall(limit: Limit, scope: LimitScope, args: Args, object?: unknown): MaybePromise<Payer | undefined> {
    if (limit.key === undefined || this.isExempt(limit, scope.caller)) return this.of(limit, scope.caller);
    return this.#answers.note(limit, scope, callOf(scope, args, object), (call) =>
      this.#ask(limit, scope, call),
    );
  }

  /** Whose allowance a resolver reads or resets. */
  ofReading(limit: Limit, scope: LimitScope, args: Args | undefined): MaybePromise<Payer | undefined> {
    if (args || !limit.field || limit.key === undefined || this.isExempt(limit, scope.caller))
      return this.ofCall(limit, scope, args ?? {});
    return this.#answers.note(limit, scope, callOf(scope, {}, undefined), (call) =>
      askWithoutArgs(limit, call, (watched) => this.#ask(limit, scope, watched)),
    );
  }

  /** Who pays for what a resolver spends: whoever paid for its call, if this operation has charged the limit. */
  ofSpending(limit: Limit, scope: LimitScope, args: Args | undefined): MaybePromise<Payer | undefined> {
    if (limit.key === undefined || this.isExempt(limit, scope.caller)) return this.of(limit, scope.caller);
    const call = callOf(scope, args ?? {}, undefined);
    return this.#answers.recall(limit, scope, call, args !== undefined, (again) =>
      this.#ask(limit, scope, again),
    );
  }

  #ask(limit: Limit, scope: LimitScope, call: KeyCall): MaybePromise<Payer | undefined> {
    const { caller } = scope;
    const answer = this.#keys[limit.key!]?.(disclosing(scope, call));
    return andThen<unknown, Payer | undefined>(answer, (given) => {
      const keyed = readAnswer(given, `limits.keys.${limit.key} must give`);
      if (!keyed) return undefined;
      const part = meaninglessPart(given, keyed);
      if (part)
        scope.warnings.raise('meaningless-key', limit.coordinate, `limits.keys.${limit.key} gave ${part}`);
      return this.of(limit, caller, keyed);
    });
  }

  isExempt({ exempt }: Limit, caller: PayingCaller): boolean {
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
