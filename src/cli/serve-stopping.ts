// How a worker of `serve --workers` learns whether the whole server is stopping, or only itself, to be replaced.
import cluster from 'node:cluster';

const QUESTION = 'gatewright:stopping';
const ANSWER = 'gatewright:stopping-alone';

/** The project's own code may use the channel too. */
type Message = { readonly type?: unknown; readonly isAlone?: boolean } | null;

/** A terminal or systemd signals every process, and a worker may hear before the primary has. */
const SAME_SIGNAL_MS = 100;

/** In the primary, which signals a worker only when it stops them all. */
export function answerStoppingWorkers(): void {
  cluster.on('message', (worker, message: Message) => {
    if (message?.type !== QUESTION) return;
    // With a callback, a write to a worker that has just died is no error.
    const answer = (): boolean => worker.send({ type: ANSWER, isAlone: !worker.process.killed }, () => {});
    if (worker.process.killed) answer();
    else setTimeout(answer, SAME_SIGNAL_MS);
  });
}

/** In a worker that has been signalled. */
export function isStoppingAlone(): Promise<boolean> {
  return new Promise((resolve) => {
    process.on('message', (message: Message) => {
      if (message?.type === ANSWER) resolve(message.isAlone === true);
    });
    process.send?.({ type: QUESTION }, () => {});
  });
}
