// The process that supervises `serve --workers`. It loads neither the server nor the project.
import cluster from 'node:cluster';
import { createLog } from '../../platform/log.js';
import { StartupError } from '../../platform/problems.js';
import { readEnvironment } from '../../config/environment.js';
import { warn } from '../output.js';
import { applyEnvFile } from '../project/env-file.js';
import { findProject } from '../project/folder.js';
import { surviveRejections } from '../rejections.js';
import { killAfterMs, whenStopped } from '../signals.js';
import type { Launched } from './launch.js';
import { Pool } from './pool.js';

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
    const message = "This is already a worker of a process manager's cluster. Leave out --workers.";
    throw new StartupError([{ message }]);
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
