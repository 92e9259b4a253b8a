import type { Database } from '../data/database.js';
import type { Session } from '../data/session.js';
import { asDeclared } from '../data/sql/tokens.js';
import { UNWATCHED } from '../data/stand-ins.js';
import type { Context, ScopedContext } from '../operation/context/context.js';
import { SCOPE } from '../platform/scope.js';
import type { RequestDetails, Viewer } from '../platform/viewer.js';

/** Who is acting, and the transaction that they act in: a resolver's, a route's or the command's. */
export interface Call {
  readonly data: Session;
  readonly viewer: Viewer | null;
  /** The command has none. */
  readonly request: RequestDetails | undefined;
}

/** It reads the scope, since a project's `context` function may have replaced `em` or `viewer`. */
export function callOf(context: Context): Call {
  const { data, caller, reads } = (context as ScopedContext)[SCOPE];
  reads.request();
  return { data, viewer: caller.viewer, request: caller.request };
}

/** Runs a statement in the call's transaction, and gives its rows. A write gives rows only with `returning`. */
export function sql<Row extends object>(
  { data }: Pick<Call, 'data'>,
  text: string,
  values: unknown[] = [],
): Promise<Row[]> {
  // Each feature makes its own checks, so this is no SQL that goes round the rules of `Account`.
  return data.em.execute<Row[]>(asDeclared(text), values);
}

/**
 * Runs `work` unguarded, in a transaction of its own, which a failing mutation does not undo. SQLite has one
 * connection, so this would wait in vain once the caller's own transaction has written.
 */
export function aside<T>(
  database: Database,
  { viewer = null, request }: Partial<Omit<Call, 'data'>>,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const data = database.session(UNWATCHED);
  return data.transaction(() => work({ data, viewer, request }));
}
