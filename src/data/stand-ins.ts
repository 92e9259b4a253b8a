import type { Em } from './entities.js';
import type { SessionReads } from './statements.js';

/** For a session whose reads the response cache need not track. */
export const UNWATCHED: SessionReads = { sources: () => undefined, unrepeatable: () => undefined };

export function noDatabase(): Error {
  return new Error('This project has no database. Add `entities` to its configuration.');
}

/** Stands in for `em`. It fails when used, not when read, so that its holder can still be spread. */
export const NO_DATABASE = new Proxy({} as Em, {
  get(_target, name) {
    if (typeof name === 'symbol' || name === 'then') return undefined;
    throw noDatabase();
  },
});
