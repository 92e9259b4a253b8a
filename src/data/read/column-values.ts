import {
  ReferenceKind,
  Utils,
  type EntityMetadata,
  type EntityProperty,
  type Platform,
} from '@mikro-orm/core';
import { entityOf, type Entity } from '../entities.js';
import { PlainReference } from './plain/rows.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const INTEGER = /^(0|-?[1-9]\d{0,18})$/;
const DECIMAL = /^-?\d{1,40}(\.\d{1,40})?$/;

/** Writes 1e-7 as 0.0000001. */
const DIGITS = new Intl.NumberFormat('en', { useGrouping: false, maximumSignificantDigits: 17 });

type Parse = (text: string, value: unknown, property: EntityProperty) => unknown;

/** By column type. Each gives undefined for a value that PostgreSQL would answer with an error. */
const PARSERS: readonly (readonly [RegExp, Parse])[] = [
  [/^uuid/, (text) => (UUID.test(text) ? text.toLowerCase() : undefined)],
  [/^(bigint|bigserial|int8)/, (text) => (isInt64(text) ? text : undefined)],
  [
    /^((tiny|small|medium)?(int|serial)(eger|2|4)?)\b/,
    (text) => (INTEGER.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined),
  ],
  [/^(numeric|decimal)/, (text, value) => decimalOf(typeof value === 'number' ? DIGITS.format(value) : text)],
  [/^(real|double|float)/, (text) => (text.trim() && Number.isFinite(+text) ? +text : undefined)],
  [/^(timestamp|datetime)/, (text, value) => validDate(value instanceof Date ? value : new Date(text))],
  [/^date$/, dayOf],
];

export function isInt64(text: string): boolean {
  return INTEGER.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);
}

function decimalOf(text: string): string | undefined {
  return DECIMAL.test(text) ? text.replace(/\.0*$|(\.\d*?)0+$/, '$1') : undefined;
}

/** A Date stands for a day only at midnight UTC, which is how `DateTime` shows one. */
function dayOf(text: string, value: unknown, { runtimeType }: EntityProperty): Date | string | undefined {
  const instant = value instanceof Date ? validDate(value)?.toISOString() : `${text}T00:00:00.000Z`;
  const day = instant?.slice(0, 10) ?? '';
  const midnight = validDate(new Date(day));
  if (!midnight || midnight.toISOString() !== instant) return undefined;
  return runtimeType === 'Date' ? midnight : day;
}

function validDate(date: Date): Date | undefined {
  return date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? date : undefined;
}

/**
 * A property's value as the database holds it, or undefined if no row could. A relation stands for its key.
 * A `stored` value came from the database, so its custom type does not convert it again.
 */
export function columnValue(
  property: EntityProperty,
  given: unknown,
  platform: Platform,
  form?: 'stored',
): unknown {
  if (given === null || given === undefined) return undefined;
  if (property.targetMeta) return keyValue(property.targetMeta, given, platform, form);
  // BigIntType would turn [7] into "7".
  if (Array.isArray(given)) return undefined;
  let value: unknown = given;
  try {
    if (property.customType && form !== 'stored')
      value = property.customType.convertToDatabaseValue(given, platform);
  } catch {
    return undefined;
  }
  if (Buffer.isBuffer(value)) return value;
  if (property.runtimeType === 'boolean') return typeof value === 'boolean' ? value : undefined;
  // An object from a JSON argument would otherwise be read as a query's operators.
  if (typeof value === 'object' && !(value instanceof Date)) return undefined;

  const scalar = value as string | number | bigint | Date;
  const text = String(scalar);
  if (text.includes('\0')) return undefined;
  if (property.items?.length) return property.items.find((item) => String(item) === text);
  // SQLite stores a UUID as text.
  const type = /^uuid(type)?$/i.test(property.type) ? 'uuid' : (property.columnTypes[0] ?? '').toLowerCase();
  const parse = PARSERS.find(([pattern]) => pattern.test(type))?.[1];
  return parse ? parse(text, value, property) : text;
}

/** The same for a primary key, or an entity's. A composite one is an object or a list, and gives a list. */
export function keyValue(meta: EntityMetadata, given: unknown, platform: Platform, form?: 'stored'): unknown {
  const properties = meta.getPrimaryProps();
  const isNamed = Utils.isPlainObject(given) || given instanceof PlainReference;
  const named: Entity | undefined = entityOf(given) ?? (isNamed ? given : undefined);
  const listed: unknown[] = properties.length > 1 && Array.isArray(given) ? given : [given];
  const parts = named ? properties.map(({ name }) => named[name]) : listed;
  const values = properties.map((property, at) => columnValue(property, parts[at], platform, form));
  if (parts.length !== values.length || values.includes(undefined)) return undefined;
  return values.length > 1 ? values : values[0];
}

/** Equal for two values of one column that the database holds equal. */
export function valueText(value: unknown): string {
  if (Array.isArray(value)) return JSON.stringify(value.map(valueText));
  if (Buffer.isBuffer(value)) return value.toString('hex');
  return String(value instanceof Date ? value.getTime() : value);
}

/** True if the property is stored in columns of its entity's own table. */
export function hasColumn({ kind, owner, persist, formula }: EntityProperty): boolean {
  if (persist === false || formula) return false;
  if (kind === ReferenceKind.ONE_TO_ONE) return owner;
  return kind === ReferenceKind.SCALAR || kind === ReferenceKind.MANY_TO_ONE;
}
