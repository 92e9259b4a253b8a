import type { FastifyInstance } from 'fastify';
import type { Config } from '../config/config.js';
import type { BUILT_IN_CHECKS } from '../config/shape.js';
import type { Log } from '../platform/log.js';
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
type BuiltInChecks = Readonly<Record<(typeof BUILT_IN_CHECKS)[number], Check | undefined>>;
/** Never rejects. */
type Probe = () => Promise<'up' | 'down'>;

const DEADLINE_MS = 1500;
/** A dependency is checked no more often than this, however many probes arrive. */
const REUSE_MS = 500;

async function answerOf(check: () => unknown): Promise<unknown> {
  const late = (): Error => new Error(`It gave no answer within ${DEADLINE_MS} ms.`);
  return withDeadline(Promise.resolve(check()), DEADLINE_MS, late);
}

/** These dependencies log their own outages. */
function builtInProbe(check: Check): Probe {
  return () =>
    answerOf(check).then(
      (answer) => (answer === false ? 'down' : 'up'),
      () => 'down',
    );
}

/** Only `true` is up. It logs when the state changes, and not at each probe. */
function projectProbe(name: string, check: () => unknown, log: Log): Probe {
  let wasUp = true;
  return async () => {
    const failure = await answerOf(check).then(
      (answer) => {
        if (answer === true) return undefined;
        // Only the type: the value may be a response or a row, with secrets in it.
        return { reason: answer === false ? 'It gave false.' : `It gave ${typeof answer}, not a boolean.` };
      },
      (err: unknown) => ({ err }),
    );
    if (failure && wasUp) log.warn({ check: name, ...failure }, 'A readiness check is down.');
    if (!failure && !wasUp) log.info({ check: name }, 'A readiness check is up again.');
    wasUp = !failure;
    return failure ? 'down' : 'up';
  };
}

async function survey(probes: ReadonlyMap<string, Probe>): Promise<Report> {
  const states = await Promise.all([...probes].map(async ([name, probe]) => [name, await probe()] as const));
  const checks = Object.fromEntries(states);
  if (checks.database === 'down') return { status: 'unavailable', checks };
  return { status: states.some(([, state]) => state === 'down') ? 'degraded' : 'ok', checks };
}

/** Only the database is vital. */
export function createReadiness(
  { database, redis, config, log }: Stores & { readonly config: Config; readonly log: Log },
  others: Omit<BuiltInChecks, 'database' | 'redis'>,
  shutdown: Shutdown,
): Readiness {
  const builtIn: BuiltInChecks = {
    database: database && (() => database.ping()),
    redis: redis && (() => redis.isWritable()),
    ...others,
  };
  const probes = new Map<string, Probe>();
  for (const [name, check] of Object.entries(builtIn)) if (check) probes.set(name, builtInProbe(check));
  for (const [name, check] of Object.entries(config.readiness ?? {}))
    probes.set(name, projectProbe(name, check, log));
  let latest: Promise<Report> | undefined;
  let staleAt = 0;
  function shared(): Promise<Report> {
    if (latest && performance.now() < staleAt) return latest;
    staleAt = Infinity;
    return (latest = survey(probes).finally(() => (staleAt = performance.now() + REUSE_MS)));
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
