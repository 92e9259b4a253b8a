import type { EntityData, FilterQuery } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Order } from './entities.js';
import { release } from './stock.js';

type Services = Pick<Context, 'em' | 'pubsub'>;

/** Every way in which an order's status may change. */
const TRANSITIONS = {
  pay: { from: { status: 'PLACED' }, to: { status: 'PAID', payOnDelivery: false } },
  ship: {
    from: { $or: [{ status: 'PAID' }, { status: 'PLACED', payOnDelivery: true }] },
    to: { status: 'SHIPPED' },
  },
  deliver: { from: { status: 'SHIPPED' }, to: { status: 'DELIVERED' } },
  cancel: { from: { status: 'PLACED' }, to: { status: 'CANCELLED' } },
  refund: { from: { status: 'PAID' }, to: { status: 'CANCELLED' } },
} satisfies Record<string, { from: FilterQuery<Order>; to: EntityData<Order> }>;

export type Transition = keyof typeof TRANSITIONS;

/** False if there is no such order, or its status does not allow the transition. */
export async function changeStatus({ em, pubsub }: Services, id: number, name: Transition): Promise<boolean> {
  const { from, to } = TRANSITIONS[name];
  // One statement checks and changes the status. Of two callers only one goes on, so the stock comes back once.
  if (!(await em.nativeUpdate(Order, { id, ...from }, to))) return false;
  if (to.status === 'CANCELLED') await release(em, await em.findOneOrFail(Order, id));
  await pubsub.publish(`order:${id}`, id);
  return true;
}

// Both jobs are safe to run twice, and leave alone an order that has moved on.

export async function shipOrder({ id }: { id: number }, context: Services): Promise<void> {
  await changeStatus(context, id, 'ship');
}

export async function expireOrder({ id }: { id: number }, context: Services): Promise<void> {
  await changeStatus(context, id, 'cancel');
}
