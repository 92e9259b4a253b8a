// The arguments of `@constraint`: what each applies to, what it tests, and how it is said.
import type Validator from 'validator';

type Formats = typeof Validator;

/** Each format's name in a message, and its test. */
export const FORMATS: Readonly<Record<string, readonly [string, (text: string, is: Formats) => boolean]>> = {
  byte: ['Base64 text', (text, is) => is.isBase64(text)],
  date: ['an ISO 8601 date', (text, is) => is.isISO8601(text)],
  'date-time': ['an RFC 3339 date and time', (text, is) => is.isRFC3339(text)],
  email: ['an email address', (text, is) => is.isEmail(text)],
  ipv4: ['an IPv4 address', (text, is) => is.isIP(text, 4)],
  ipv6: ['an IPv6 address', (text, is) => is.isIP(text, 6)],
  uri: ['a URL', (text, is) => is.isURL(text)],
  uuid: ['a UUID', (text, is) => is.isUUID(text)],
};

export type Target = 'list' | 'text' | 'number';

interface ConstraintKind<Limit = number | string, Value = unknown> {
  readonly target: Target;
  /** `formats` is loaded only for a schema that names one. */
  test(limit: Limit, formats: Formats | undefined): (value: Value) => boolean;
  /** Completes "It must ...". */
  words(limit: Limit): string;
}

function kindOf<Value>(target: Target) {
  return <Limit>(
    words: ConstraintKind<Limit>['words'],
    test: ConstraintKind<Limit, Value>['test'],
  ): ConstraintKind => ({ target, words, test }) as ConstraintKind;
}

const ofList = kindOf<readonly unknown[]>('list');
const ofText = kindOf<string>('text');
const ofNumber = kindOf<number>('number');

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

/** As `validator` counts: a surrogate pair is one character, and so is a character with its emoji or text selector. */
function lengthOf(text: string): number {
  const pairs = text.match(/[\ud800-\udbff][\udc00-\udfff]/g)?.length ?? 0;
  return text.length - pairs - (text.match(/[^\ufe0e\ufe0f][\ufe0e\ufe0f]/g)?.length ?? 0);
}

/** A character takes one to three code units, so most text needs no counting, and long text never does. */
function hasAtMost(most: number, text: string): boolean {
  return text.length <= most || (text.length <= most * 3 && lengthOf(text) <= most);
}

/** The number as it is written in decimal: its digits, and their power of ten. */
function decimalOf(number: number): [digits: bigint, power: number] {
  const [mantissa = '', exponent] = number.toExponential().split('e');
  const [whole = '', fraction = ''] = mantissa.split('.');
  return [BigInt(whole + fraction), Number(exponent) - fraction.length];
}

const ROUNDING = Number.EPSILON * 3;

/** In binary, 0.1 + 0.2 is nearly a multiple of 0.1, and 19.99 is further from one of 0.01. Both count. */
export function isMultiple(value: number, step: number): boolean {
  const rest = Math.abs(value) % step;
  if (rest < ROUNDING || rest > step - ROUNDING) return true;
  const [[digits, power], [stepDigits, stepPower]] = [decimalOf(value), decimalOf(step)];
  const scale = (own: number): bigint => 10n ** BigInt(own - Math.min(power, stepPower));
  return (digits * scale(power)) % (stepDigits * scale(stepPower)) === 0n;
}

/** In the order of testing. A value's first failure ends its tests, so a pattern sees only what all else admits. */
export const KINDS = {
  minItems: ofList<number>(
    (least) => `have at least ${count(least, 'item')}`,
    (least) => (list) => list.length >= least,
  ),
  maxItems: ofList<number>(
    (most) => `have at most ${count(most, 'item')}`,
    (most) => (list) => list.length <= most,
  ),
  minLength: ofText<number>(
    (least) => `have at least ${count(least, 'character')}`,
    (least) => (text) => !hasAtMost(least - 1, text),
  ),
  maxLength: ofText<number>(
    (most) => `have at most ${count(most, 'character')}`,
    (most) => (text) => hasAtMost(most, text),
  ),
  startsWith: ofText<string>(
    (part) => `start with ${JSON.stringify(part)}`,
    (part) => (text) => text.startsWith(part),
  ),
  endsWith: ofText<string>(
    (part) => `end with ${JSON.stringify(part)}`,
    (part) => (text) => text.endsWith(part),
  ),
  contains: ofText<string>(
    (part) => `contain ${JSON.stringify(part)}`,
    (part) => (text) => text.includes(part),
  ),
  notContains: ofText<string>(
    (part) => `not contain ${JSON.stringify(part)}`,
    (part) => (text) => !text.includes(part),
  ),
  format: ofText<string>(
    (name) => `be ${FORMATS[name]?.[0] ?? JSON.stringify(name)}`,
    (name, formats) => (text) => FORMATS[name]![1](text, formats!),
  ),
  pattern: ofText<string>(
    (source) => `match /${source}/`,
    (source) => {
      const pattern = new RegExp(source);
      return (text) => pattern.test(text);
    },
  ),
  min: ofNumber<number>(
    (least) => `be at least ${least}`,
    (least) => (value) => value >= least,
  ),
  exclusiveMin: ofNumber<number>(
    (bound) => `be more than ${bound}`,
    (bound) => (value) => value > bound,
  ),
  max: ofNumber<number>(
    (most) => `be at most ${most}`,
    (most) => (value) => value <= most,
  ),
  exclusiveMax: ofNumber<number>(
    (bound) => `be less than ${bound}`,
    (bound) => (value) => value < bound,
  ),
  multipleOf: ofNumber<number>(
    (step) => `be a multiple of ${step}`,
    (step) => (value) => isMultiple(value, step),
  ),
};

export type ConstraintName = keyof typeof KINDS;

export const CONSTRAINT_NAMES = Object.keys(KINDS) as ConstraintName[];

/** One argument of one `@constraint`. */
export interface Constraint {
  readonly name: ConstraintName;
  readonly limit: number | string;
}

export function requirementOf({ name, limit }: Constraint): string {
  return `must ${KINDS[name].words(limit)}`;
}
