import { randomBytes } from 'node:crypto';
import type { EntityProperty, Platform } from '@mikro-orm/core';
import { isPostgres } from '../drivers/dialect.js';
import { nulInText } from '../errors.js';

/**
 * A parameter travels inside its SQL between two fences, so that fragments can be joined and compared as plain strings.
 * No caller can guess a fence, and a statement that still holds one is refused for its NUL.
 */
const FENCE = `\0${randomBytes(9).toString('base64url')}`;

/** SQL and parameters in turn, with SQL first and last. */
export function splitParameters(sql: string): string[] {
  return sql.split(FENCE);
}

function fenced(text: string): string {
  if (text.includes('\0')) throw nulInText();
  return FENCE + text + FENCE;
}

export const INTEGER_COLUMN = /^(unsigned )?(tiny|small|medium|big)? ?(int|integer|serial)\d?\b/;

/** Types that the database prints as JavaScript does. `char(n)` is padded, so it is not one. */
export const PLAIN_COLUMN =
  /^(text|uuid|varchar|character varying|(small|big)?(int|integer|serial)\d?)\b(?!.*\[)/i;

/** PostgreSQL would give a parameter its column's type, and fail on an integer that is too large for that. */
export function castFor({ columnTypes, runtimeType }: EntityProperty): 'bigint' | undefined {
  return runtimeType !== 'boolean' && INTEGER_COLUMN.test(columnTypes[0]?.toLowerCase() ?? '')
    ? 'bigint'
    : undefined;
}

/** Values for Gatewright's own statements: parameters on PostgreSQL, which can then reuse its plans, and literals on SQLite. */
export class SqlValues {
  readonly isPostgres: boolean;

  constructor(private readonly platform: Platform) {
    this.isPostgres = isPostgres(platform);
  }

  /** It takes a value as the database holds it. */
  one(value: unknown, cast?: string): string {
    if (!this.isPostgres) return this.platform.quoteValue(value);
    return fenced(this.#text(value)) + (cast ? `::${cast}` : '');
  }

  among(expression: string, values: readonly unknown[], cast?: string): string {
    if (values.length === 0) return '1 = 0';
    // Only with `=` does an index give its rows in order.
    if (values.length === 1) return `${expression} = ${this.one(values[0], cast)}`;
    if (!this.isPostgres) return `${expression} in (${values.map((value) => this.one(value)).join(', ')})`;
    const members = values.map((value) =>
      typeof value === 'number' ? value : `"${this.#text(value).replace(/["\\]/g, '\\$&')}"`,
    );
    return `${expression} = any(${this.one(`{${members.join()}}`, cast && `${cast}[]`)})`;
  }

  #text(value: unknown): string {
    if (value instanceof Date) return this.platform.quoteValue(value).slice(1, -1);
    return Buffer.isBuffer(value) ? `\\x${value.toString('hex')}` : String(value);
  }
}
