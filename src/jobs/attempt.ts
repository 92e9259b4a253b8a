import type { Session } from '../data/session.js';
import { heldMail } from '../mail/api.js';
import type { Mailer } from '../mail/mailer.js';
import type { Clock } from '../platform/clock.js';
import type { Log } from '../platform/log.js';
import type { JobOutcome, Monitor } from '../platform/monitor.js';
import { allSafeToIgnore } from '../platform/unawaited.js';
import { fromStored, toStored, type Claim, type JobRows } from './rows.js';
import { loop } from './loop.js';
import type { Job, JobContext } from './options.js';

export interface AttemptParts {
  readonly rows: JobRows;
  readonly clock: Clock;
  readonly log: Log;
  readonly monitor: Monitor;
  readonly mailer: Mailer;
  readonly limits: JobContext['limits'];
  /** The parts of a handler's context that act when this session commits. */
  readonly servicesOf: (session: Session) => Pick<JobContext, 'pubsub' | 'jobs' | 'cache'>;
}

/** The reason for an abort that is no fault of the job's. */
export class Interruption extends Error {}

const TAKEN_OVER = "The job's lease ran out, and another process took it over.";
const LONGEST_BACKOFF = 3_600_000;
/** A crash uses up no retry, but a job that causes one must not do so for ever. */
const MAX_CRASHES = 5;

function rejection(signal: AbortSignal): Promise<never> {
  return new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason as Error)));
}

/** The handler's writes and the job's success are one transaction, so those writes happen exactly once. */
async function work(job: Job, claim: Claim, controller: AbortController, parts: AttemptParts): Promise<void> {
  const { rows, clock, log } = parts;
  const { signal } = controller;
  signal.throwIfAborted();
  const session = rows.session();
  let progress: string | null = null;
  const lease = loop(rows.leaseMs / 3, async () => {
    try {
      const isHeld = await rows.renew(claim, progress);
      if (!isHeld && !isEnding) controller.abort(new Interruption(TAKEN_OVER));
    } catch (err) {
      log.warn({ err }, "A job's lease could not be renewed.");
    }
  });
  let isEnding = false;
  const timer = setTimeout(
    () => controller.abort(new Error(`The job timed out after ${job.timeout} ms.`)),
    job.timeout,
  );

  const attempt = async () => {
    const mail = heldMail(parts.mailer, session);
    const value = await job.run(fromStored(claim.data), {
      ...parts.servicesOf(session),
      mail: allSafeToIgnore('mail', mail.api, parts),
      limits: parts.limits,
      id: claim.id,
      attempt: claim.attempts,
      now: new Date(clock.now()),
      em: session.em,
      log,
      signal,
      // It never waits: on SQLite, the handler itself may hold the only connection.
      progress(reported) {
        progress = toStored(reported, "A job's progress");
        lease.wake();
      },
    });
    await session.flush();
    const result = toStored(value, "A job's result");
    await mail.release(signal);
    isEnding = true;
    const ending = { state: 'SUCCEEDED', finished_at: clock.now(), result, progress } as const;
    if (!(await rows.end(claim, ending, session))) throw new Interruption(TAKEN_OVER);
  };
  try {
    await session.transaction(() => Promise.race([rejection(signal), attempt()]));
  } finally {
    isEnding = true;
    clearTimeout(timer);
    // A handler that ignores its signal can no longer write.
    await session.abort();
    await lease.stop();
  }
}

/** Runs a claimed job and records how that ended. If it rejects, the lease runs out and the job is due again. */
export async function runAttempt(
  job: Job,
  claim: Claim,
  controller: AbortController,
  shared: AttemptParts,
): Promise<JobOutcome> {
  const { rows, clock } = shared;
  const log = shared.log.child({ job: job.name, jobId: claim.id, attempt: claim.attempts });
  const earlier = claim.attempts - 1;
  if (earlier - claim.failures >= MAX_CRASHES) {
    log.error(`A job failed for good: its process was lost ${MAX_CRASHES} times.`);
    await rows.end(claim, { state: 'FAILED', finished_at: clock.now(), attempts: earlier });
    return 'failed';
  }
  try {
    await work(job, claim, controller, { ...shared, log });
    log.debug('A job succeeded.');
    return 'succeeded';
  } catch (err) {
    const failures = claim.failures + 1;
    if (err instanceof Interruption) {
      log.warn({ reason: err.message }, 'A job was interrupted.');
      await rows.end(claim, { state: 'WAITING', attempts: earlier });
      return 'interrupted';
    }
    if (failures > job.retries) {
      log.error({ err }, 'A job failed for good.');
      await rows.end(claim, { state: 'FAILED', finished_at: clock.now(), failures });
      return 'failed';
    }
    const wait = Math.min(job.backoff * 2 ** claim.failures, Math.max(job.backoff, LONGEST_BACKOFF));
    log.warn({ err, retryInMs: wait }, 'A job failed, and will be retried.');
    await rows.end(claim, { state: 'WAITING', due_at: clock.now() + wait, failures });
    return 'retried';
  }
}
