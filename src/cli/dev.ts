import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { basename, relative, sep } from 'node:path';
import { watch } from 'chokidar';
import { messageOf } from '../platform/errors.js';
import type { DevMessage } from './dev-process.js';
import { exit, say } from './output.js';
import { ENV_FILE, findProject } from './project/folder.js';
import { leftByNpm, stopRequested } from './signals.js';

/** Not every file: a log, an upload or a database in the project would restart the server that writes it. */
const SOURCE_FILE = /\.([cm]?[jt]sx?|json|ya?ml|graphqls?|gql)$/;

/** An editor's save, or a checkout, is several changes. */
const SETTLE_MS = 100;
const STOP_DEADLINE_MS = 3000;

/** Runs the server in a child process, and replaces it on change: only that forgets every imported module. */
export async function dev(dir: string): Promise<void> {
  const { root } = findProject(dir);
  const watcher = watch(root, { ignoreInitial: true, ignored: (path) => isIgnored(relative(root, path)) });
  watcher.on('error', (error) => say(`Some changes will not be noticed: ${messageOf(error)}`));
  await new Promise<void>((resolve) => watcher.once('ready', resolve));

  let child: ChildProcess | undefined;
  let hasListened = false;

  function start(): void {
    const started = fork(new URL('dev-process.js', import.meta.url), [root, hasListened ? 'again' : 'first']);
    child = started;
    started.on('message', (message: DevMessage | null) => {
      if (message?.type === 'gatewright:listening') hasListened = true;
      if (message?.type === 'gatewright:imported' && !message.file.startsWith(root + sep))
        watcher.add(message.file);
    });
    started.on('exit', (code) => {
      if (child !== started) return;
      child = undefined;
      if (code === 0 || !hasListened) void exit(code ?? 1);
      else say('The server is not running. Waiting for a change.');
    });
  }

  async function stop(): Promise<void> {
    const stopping = child;
    child = undefined;
    if (!stopping) return;
    const deadline = setTimeout(() => stopping.kill('SIGKILL'), STOP_DEADLINE_MS);
    stopping.kill('SIGTERM');
    await once(stopping, 'exit');
    clearTimeout(deadline);
  }

  let restarts = Promise.resolve();
  let settling: NodeJS.Timeout | undefined;
  watcher.on('all', (_event, path) => {
    if (!SOURCE_FILE.test(path) && basename(path) !== ENV_FILE) return;
    clearTimeout(settling);
    settling = setTimeout(() => {
      say(`${relative(root, path)} changed.`);
      restarts = restarts.then(stop).then(start);
    }, SETTLE_MS);
  });

  const stopped = Promise.race([stopRequested(), leftByNpm()]);
  start();
  await stopped;
  clearTimeout(settling);
  await watcher.close();
  await restarts.then(stop);
  await exit(0);
}

function isIgnored(path: string): boolean {
  const isHidden = (name: string) => name.startsWith('.') && name !== '..';
  return path !== ENV_FILE && path.split(sep).some((name) => name === 'node_modules' || isHidden(name));
}
