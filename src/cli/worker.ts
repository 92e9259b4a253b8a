import { createLog } from '../platform/log.js';
import { readEnvironment } from '../config/environment.js';
import { exit } from './output.js';
import { withProject } from './project/load.js';
import { surviveRejections } from './rejections.js';
import { exitByDeadline, stopRequested } from './signals.js';

export async function worker(dir: string): Promise<void> {
  // Before the slow import: a container's first process is not ended by a signal that it does not handle.
  const stopped = stopRequested();
  let isStarting = true;
  // There is nothing to drain yet, and start-up may be waiting for something that never answers.
  void stopped.then(() => isStarting && process.exit(0));
  surviveRejections();
  const { startWorker } = await import('../server/server.js');
  await withProject(dir, async ({ config, root, env, printWarnings }) => {
    const running = await startWorker(config, { root, env, mode: 'serve' }, printWarnings);
    isStarting = false;
    const { environment } = readEnvironment(env, 'serve');
    const log = createLog(environment.logLevel);
    log.info('The worker is ready.');
    await stopped;
    // No load balancer sends a worker anything, so it has no delay to wait out.
    exitByDeadline({ ...environment, shutdownDelayMs: 0 }, log);
    await running.close();
  });
  await exit(0);
}
