import type { FastifyInstance } from 'fastify';
import { withDeadline } from '../platform/maybe-async.js';
import type { Shutdown } from './shutdown.js';
import type { Stores } from './stores.js';

/** The body of `/readyz`. It holds no error text, since anyone may read it. */
interface Report {
  readonly status: 'ok' | 'degraded' | 'unavailable' | 'draining';
  readonly checks: Readonly<Record<string, 'up' | 'down'>>;
}

export type Readiness = () => Promise<Report>;

/** Rejects, or gives false, if its dependency is down. */
type Check = () => Promise<unknown> | boolean;

const DEADLINE_MS = 1500;
/** A dependency is checked no more often than this, however many probes arrive. */
const REUSE_MS = 500;

async function stateOf(check: Check): Promise<'up' | 'down'> {
  try {
    const answer = await withDeadline(Promise.resolve(check()), DEADLINE_MS, () => new Error('No answer.'));
    return answer === false ? 'down' : 'up';
  } catch {
    return 'down';
  }
}

async function survey(dependencies: Readonly<Record<string, Check | undefined>>): Promise<Report> {
  const states = await Promise.all(
    Object.entries(dependencies).flatMap(([name, check]) =>
      check ? [stateOf(check).then((state) => [name, state] as const)] : [],
    ),
  );
  const checks = Object.fromEntries(states);
  if (checks.database === 'down') return { status: 'unavailable', checks };
  return { status: states.some(([, state]) => state === 'down') ? 'degraded' : 'ok', checks };
}

/** Only the database is vital. `others` are the further dependencies that the project uses, by name. */
export function createReadiness(
  { database, redis }: Stores,
  others: Readonly<Record<string, Check | undefined>>,
  shutdown: Shutdown,
): Readiness {
  const dependencies = {
    database: database && (() => database.ping()),
    redis: redis && (() => redis.isWritable()),
    ...others,
  };
  let latest: Promise<Report> | undefined;
  let staleAt = 0;
  function shared(): Promise<Report> {
    if (latest && performance.now() < staleAt) return latest;
    staleAt = Infinity;
    return (latest = survey(dependencies).finally(() => (staleAt = performance.now() + REUSE_MS)));
  }
  return async () => {
    const report = shutdown.hasBegun ? undefined : await shared();
    return report && !shutdown.hasBegun ? report : { status: 'draining', checks: {} };
  };
}

/** The probes need no credential and no CSRF header, and are never limited. */
export function addProbes(app: FastifyInstance, readiness: Readiness): void {
  app.get('/healthz', (_request, reply) => reply.header('cache-control', 'no-store').send({ status: 'ok' }));
  app.get('/readyz', async (_request, reply) => {
    const report = await readiness();
    return reply
      .status(report.status === 'ok' || report.status === 'degraded' ? 200 : 503)
      .header('cache-control', 'no-store')
      .send(report);
  });
}
