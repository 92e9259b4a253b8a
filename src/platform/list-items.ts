import { types } from 'node:util';
import { listsAround, type FieldSite, type Resolver } from './fields.js';
import { isPromise } from './maybe-async.js';

function ignore(): void {}

/**
 * Listens to a promise, and to those among the items of so many levels of lists. An executor that gives a list up
 * never reaches its later items, and a rejection that nothing listens to ends the process. No thenable or iterator
 * is touched, since that could start its work or use it up.
 */
export function ignoreRejection(value: unknown, levels = 0): void {
  if (isPromise(value)) {
    if (types.isPromise(value)) void value.then(levels > 0 ? ignoringItems(levels) : undefined, ignore);
  } else if (levels > 0 && (Array.isArray(value) || value instanceof Set)) {
    for (const item of value) ignoreRejection(item, levels - 1);
  }
}

function ignoringItems(levels: number): (list: unknown) => void {
  return (list) => {
    try {
      ignoreRejection(list, levels);
    } catch {
      // The executor meets the same fault, and reports it.
    }
  };
}

/** An item may reject while its list still waits for a commit or a check, or is dropped for being over a limit. */
export function ignoreItemRejections({ field }: FieldSite, next: Resolver): Resolver {
  const levels = listsAround(field.type);
  if (levels === 0) return next;
  return (source, args, context, info) => {
    const list = next(source, args, context, info);
    ignoreRejection(list, levels);
    return list;
  };
}
