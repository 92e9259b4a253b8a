import type { Context } from 'gatewright';
import { Order, OrderItem } from '../entities.js';
import { changeStatus, type Transition } from '../order-status.js';
import type { OrderItemInput, Resolvers } from '../resolvers.generated.js';
import { itemsOf, reserve } from '../stock.js';
import { key, page, refuse } from './input.js';

async function createOrder(
  { em, viewer }: Context,
  wanted: readonly OrderItemInput[],
  { payOnDelivery }: { payOnDelivery: boolean },
): Promise<Order> {
  const copies = new Map<number, number>();
  for (const { bookId, quantity = 1 } of wanted) {
    const id = key(bookId);
    copies.set(id, (copies.get(id) ?? 0) + quantity);
  }
  const books = await reserve(em, copies);

  const items = [...copies].map(([id, quantity]) => {
    const book = books.get(id)!;
    return { book, quantity, totalCents: book.priceCents * quantity };
  });
  const order = em.create(Order, {
    customer: viewer!.id,
    book: items[0].book,
    quantity: items[0].quantity,
    totalCents: items.reduce((sum, item) => sum + item.totalCents, 0),
    status: 'PLACED',
    payOnDelivery,
  });
  for (const item of items) em.create(OrderItem, { order, ...item });
  await em.flush();
  return order;
}

async function findOrder(em: Context['em'], id: string): Promise<Order> {
  return (
    (await em.findOne(Order, key(id), { refresh: true })) ?? refuse('NOT_FOUND', `There is no order ${id}.`)
  );
}

async function changeOrRefuse(context: Context, id: string, transition: Transition): Promise<Order> {
  const isChanged = await changeStatus(context, key(id), transition);
  const order = await findOrder(context.em, id);
  return isChanged
    ? order
    : refuse('CONFLICT', `Cannot ${transition} order ${id}, which is ${order.status}.`);
}

export const orders = {
  Query: {
    orders: (_, args, { em, viewer }) => em.findAll(Order, page(args, { customer: viewer!.id })),
    allOrders: (_, args, { em }) => em.findAll(Order, page(args)),
  },
  Order: {
    items: async (order, _, { loaders }) =>
      itemsOf(order, await loaders.byProperty(OrderItem, 'order', order.id)),
  },
  Mutation: {
    async checkout(_, { items }, context) {
      const order = await createOrder(context, items, { payOnDelivery: false });
      await context.jobs.enqueue('expireOrder', { id: order.id }, { delay: '30m' });
      return order;
    },

    async placeOrder(_, item, context) {
      const order = await createOrder(context, [item], { payOnDelivery: true });
      await context.jobs.enqueue('shipOrder', { id: order.id }, { delay: '10m' });
      return order;
    },

    // Nothing here checks whose order it is. The rule on Order refuses the update of a stranger's.
    async cancelOrder(_, { id }, context) {
      await changeStatus(context, key(id), 'cancel');
      return findOrder(context.em, id);
    },

    async markOrderPaid(_, { id }, context) {
      const order = await changeOrRefuse(context, id, 'pay');
      await context.jobs.enqueue('shipOrder', { id: order.id }, { delay: '10m' });
      return order;
    },

    markOrderRefunded: (_, { id }, context) => changeOrRefuse(context, id, 'refund'),
    markOrderDelivered: (_, { id }, context) => changeOrRefuse(context, id, 'deliver'),
  },
  Subscription: {
    orderStatus: {
      subscribe: (_, { id }, { pubsub }) => pubsub.subscribe(`order:${key(id)}`),
      resolve: (id: number, _: unknown, { em }: Context) => em.getReference(Order, id),
    },
  },
} satisfies Resolvers;
