import './data/orm/version-check.js';
import { createSecretKey } from 'node:crypto';
import { signViewer } from './auth/secret-tokens.js';
import type { ViewerInput } from './auth/viewers.js';
import { DURATION_FORM, parseDuration } from './platform/duration.js';
import type { Config } from './config/config.js';
import type { Env } from './config/environment.js';
import { newSecret } from './server/secret.js';
import { startServer } from './server/server.js';
import type { Server, ServerOptions } from './server/types.js';

export { verifyLimitStore } from './limits/stores/verify.js';

export interface TestServer extends Server {
  /** Stands still until it is advanced. Tokens, the cache and limits in memory follow it; Redis keeps its own. */
  readonly clock: {
    now(): number;
    /** By a duration such as `'90s'`, or by milliseconds. */
    advance(by: string | number): void;
  };
  /** A bearer token for this viewer, good for an hour of the test's clock. */
  token(viewer: ViewerInput): string;
}

const HOUR = 3_600_000;

/**
 * A server for tests. It behaves as `gatewright dev` does, on a database in memory, and ignores the process's
 * environment, so that a test cannot reach a real database by accident. Its errors have `extensions.why` only if
 * `options` has `mode: 'dev'`.
 */
export async function createTestServer<Added extends object>(
  config: Config<Added>,
  options: ServerOptions = {},
): Promise<TestServer> {
  let now = Date.now();
  const clock: TestServer['clock'] = {
    now: () => now,
    advance(by) {
      const milliseconds = typeof by === 'string' ? parseDuration(by) : by;
      if (milliseconds === undefined || !(milliseconds >= 0))
        throw new TypeError(`Cannot advance by ${by}. ${DURATION_FORM}`);
      now += milliseconds;
    },
  };
  const env: Env = { DATABASE_URL: 'sqlite::memory:', LOG_LEVEL: 'error', ...options.env };
  const testSecret = 'JWT_SECRET' in env ? undefined : newSecret();
  // A test that compares a whole error must not fail because a rule has moved to another line.
  const hidesWhy = options.mode !== 'dev';
  const server = await startServer(config, { mode: 'dev', ...options, env }, { clock, testSecret, hidesWhy });

  function token(viewer: ViewerInput): string {
    if (viewer.narrow || viewer.resource)
      throw new TypeError(
        'token() makes no narrow credential. Use tokens.issue, or execute with this viewer.',
      );
    if (viewer.keyTenant !== undefined)
      throw new TypeError("token() makes no tenant's key. Use createApiKey, or execute with this viewer.");
    const secret = testSecret ?? env.JWT_SECRET;
    if (!secret) throw new Error('token() needs a JWT_SECRET. Leave it out of `env`, and one is made.');
    return signViewer(createSecretKey(Buffer.from(secret)), viewer, now, HOUR);
  }
  return { ...server, clock, token };
}
