import { createServer } from '../server/server.js';
import { exit } from './output.js';
import { withProject } from './project/load.js';
import { stopRequested } from './signals.js';

export async function serve(dir: string): Promise<void> {
  await withProject(dir, async ({ config, root, env }) => {
    const server = await createServer(config, { root, env, mode: 'serve' });
    try {
      const stopped = stopRequested();
      await server.listen({});
      await stopped;
    } finally {
      await server.close();
    }
  });
  await exit(0);
}
