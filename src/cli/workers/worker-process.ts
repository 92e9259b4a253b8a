// One of the processes of `serve --workers`. Its argument is the project's folder.
import cluster from 'node:cluster';
import { envProblem, readEnvironment } from '../../config/environment.js';
import { withDeadline } from '../../platform/maybe-async.js';
import { StartupError, type Problem } from '../../platform/problems.js';
import { isObject } from '../../platform/shape.js';
import { defineApi } from '../../server/definition.js';
import type { Siblings } from '../../server/monitor/scrape.js';
import type { Snapshot } from '../../server/monitor/snapshots.js';
import { needsDatabase } from '../../server/own-tables.js';
import { exit, exitWith, failureText } from '../output.js';
import type { Project } from '../project/load.js';
import { serveUntil } from '../serve-process.js';
import { dieWithParent, stopSignal } from '../signals.js';
import { tellPrimary, type FromPrimary } from './messages.js';

/** A Map, or a Keyv that was given no adapter. */
function isInMemory(store: unknown): boolean {
  return store instanceof Map || (isObject(store) && store.store instanceof Map);
}

/** Refuses whatever each worker would keep for itself, though all must agree on it. */
async function checkShared({ config, root, env }: Project): Promise<void> {
  const { environment, problems: faults } = readEnvironment(env, 'serve');
  const problems: Problem[] = [];
  if (!environment.redisUrl) {
    const fault = 'is not set. --workers above 1 needs Redis, to share limits, the cache and events.';
    problems.push(envProblem('REDIS_URL', fault));
  }
  if (config.limits?.store === 'memory') {
    const message =
      "limits.store is 'memory', so with --workers each would allow the whole limit. Remove it.";
    problems.push({ message, configPath: ['limits', 'store'] });
  }
  if (isInMemory(config.cache?.store)) {
    const message =
      'cache.store is in memory, so with --workers one would serve what another had changed. Remove it.';
    problems.push({ message, configPath: ['cache', 'store'] });
  }
  const isOnPostgres = environment.databaseUrl?.startsWith('postgres');
  if (!isOnPostgres && needsDatabase(await defineApi(config, root, [...faults]))) {
    const fault = 'must be a postgres:// address for --workers above 1. SQLite takes one writer at a time.';
    problems.push(envProblem('DATABASE_URL', fault));
  }
  if (problems.length > 0) throw new StartupError([...faults, ...problems]);
}

const PRIMARY_DEADLINE_MS = 5000;

/** Asks the primary for every worker's metrics. This worker's go through it too, so that it knows every count that was served. */
const siblings: Siblings = (own) => {
  const waiting = new Map<number, (snapshots: Snapshot[]) => void>();
  let scrapes = 0;

  process.on('message', (message: FromPrimary | null) => {
    if (message?.type === 'gatewright:all') waiting.get(message.id)?.(message.snapshots);
    if (message?.type !== 'gatewright:read') return;
    own().then(
      (snapshot) => tellPrimary({ type: 'gatewright:own', id: message.id, snapshot }),
      // The primary then uses the last that it had.
      () => undefined,
    );
  });

  return () => {
    const id = ++scrapes;
    const answered = new Promise<Snapshot[]>((resolve) => {
      waiting.set(id, resolve);
      void tellPrimary({ type: 'gatewright:scrape', id });
    });
    // One worker's counts alone would read as a fall, so the scrape fails instead.
    const silence = (): Error => new Error('The primary process did not answer.');
    return withDeadline(answered, PRIMARY_DEADLINE_MS, silence).finally(() => waiting.delete(id));
  };
};

/** Whether only this worker is stopping, to be replaced, and not the whole server. */
function isStoppingAlone(): Promise<boolean> {
  return new Promise((resolve) => {
    process.on('message', (message: FromPrimary | null) => {
      if (message?.type === 'gatewright:stop') resolve(message.isAlone);
    });
    void tellPrimary({ type: 'gatewright:stopping' });
  });
}

const [dir = '.'] = process.argv.slice(2);
let isReady = false;

function onReady(url: string): void {
  isReady = true;
  void tellPrimary({ type: 'gatewright:ready', url });
}

/** The primary prints a start-up problem, once for all the workers that have it. */
async function fail(error: unknown): Promise<never> {
  if (isReady) return exitWith(error);
  await tellPrimary({ type: 'gatewright:failed', text: failureText(error) });
  return exit(1);
}

dieWithParent();
const isFirst = cluster.worker?.id === 1;
const hooks = { check: checkShared, siblings, isFirst, onReady, isStoppingAlone };
await serveUntil(stopSignal(), dir, hooks).catch(fail);
await exit(0);
