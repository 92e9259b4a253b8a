import { createLog } from '../platform/log.js';
import { readEnvironment } from '../server/environment.js';
import { startWorker } from '../server/server.js';
import { exit } from './output.js';
import { withProject } from './project/load.js';
import { stopRequested } from './signals.js';

export async function worker(dir: string): Promise<void> {
  await withProject(dir, async ({ config, root, env }) => {
    const running = await startWorker(config, { root, env, mode: 'serve' });
    const stopped = stopRequested();
    createLog(readEnvironment(env, 'serve').environment.logLevel).info('The worker is ready.');
    await stopped;
    await running.close();
  });
  await exit(0);
}
