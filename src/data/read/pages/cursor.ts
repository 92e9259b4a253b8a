import type { Platform } from '@mikro-orm/core';
import { digest } from '../../../platform/canonical.js';
import { apiError } from '../../../platform/errors.js';
import { isPostgres } from '../../drivers/dialect.js';
import { SqlValues } from '../../sql/parameters.js';

export const DEFAULT_PAGE_SIZE = 20;

/** A connection field's arguments. */
export interface PageArgs {
  readonly first?: number | null;
  readonly after?: string | null;
  readonly last?: number | null;
  readonly before?: string | null;
}

export interface PageSizes {
  /** The size of a page with neither `first` nor `last`. Default 20. */
  readonly defaultSize?: number;
  /** A larger `first` or `last` gives this many rows. Default 100. */
  readonly maxSize?: number;
}

/** The part of a listing that a caller asked for. */
export interface Slice {
  readonly size: number;
  readonly isBackward: boolean;
  readonly after: Position | undefined;
  readonly before: Position | undefined;
}

export function sliceOf(
  args: PageArgs,
  { defaultSize = DEFAULT_PAGE_SIZE, maxSize = 100 }: PageSizes,
  cursors: Cursors,
): Slice {
  if (![defaultSize, maxSize].every((size) => Number.isSafeInteger(size) && size > 0)) {
    throw new Error("paginate's defaultSize and maxSize must be whole numbers above 0.");
  }
  const [first, last] = (['first', 'last'] as const).map((name) => {
    const size = args[name] ?? undefined;
    if (size === undefined || (Number.isInteger(size) && size >= 0)) return size;
    throw apiError('BAD_USER_INPUT', `${name} must be a whole number, 0 or more.`);
  });
  if (first !== undefined && last !== undefined) {
    throw apiError('BAD_USER_INPUT', 'Give first or last, not both.');
  }
  const [after, before] = [cursors.decode('after', args.after), cursors.decode('before', args.before)];
  const isBackward = last !== undefined || (first === undefined && before !== undefined && !after);
  return { size: Math.min(first ?? last ?? defaultSize, maxSize), isBackward, after, before };
}

/** A row's sort values as the database prints them. A Date or a number would round some, and so skip or repeat rows. */
export type Position = readonly (string | null)[];

const SQLITE_NUMBER_OR_BLOB = /^(-?\d+(\.\d+)?(e[+-]?\d+)?|X'([\dA-F]{2})*')$/;

export function badCursor(argument: string): Error {
  return apiError(
    'BAD_USER_INPUT',
    `${argument} is not a cursor of this connection. Start from the first page.`,
  );
}

/** The cursors of one entity in one order. Their check catches accidents: anyone can read one, or make one up. */
export class Cursors {
  readonly #isSqlite: boolean;

  constructor(
    private readonly platform: Platform,
    /** Differs between connections whose cursors mean different things. */
    private readonly kind: string,
    /** How many values a cursor holds. */
    readonly length: number,
  ) {
    this.#isSqlite = !isPostgres(platform);
  }

  /** Selects one value of a position. */
  valueSql(column: string): string {
    return this.#isSqlite ? `nullif(quote(${column}), 'NULL')` : `cast(${column} as text)`;
  }

  /** A position as SQL values. PostgreSQL reads each as its column's type. */
  literals(position: Position): (string | null)[] {
    const values = new SqlValues(this.platform);
    return position.map((value) => {
      if (value === null || (this.#isSqlite && SQLITE_NUMBER_OR_BLOB.test(value))) return value;
      return values.one(this.#isSqlite ? value.slice(1, -1).replaceAll("''", "'") : value);
    });
  }

  encode(position: Position): string {
    const text = JSON.stringify(position);
    return (
      digest(`${this.#isSqlite} ${this.kind} ${text}`).slice(0, 8) + Buffer.from(text).toString('base64url')
    );
  }

  decode(argument: string, cursor: unknown): Position | undefined {
    if (cursor === null || cursor === undefined) return undefined;
    const values = typeof cursor === 'string' ? parse(cursor.slice(8)) : undefined;
    const isPosition = Array.isArray(values) && values.length === this.length && values.every(isValue);
    if (!isPosition || this.encode(values) !== cursor) throw badCursor(argument);
    return values;
  }
}

function parse(encoded: string): unknown {
  try {
    return JSON.parse(Buffer.from(encoded, 'base64url').toString());
  } catch {
    return undefined;
  }
}

function isValue(value: unknown): value is string | null {
  return value === null || (typeof value === 'string' && !value.includes('\0'));
}
