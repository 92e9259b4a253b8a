import { isObject } from '../platform/shape.js';

/** What a function in `limits.keys` gives. `max` replaces the limit's own and its tiers, and null exempts the call. */
export type KeyAnswer = string | number | { readonly key: string | number; readonly max?: number } | null;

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
export function meaninglessPart(answer: unknown, { key }: Keyed): string | undefined {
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
