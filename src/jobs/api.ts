import type { Session } from '../data/session.js';
import type { Clock } from '../platform/clock.js';
import { AMBIGUOUS_UNIT, DURATION_FORM, hasAmbiguousUnit, parseDuration } from '../platform/duration.js';
import { suggest } from '../platform/problems.js';
import type { Scope } from '../platform/scope.js';
import type { Viewer } from '../platform/viewer.js';
import { fromStored, toStored, insertJob, runIn, type Due } from './rows.js';

export interface JobStatus {
  readonly id: string;
  readonly name: string;
  readonly state: 'WAITING' | 'RUNNING' | 'SUCCEEDED' | 'FAILED';
  /** What the latest attempt last reported, or null. */
  readonly progress: unknown;
  /** What the handler returned, or null. */
  readonly result: unknown;
  readonly attempts: number;
}

/** `context.jobs` and `server.jobs` */
export interface JobsApi {
  /** In a mutation or a job, the new job exists only if that commits. `data` is JSON. */
  readonly enqueue: (
    name: string,
    data?: unknown,
    options?: { readonly delay?: string },
  ) => Promise<{ id: string }>;
  /** In a resolver, null unless the viewer started the job. */
  readonly status: (id: string) => Promise<JobStatus | null>;
}

/** With no caller, it is the project's own code, which may read any job. */
type JobScope = { readonly session: Session | undefined } & Partial<
  Pick<Scope, 'caller' | 'reads' | 'warnings'>
>;

export interface JobService {
  for(scope?: JobScope): JobsApi;
}

interface JobServiceParts {
  readonly names: ReadonlySet<string>;
  readonly clock: Clock;
  /** Undefined in a project that has no jobs. */
  readonly backEnd?: {
    session(): Session;
    /** Told of a committed job that is due at once. */
    announce(job: Due): void;
  };
}

type StatusRow = JobStatus & Record<'progress' | 'result' | 'starter', string | null>;

const ID = /^[\da-f-]{36}$/;

/** A token for one resource is not the account that may share its id. A narrow credential is its key or client. */
function starterOf(viewer: Viewer | null | undefined): string | null {
  if (!viewer) return null;
  const { id, resource, narrow, keyTenant, claims } = viewer;
  if (resource) return JSON.stringify([id, resource.type, resource.id]);
  if (keyTenant !== undefined) return JSON.stringify([id, claims.key ?? keyTenant]);
  return JSON.stringify(narrow ? [id, claims.key ?? claims.client_id ?? null] : [id]);
}

/** An account reads what its narrow credentials and tenant keys started, but they do not read its jobs or each other's. */
function mayRead(viewer: Viewer | null, starter: string | null): boolean {
  if (!viewer || !starter?.startsWith('[')) return false;
  if (viewer.narrow || viewer.keyTenant !== undefined) return starter === starterOf(viewer);
  const parts = JSON.parse(starter) as unknown[];
  return parts[0] === viewer.id && parts.length <= 2;
}

function delayOf(options: { readonly delay?: unknown }): number {
  const { delay, ...others } = options;
  if (typeof options !== 'object' || Object.keys(others).length > 0)
    throw new TypeError('jobs.enqueue takes one option, as in { delay: "10m" }.');
  if (delay === undefined) return 0;
  const milliseconds = typeof delay === 'string' ? parseDuration(delay) : undefined;
  if (milliseconds === undefined) throw new TypeError(`jobs.enqueue: delay: ${DURATION_FORM}`);
  return milliseconds;
}

export function jobService({ names, clock, backEnd }: JobServiceParts): JobService {
  return {
    for: (scope) => ({
      async enqueue(name, data, options = {}) {
        if (!backEnd || !names.has(name)) {
          const hint = suggest(String(name), names) || ' Add it to `jobs` in the configuration.';
          throw new TypeError(`There is no job named ${JSON.stringify(name)}.${hint}`);
        }
        const delay = delayOf(options);
        if (hasAmbiguousUnit(options.delay))
          scope?.warnings?.raise('ambiguous-duration', `jobs.enqueue(${name})`, `delay: ${AMBIGUOUS_UNIT}`);
        const session = scope?.session ?? backEnd.session();
        scope?.reads?.unrepeatable('enqueued a job');
        const job = await insertJob(runIn(session), {
          name,
          data: toStored(data, `The data of the job ${name}`),
          starter: starterOf(scope?.caller?.viewer),
          dueAt: clock.now() + delay,
        });
        if (delay === 0) await session.afterCommit(() => backEnd.announce(job));
        return { id: job.id };
      },

      async status(id) {
        scope?.reads?.viewer();
        scope?.reads?.unrepeatable("read a job's status");
        if (!backEnd || typeof id !== 'string' || !ID.test(id)) return null;
        const [row] = await runIn(scope?.session ?? backEnd.session())<StatusRow>(
          'select name, state, progress, result, attempts, starter from gatewright_jobs where id = ?',
          [id],
        );
        if (!row) return null;
        const { name, state, progress, result, attempts, starter } = row;
        if (scope?.caller && !mayRead(scope.caller.viewer, starter)) return null;
        return {
          id,
          name,
          state,
          progress: fromStored(progress) ?? null,
          result: fromStored(result) ?? null,
          attempts,
        };
      },
    }),
  };
}
