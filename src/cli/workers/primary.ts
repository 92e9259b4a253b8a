// The process that supervises `serve --workers`. It loads neither the server nor the project.
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import cluster, { type Worker } from 'node:cluster';
import { readEnvironment } from '../../config/environment.js';
import { createLog, type Log } from '../../platform/log.js';
import { startupError } from '../../platform/problems.js';
import { warn } from '../output.js';
import { applyEnvFile, findProject } from '../project/folder.js';
import { surviveRejections } from '../rejections.js';
import { killAfterMs, whenStopped } from '../signals.js';
import { tellWorker, type FromWorker } from './messages.js';
import { MetricsCollector } from './tally.js';

interface Ending {
  /** It drained, or was stopped before it had anything to drain. */
  readonly isClean: boolean;
  /** Its start-up problem, or else how it ended. */
  readonly reason: string;
}

interface Launched {
  readonly worker: Worker;
  /** The address of the API, or undefined if the worker ended first. */
  readonly ready: Promise<string | undefined>;
  readonly ended: Promise<Ending>;
}

const PROGRAM = fileURLToPath(new URL('worker-process.js', import.meta.url));
const STOP_SIGNALS: readonly unknown[] = ['SIGTERM', 'SIGINT', 'SIGHUP'];

/** A terminal or systemd signals every process, and a worker may hear before the primary has. */
const SAME_SIGNAL_MS = 100;

/** Tells a worker that was signalled whether the others go on. The primary signals one only when it stops them all. */
function answerStopping(worker: Worker): void {
  const answer = (): void => tellWorker(worker, { type: 'gatewright:stop', isAlone: !worker.process.killed });
  if (worker.process.killed) answer();
  else setTimeout(answer, SAME_SIGNAL_MS);
}

function launch(dir: string): Launched {
  cluster.setupPrimary({ exec: PROGRAM, args: [dir] });
  const worker = cluster.fork();
  let problem: string | undefined;
  worker.on('error', (error) => {
    // Any other error is a write to a worker that has just died.
    if (worker.process.pid === undefined) problem = `Cannot start a worker: ${error.message}`;
  });
  const ended = new Promise<Ending>((resolve) => {
    // Unlike `exit`, `close` comes after the last message, and for a process that could not be spawned.
    worker.process.once('close', (code, signal) =>
      resolve({
        isClean: code === 0 || STOP_SIGNALS.includes(signal),
        reason: problem ?? `A worker ended with ${signal ?? `code ${code}`}.`,
      }),
    );
  });
  const ready = new Promise<string | undefined>((resolve) => {
    worker.on('message', (message: FromWorker | null) => {
      if (message?.type === 'gatewright:ready') resolve(message.url);
      if (message?.type === 'gatewright:failed') problem = message.text;
      if (message?.type === 'gatewright:stopping') answerStopping(worker);
    });
    void ended.then(() => resolve(undefined));
  });
  return { worker, ready, ended };
}

const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 30_000;
/** A worker that served for this long was not part of a run of crashes. */
const STEADY_MS = 30_000;

/** The living workers. */
class Pool {
  readonly #living = new Set<Launched>();
  readonly #metrics = new MetricsCollector();
  #isClosing = false;

  constructor(
    private readonly dir: string,
    private readonly log: Log,
  ) {}

  add(): Launched {
    const launched = launch(this.dir);
    this.#metrics.watch(launched.worker);
    this.#living.add(launched);
    void launched.ended.then(() => this.#living.delete(launched));
    return launched;
  }

  /** Replaces this worker when it ends, and so each of its successors, waiting longer while they keep crashing early. */
  async keepReplacing(first: Launched): Promise<void> {
    let waitMs = 0;
    for (let current = first; !this.#isClosing; current = this.add()) {
      const wasReady = (await current.ready) !== undefined;
      const since = performance.now();
      const workerPid = current.worker.process.pid;
      if (wasReady && current !== first) this.log.info({ workerPid }, 'A worker was replaced.');
      const { reason } = await current.ended;
      if (this.#isClosing) return;
      if (performance.now() - since >= STEADY_MS) waitMs = 0;
      waitMs = Math.min(waitMs * 2 || FIRST_WAIT_MS, LONGEST_WAIT_MS);
      this.log.error({ workerPid, reason, waitMs }, 'A worker ended, and another will start.');
      await sleep(waitMs);
      if (this.#isClosing) return;
    }
  }

  /** Asks every worker to drain, and kills those that outlast the deadline. True if all ended cleanly. */
  async close(deadlineMs: number): Promise<boolean> {
    this.#isClosing = true;
    const signalAll = (signal: NodeJS.Signals): void => {
      for (const { worker } of this.#living) worker.process.kill(signal);
    };
    signalAll('SIGTERM');
    const timer = setTimeout(signalAll, deadlineMs, 'SIGKILL');
    const endings = await Promise.all([...this.#living].map(({ ended }) => ended));
    clearTimeout(timer);
    const failures = endings.filter(({ isClean }) => !isClean);
    for (const { reason } of failures) this.log.error({ reason }, 'A worker did not drain.');
    return failures.length === 0;
  }
}

type Start = { readonly url: string; readonly workers: Launched[] } | { readonly problem: string };

/** Settles when all are ready, or as soon as one has ended instead. */
function started(workers: Launched[]): Promise<Start> {
  return new Promise((resolve) => {
    for (const { ended } of workers) void ended.then(({ reason }) => resolve({ problem: reason }));
    void Promise.all(workers.map(({ ready }) => ready)).then((urls) => {
      if (urls[0] && urls.every(Boolean)) resolve({ url: urls[0], workers });
    });
  });
}

/** The first starts alone: it applies the migrations, and meets any problem before the rest would repeat it. */
async function startAll(pool: Pool, count: number, stop: AbortSignal): Promise<Start> {
  const first = pool.add();
  const start = await started([first]);
  if ('problem' in start || stop.aborted) return start;
  return started([first, ...Array.from({ length: count - 1 }, () => pool.add())]);
}

/** Keeps `count` workers serving until `stop` aborts, and gives the exit code. */
export async function supervise(dir: string, count: number, stop: AbortSignal): Promise<number> {
  if (!cluster.isPrimary) {
    throw startupError("This is already a worker of a process manager's cluster. Leave out --workers.");
  }
  // A copy, so that the workers read the file themselves, and can name the line of a fault in it.
  const env = { ...process.env };
  applyEnvFile(findProject(dir).root, env);
  const { environment } = readEnvironment(env, 'serve');
  const log = createLog(environment.logLevel);
  surviveRejections();
  const pool = new Pool(dir, log);
  const stopped = whenStopped(stop);

  const start = await Promise.race([startAll(pool, count, stop), stopped]);
  if (start && 'problem' in start) {
    warn(start.problem);
    await pool.close(killAfterMs(environment));
    return 1;
  }
  if (start) {
    log.info({ url: start.url, workers: count }, `Gatewright is ready at ${start.url}`);
    for (const worker of start.workers) void pool.keepReplacing(worker);
    await stopped;
  }
  return (await pool.close(killAfterMs(environment))) ? 0 : 1;
}
