import type { Worker } from 'node:cluster';
import type { Snapshot } from '../../server/monitor/snapshots.js';

// The project's own code may use the channel too, so the types have a prefix and other messages are ignored.

export type FromWorker =
  | { readonly type: 'gatewright:ready'; readonly url: string }
  | { readonly type: 'gatewright:failed'; readonly text: string }
  | { readonly type: 'gatewright:stopping' }
  | { readonly type: 'gatewright:scrape'; readonly id: number }
  | { readonly type: 'gatewright:own'; readonly id: number; readonly snapshot: Snapshot };

export type FromPrimary =
  | { readonly type: 'gatewright:stop'; readonly isAlone: boolean }
  | { readonly type: 'gatewright:read'; readonly id: number }
  | { readonly type: 'gatewright:all'; readonly id: number; readonly snapshots: Snapshot[] };

/** Resolves once the message is written, or cannot be: the primary's going ends this process anyway. */
export function tellPrimary(message: FromWorker): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()));
}

export function tellWorker(worker: Worker, message: FromPrimary): void {
  // With a callback, a closed channel is no error. The worker's exit follows.
  worker.send(message, () => undefined);
}
