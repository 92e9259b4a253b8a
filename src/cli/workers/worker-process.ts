// One of the processes of `serve --workers`. Its argument is the project's folder.
import cluster from 'node:cluster';
import { exit, exitWith, failureText } from '../output.js';
import { serveUntil } from '../serve-process.js';
import { dieWithParent, stopSignal } from '../signals.js';
import { tellPrimary } from './messages.js';
import { checkShared } from './shared-state.js';
import { siblings } from './siblings.js';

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
await serveUntil(stopSignal(), dir, { check: checkShared, siblings, isFirst, onReady }).catch(fail);
await exit(0);
