import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import type { Dialect } from './dialect.js';
import { boundsOf, type DatabaseSettings } from '../settings.js';

export const DEFAULT_SQLITE_FILE = join('.gatewright', 'database.sqlite');

/** The messages never repeat the URL, since in one that does not parse the password could be anywhere. */
export async function dialectFor(
  url: string | undefined,
  root: string,
  settings?: DatabaseSettings,
): Promise<Dialect> {
  const bounds = boundsOf(settings);
  const text = url?.trim() || `sqlite:${DEFAULT_SQLITE_FILE}`;
  if (/^postgres(ql)?:\/\//i.test(text)) {
    const parsed = parsePostgresUrl(text);
    return (await import('./postgresql.js')).postgresql(parsed, bounds, settings?.orm);
  }
  const path = /^(?:sqlite|file):(?:\/\/)?(.*)$/is.exec(text)?.[1];
  if (!path) refuse('must be sqlite:PATH, sqlite::memory: or postgres://USER:PASSWORD@HOST/DATABASE.');
  const { sqlite } = await import('./sqlite.js');
  try {
    if (path === ':memory:') return sqlite(path, bounds);
    return sqlite(/^file:\/\/\//i.test(text) ? fileURLToPath(text) : resolve(root, path), bounds);
  } catch (error) {
    refuse(`names a SQLite file that cannot be made: ${messageOf(error)}`);
  }
}

function parsePostgresUrl(text: string): URL {
  try {
    // A socket's folder comes as `?host=`, and URL refuses a user with no host after it.
    const url = new URL(
      text.replace(/^([^/]+\/\/[^/?#]*@)(?=(:\d+)?(\/[^?]*)?\?(.*&)?host=)/, '$1localhost'),
    );
    [url.username, url.password, url.pathname].forEach((part) => decodeURIComponent(part));
    // An unescaped / ? or # in a password moves the rest of it into the parts that messages show.
    const misplaced = url.username === '' && url.port !== '' && url.search.includes('@');
    if (!misplaced && !`${url.pathname}${url.hash}`.includes('@')) return url;
  } catch {
    // Refused below.
  }
  refuse('is not a valid PostgreSQL URL. Percent-encode any of / ? # % @ in its password.');
}

function refuse(reason: string): never {
  throw new StartupError([{ message: `DATABASE_URL ${reason}` }]);
}
