import { setTimeout as sleep } from 'node:timers/promises';
import { cacheApi } from '../cache/api.js';
import type { Database } from '../data/database.js';
import { pubsubOf } from '../data/pubsub.js';
import type { Session } from '../data/session.js';
import { UNWATCHED } from '../data/stand-ins.js';
import { jobService, type JobService } from '../jobs/api.js';
import { jobOf } from '../jobs/options.js';
import { JobRows, type Due } from '../jobs/rows.js';
import { startWorking, type Working } from '../jobs/worker.js';
import type { Allowances } from '../limits/limiter.js';
import { mailAfterCommit } from '../mail/api.js';
import { parseDuration } from '../platform/duration.js';
import { startupError, StartupError, type Problem } from '../platform/problems.js';
import { allSafeToIgnore } from '../platform/unawaited.js';
import { envProblem, type Env } from '../config/environment.js';
import { opening, type Drain } from './shutdown.js';
import type { Project, Stores } from './stores.js';

/** How long jobs have where nobody would wait for SHUTDOWN_TIMEOUT: in development, and after a failed start. */
const BRIEF_MS = 3000;
const briefly = (): Promise<void> => sleep(BRIEF_MS, undefined, { ref: false });

interface Jobs {
  readonly service: JobService;
  /** Whether BullMQ can be reached, where it is used. */
  readonly checkQueue?: (() => boolean) | undefined;
  readonly drain: Drain;
  readonly close: () => Promise<void>;
}

interface JobParts extends Project, Stores {
  readonly limits: Allowances;
  readonly isWorker: boolean;
}

function readSettings(env: Env) {
  const problems: Problem[] = [];
  function duration(name: string, usual: string, longest: string): number {
    const milliseconds = parseDuration(env[name]?.trim() || usual) ?? 0;
    if (milliseconds < 1000 || milliseconds > parseDuration(longest)!)
      problems.push(envProblem(name, `must be a duration from 1s to ${longest}, such as ${usual}.`));
    return milliseconds;
  }
  const inServer = env.JOBS_IN_SERVER?.trim().toLowerCase() || 'true';
  if (inServer !== 'true' && inServer !== 'false')
    problems.push(envProblem('JOBS_IN_SERVER', 'must be true or false.'));
  const leaseMs = duration('JOBS_LEASE', '30s', '1h');
  const retentionMs = duration('JOBS_RETENTION', '7d', '100y');
  if (problems.length > 0) throw new StartupError(problems);
  return { inServer: inServer === 'true', leaseMs, retentionMs };
}

/** What a job, a route or `accounts.onCreate` is given beside its em. Each acts only once the transaction has committed. */
export function transactionServices(
  parts: Pick<Project & Stores, 'cache' | 'hub' | 'mailer' | 'log'>,
  jobs: JobService,
) {
  const { invalidate, clear } = cacheApi(parts.cache);
  return (session: Session | undefined, afterCommit: Session['afterCommit']) => ({
    pubsub: allSafeToIgnore('pubsub', pubsubOf(parts.hub, { session: { afterCommit } }), parts),
    jobs: allSafeToIgnore('jobs', jobs.for({ session }), parts),
    mail: allSafeToIgnore('mail', mailAfterCommit(parts.mailer, { afterCommit }), parts),
    cache: allSafeToIgnore(
      'cache',
      {
        invalidate: (...tags: string[]) => afterCommit(() => invalidate(...tags)),
        clear: () => afterCommit(clear),
      },
      parts,
    ),
  });
}

/** For a command, which runs no job. A server or a worker finds the rows when it next looks. */
export function enqueueOnly(
  { jobs }: Project['api'],
  database: Database,
  clock: Project['clock'],
): JobService {
  const backEnd = { session: () => database.session(UNWATCHED), announce: () => {} };
  return jobService({ names: new Set(jobs.keys()), clock, backEnd });
}

export function startJobs(parts: JobParts): Promise<Jobs> {
  const { api, database, redis, redisUrl, mailer, cache, clock, log, monitor, isWorker } = parts;
  const jobs = new Map([...api.jobs].map(([name, definition]) => [name, jobOf(name, definition)]));
  const names = new Set(jobs.keys());

  return opening<Omit<Jobs, 'close'>>(async (closers) => {
    if (!database || jobs.size === 0) {
      if (isWorker) throw startupError('A worker has nothing to run: the configuration has no `jobs`.');
      return { service: jobService({ names, clock }), drain: () => Promise.resolve() };
    }
    const { inServer, leaseMs, retentionMs } = readSettings(parts.env);
    const rows = new JobRows(database, leaseMs);
    const { namespace } = cache.options;
    const queues =
      redis && redisUrl
        ? await (
            await import('../jobs/bullmq.js')
          ).openQueues({ jobs, redis, redisUrl, namespace, leaseMs, log })
        : undefined;
    if (queues) closers.push(() => queues.close());

    let working: Working | undefined;
    async function announce(job: Due): Promise<void> {
      if (!(await queues?.offer([job]))) working?.wake();
    }
    const backEnd = { session: () => rows.session(), announce: (job: Due) => void announce(job) };
    const service = jobService({ names, clock, backEnd });

    const services = transactionServices(parts, service);
    const servicesOf = (session: Session) => services(session, (task) => session.afterCommit(task));
    if (isWorker || inServer) {
      working = await startWorking({
        jobs,
        queues,
        rows,
        retentionMs,
        servicesOf,
        limits: parts.limits,
        mailer,
        clock,
        log,
        monitor,
      });
      closers.push(() => working?.stop(briefly()));
    }
    const drain: Drain = async (overdue) => {
      const stopping = working;
      working = undefined;
      await stopping?.stop(parts.mode === 'dev' ? Promise.race([overdue, briefly()]) : overdue);
    };
    return { service, drain, checkQueue: queues && (() => queues.isConnected()) };
  });
}
