// A process that runs the built command again and again, and so loads the server only once. It lends each run
// its arguments, environment, folder and standard streams. It is no part of Jest, whose modules are not Node's.
import { Buffer } from 'node:buffer';
import console from 'node:console';
import { createRequire } from 'node:module';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';

const [node, , command] = process.argv;
const { cache } = createRequire(import.meta.url);
const EXIT = new Error('The command has exited.');
let runs = 0;
let result;

for (const name of ['stdout', 'stderr']) {
  process[name].write = (text, ...rest) => {
    if (result.code === undefined) result[name] += text;
    rest.find((argument) => typeof argument === 'function')?.();
    return true;
  };
}

const { exit } = process;
process.on('disconnect', () => exit());
process.exit = (code = 0) => {
  result.code ??= code;
  throw EXIT;
};

async function run({ args, env, cwd, input }) {
  result = { code: undefined, stdout: '', stderr: '' };
  process.argv = [node, command, ...args];
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.chdir(cwd);
  Object.defineProperty(process, 'stdin', { value: Readable.from([Buffer.from(input)]), configurable: true });
  globalThis.console = console;
  const listeners = new Set(process.eventNames().flatMap((event) => process.listeners(event)));

  await import(`${pathToFileURL(command)}?run=${runs++}`).catch((error) => {
    if (error !== EXIT) throw error;
  });

  for (const event of process.eventNames())
    for (const listener of process.listeners(event))
      if (!listeners.has(listener)) process.off(event, listener);
  // The project may change before the next run.
  for (const file of Object.keys(cache)) if (!file.includes('node_modules')) delete cache[file];
  return { ...result, code: result.code ?? 0 };
}

process.on('message', async (request) => process.send(await run(request)));
