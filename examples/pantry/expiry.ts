import { LockMode } from '@mikro-orm/core';
import type { JobContext } from 'gatewright';
import { Notification, Product } from './entities.js';

const DAY = 86_400_000;
const WARNING_DAYS = 3;
const BATCH = 100;

export const topicOf = (accountId: string) => `notifications:${accountId}`;

const dayOf = (time: number) => new Date(time).toISOString().slice(0, 10);

/**
 * A job is one transaction, and its events go out when it commits. `toldAs` moves on in it, under the product's lock,
 * so a run that is repeated, overlaps another or follows a crash raises nothing twice, and misses nothing.
 */
export async function raiseNotifications(_data: unknown, { em, pubsub, jobs, now }: JobContext) {
  const today = dayOf(now.getTime());
  const soon = dayOf(now.getTime() + WARNING_DAYS * DAY);
  const due = await em.find(
    Product,
    {
      $or: [
        { toldAs: 'FRESH', expiresOn: { $lte: soon } },
        { toldAs: 'EXPIRING', expiresOn: { $lt: today } },
      ],
    },
    { lockMode: LockMode.PESSIMISTIC_WRITE, orderBy: { id: 'asc' }, limit: BATCH },
  );
  const raised = due.map((product) => {
    const { owner, expiresOn } = product;
    const kind = expiresOn < today ? 'EXPIRED' : 'EXPIRING';
    product.toldAs = kind;
    return em.create(Notification, { owner, product, kind, expiresOn, isRead: false });
  });
  await em.flush();
  for (const { id, owner } of raised) await pubsub.publish(topicOf(owner.id), { id });

  // The rest go to another run, so that no transaction is long.
  if (due.length === BATCH) await jobs.enqueue('raiseNotifications');
  return { raised: raised.length };
}
