import { withDeadline } from '../../platform/maybe-async.js';
import type { Siblings, Snapshot } from '../../server/monitor/siblings.js';
import { tellPrimary, type FromPrimary } from './messages.js';

const PRIMARY_DEADLINE_MS = 5000;

/** Asks the primary for every worker's metrics. This worker's go through it too, so that it knows every count that was served. */
export const siblings: Siblings = (own) => {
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
