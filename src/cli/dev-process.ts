// The process that `dev` supervises. Its arguments are the project's folder, and `first` or `again`.
import { PinoPretty } from 'pino-pretty';
import { GRAPHIQL_KEY } from '../server/explorer/pages.js';
import { sampleQuery } from '../server/explorer/samples.js';
import { withReadableOperations } from '../server/monitor/lines.js';
import { startServer } from '../server/server.js';
import { CONSOLE_PATH } from '../transports/http/mount.js';
import { exit, exitWith, say, shellWord } from './output.js';
import { withProject, type Project } from './project/load.js';
import { surviveRejections } from './rejections.js';
import { stopRequested } from './signals.js';

/** The project's own code may use the channel too, so the types have a prefix. */
export type DevMessage = { type: 'gatewright:listening' } | { type: 'gatewright:imported'; file: string };

const [dir = '.', turn] = process.argv.slice(2);
const logStream = withReadableOperations(
  PinoPretty({ sync: true, ignore: 'pid,hostname', translateTime: 'SYS:HH:MM:ss' }),
);

function tell(message: DevMessage): void {
  if (process.connected) process.send?.(message);
}

async function run({ config, root, env, printWarnings }: Project): Promise<void> {
  let hasConsole = false;
  const overrides = { printWarnings, onConsole: () => (hasConsole = true) };
  const server = await startServer(config, { root, env, mode: 'dev', logStream }, overrides);
  try {
    const stopped = stopRequested();
    const { url } = await server.listen();
    tell({ type: 'gatewright:listening' });
    if (turn === 'first') {
      const body = shellWord(JSON.stringify({ query: sampleQuery(server.schema) }));
      const curl = `curl ${shellWord(url)} -H 'content-type: application/json' -d ${body}`;
      const explore = `Open it in a browser for Apollo Sandbox. GraphiQL, which works offline, is at ${url}?${GRAPHIQL_KEY}`;
      const sample = config.documents?.only ? [] : ['Try:', `  ${curl}`, ''];
      const why = hasConsole
        ? [`The console, which shows why a call was refused, is at ${new URL(CONSOLE_PATH, url).href}`]
        : [];
      say('', `Gatewright is ready at ${url}`, explore, ...why, '', ...sample);
    } else {
      say(`Reloaded, and ready at ${url}`);
    }
    await stopped;
  } finally {
    await server.close();
  }
}

// However the supervisor ends, its channel closes, so this process never outlives it.
process.on('disconnect', () => process.exit(1));
if (!process.connected) process.exit(1);

surviveRejections(logStream);
await withProject(dir, run, (file) => tell({ type: 'gatewright:imported', file })).catch(exitWith);
await exit(0);
