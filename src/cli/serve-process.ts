import { createLog } from '../platform/log.js';
import { readEnvironment } from '../config/environment.js';
import type { Siblings } from '../server/monitor/scrape.js';
import { startServer } from '../server/server.js';
import { limitHeapGrowth, releaseStartupMemory } from './memory.js';
import { withProject, type Project } from './project/load.js';
import { surviveRejections } from './rejections.js';
import { exitByDeadline, whenStopped } from './signals.js';

/** What one of several workers does differently. */
interface WorkerHooks {
  readonly check: (project: Project) => Promise<void>;
  readonly siblings: Siblings;
  /** Only the first prints the project's warnings. */
  readonly isFirst: boolean;
  readonly onReady: (url: string) => void;
  readonly isStoppingAlone: () => Promise<boolean>;
}

/** Serves the project in this process, and drains it once `stop` aborts. */
export async function serveUntil(stop: AbortSignal, dir: string, worker?: WorkerHooks): Promise<void> {
  if (stop.aborted) return;
  surviveRejections();
  let isStarting = true;
  const stopped = whenStopped(stop);
  // There is nothing to drain yet, and start-up may be waiting for something that never answers.
  void stopped.then(() => isStarting && process.exit(0));

  await withProject(dir, async (project) => {
    const { config, root, env } = project;
    await worker?.check(project);
    const printWarnings = worker?.isFirst === false ? () => {} : project.printWarnings;
    const overrides = {
      siblings: worker?.siblings,
      printWarnings,
      isStoppingAlone: worker?.isStoppingAlone,
    };
    const server = await startServer(config, { root, env, mode: 'serve' }, overrides);
    isStarting = false;
    const { environment } = readEnvironment(env, 'serve');
    const log = createLog(environment.logLevel);
    void stopped.then(() => exitByDeadline(environment, log));
    try {
      // `onListen` may be waiting for something that never answers.
      const listening = await Promise.race([server.listen(), stopped]);
      if (!listening) return;
      const { url } = listening;
      if (worker) worker.onReady(url);
      else log.info({ url }, `Gatewright is ready at ${url}`);
      limitHeapGrowth();
      releaseStartupMemory();
      await stopped;
    } finally {
      await server.close();
    }
  });
}
