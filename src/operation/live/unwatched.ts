import { defaultFieldResolver, type FormattedExecutionResult } from 'graphql';
import type { CacheScope } from '../../cache/hints.js';
import type { Database } from '../../data/database.js';
import type { Finders } from '../../find/finder.js';
import type { Transformer } from '../../platform/fields.js';
import type { Log } from '../../platform/log.js';
import { andThen } from '../../platform/maybe-async.js';
import { SCOPE } from '../../platform/scope.js';

/** In a live query's first run, tells its trace which root field each resolver runs under. */
export function traceSources(finders: Finders, database: Database | undefined): Transformer<CacheScope> {
  // A row may come from another field's batch, or from the identity map, with no read of its own.
  const isRow = (value: unknown): boolean =>
    database?.entityNameOf(Array.isArray(value) ? value[0] : value) !== undefined;
  return ({ coordinate, field, root: kind }, next) => {
    if (next === defaultFieldResolver || (kind && kind !== 'query')) return next;
    return (source, args, context, info) => {
      const { trace } = context[SCOPE].reads;
      if (!trace) return next(source, args, context, info);
      return trace.resolve(coordinate, info.path, (root) => {
        const result = next(source, args, context, info);
        if (info.path.prev) return result;
        return andThen(result, (value) => {
          root.hasValue = true;
          root.hasSource ||= finders.has(field) || isRow(value);
          return value;
        });
      });
    };
  };
}

const adviceFor = (coordinates: readonly string[]): string =>
  `No write will update ${coordinates.join(', ')}: no table or tag was read there. ` +
  'Add @cacheControl(tags:), and call cache.invalidate when the data changes.';

/** Says which root fields of a live query nothing can wake it for: to each client, and once for each field in the log. */
export class UnwatchedNotices {
  readonly #logged = new Set<string>();

  addTo(result: FormattedExecutionResult, unwatched: readonly string[], log: Log): FormattedExecutionResult {
    if (result.data === undefined) return result;
    for (const coordinate of unwatched) {
      if (!this.#logged.has(coordinate))
        log.warn({ coordinate }, `A live query has opened. ${adviceFor([coordinate])}`);
      this.#logged.add(coordinate);
    }
    return {
      ...result,
      extensions: { ...result.extensions, live: { unwatched, message: adviceFor(unwatched) } },
    };
  }
}
