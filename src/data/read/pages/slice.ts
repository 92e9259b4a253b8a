import { apiError } from '../../../platform/errors.js';
import type { Cursors, Position } from './cursor.js';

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
  { defaultSize = 20, maxSize = 100 }: PageSizes,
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
