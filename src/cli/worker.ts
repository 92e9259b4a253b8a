import { createLog } from '../platform/log.js';
import { readEnvironment } from '../config/environment.js';
import { startWorker } from '../server/server.js';
import { exit } from './output.js';
import { withProject } from './project/load.js';
import { surviveRejections } from './rejections.js';
import { exitByDeadline, stopRequested } from './signals.js';

export async function worker(dir: string): Promise<void> {
  surviveRejections();
  await withProject(dir, async ({ config, root, env, printWarnings }) => {
    const running = await startWorker(config, { root, env, mode: 'serve' }, printWarnings);
    const stopped = stopRequested();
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
