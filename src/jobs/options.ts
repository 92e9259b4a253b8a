import { createRequire } from 'node:module';
import type * as CronParser from 'cron-parser';
import { z } from 'zod';
import type { Em } from '../data/database.js';
import type { PubSub } from '../data/pubsub.js';
import type { Allowances } from '../limits/limiter.js';
import type { MailApi } from '../mail/api.js';
import { parseDuration } from '../platform/duration.js';
import type { Log } from '../platform/log.js';
import { duration, fnOf, isObject, section } from '../platform/shape.js';
import type { JobsApi } from './api.js';

/** A handler's second argument. Its writes, events, jobs and invalidations take effect only if it returns. */
export interface JobContext {
  readonly id: string;
  /** From 1. */
  readonly attempt: number;
  /** When this attempt began, by the server's clock. */
  readonly now: Date;
  /** No row rule applies to it. */
  readonly em: Em;
  readonly pubsub: PubSub;
  readonly jobs: JobsApi;
  /** The mail goes out once the handler has returned. If that fails, so does the attempt. */
  readonly mail: MailApi;
  readonly cache: {
    readonly invalidate: (...tags: string[]) => Promise<void>;
    readonly clear: () => Promise<void>;
  };
  /** As `server.limits`. It acts at once, so what a failed attempt has spent stays spent. */
  readonly limits: Allowances;
  readonly log: Log;
  /** Aborts at the time-out, at shutdown, and when another process has taken the job over. */
  readonly signal: AbortSignal;
  /** Shows any JSON value in the job's status. */
  readonly progress: (value: unknown) => void;
}

// Declared as a method, so that a handler may name any type for `data`.
type JobHandler = { run(this: void, data: unknown, context: JobContext): unknown }['run'];

export type JobDefinition = JobHandler | JobOptions;

/** A definition with its defaults. Times are in milliseconds. */
export interface Job {
  readonly name: string;
  readonly run: JobHandler;
  readonly retries: number;
  readonly backoff: number;
  readonly timeout: number;
  readonly concurrency: number;
  /** The schedule's first firing after a time. */
  readonly firingAfter: ((time: number) => number) | undefined;
}

/** Node's timers cannot wait for 25 days. */
const LONGEST_TIMEOUT = 24 * 86_400_000;

/** True the second time that the zone's clocks show this time, after they have gone back. */
function isRepeated(time: number, timeZone: string): boolean {
  const clock = new Intl.DateTimeFormat('en', { timeZone, timeStyle: 'medium' });
  return [30, 60, 120].some((minutes) => clock.format(time - minutes * 60_000) === clock.format(time));
}

function firingAfter(time: number, cron: string, tz = 'UTC'): number {
  // Loaded only by a project that has a schedule.
  const { CronExpressionParser } = createRequire(import.meta.url)('cron-parser') as typeof CronParser;
  // The seed makes every instance read `H` alike.
  const firings = CronExpressionParser.parse(cron, { currentDate: new Date(time), tz, hashSeed: cron });
  const namesHours = firings.fields.hour.values.length < 24;
  for (;;) {
    const firing = firings.next().getTime();
    // The parser skips a repeated hour only if it starts before that hour.
    if (!namesHours || !isRepeated(firing, tz)) return firing;
  }
}

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}

// The parser would fill in missing fields, and read "5" as a schedule.
const isCron = (text: string) =>
  /^(@\w+|\S+(\s+\S+){4,5})$/.test(text.trim()) && succeeds(() => firingAfter(Date.now(), text));
const isZone = (timeZone: string) => succeeds(() => new Intl.DateTimeFormat('en', { timeZone }));

const optionsShape = section(
  {
    /** What it returns is the job's result. It may declare any type for `data`. */
    run: fnOf<JobHandler>(),
    /** Five fields, or six with seconds first. */
    cron: z.string().refine(isCron, 'Expected a cron expression that can fire, such as "0 3 * * *".'),
    /** The zone of `cron`. Default `'UTC'`. */
    timezone: z.string().refine(isZone, 'Expected a time zone, such as "Europe/Paris".'),
    /** Further attempts after one that throws or times out. Default 3. */
    retries: z.int().min(0),
    /** The wait before the first retry, which doubles up to an hour. Default `'5s'`. */
    backoff: duration,
    /** For each attempt. Default `'10m'`. */
    timeout: duration.refine((text) => (parseDuration(text) ?? 0) <= LONGEST_TIMEOUT, 'At most "24d".'),
    /** How many run at once in each process. Default 4. */
    concurrency: z.int().min(1).max(1000),
  },
  ['run'],
);

export interface JobOptions extends z.infer<typeof optionsShape> {}

export const jobsShape = z.record(z.string(), z.custom<JobDefinition>()).check(({ value, issues }) => {
  for (const [name, job] of Object.entries<unknown>(value)) {
    const report = (message: string, path: PropertyKey[] = []): unknown =>
      issues.push({ code: 'custom', input: job, message, path: [name, ...path] });
    if (!/^\w[\w.-]{0,99}$/.test(name)) report("A job's name has up to 100 letters, digits, _, . and -.");
    if (isObject(job)) {
      for (const { message, path } of optionsShape.safeParse(job).error?.issues ?? []) report(message, path);
      if (job.timezone !== undefined && job.cron === undefined) report('It needs a `cron`.', ['timezone']);
    } else if (typeof job !== 'function') report('Expected a function, or an object with `run`.');
  }
});

/** `definition` has passed `jobsShape`. */
export function jobOf(name: string, definition: JobDefinition): Job {
  const options: JobOptions = typeof definition === 'function' ? { run: definition } : definition;
  const { run, cron, timezone, retries = 3, backoff = '5s', timeout = '10m', concurrency = 4 } = options;
  return {
    name,
    run,
    retries,
    backoff: parseDuration(backoff)!,
    timeout: parseDuration(timeout)!,
    concurrency,
    firingAfter: cron === undefined ? undefined : (time) => firingAfter(time, cron, timezone),
  };
}
