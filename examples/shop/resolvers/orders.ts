import { raw } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Book, Order } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { findBook } from './catalog.js';
import { key, page, refuse } from './input.js';

export const orders = {
  Query: {
    orders: (_, args, { em, viewer }) => em.findAll(Order, page(args, { customer: viewer!.id })),
    allOrders: (_, args, { em }) => em.findAll(Order, page(args)),
  },
  Mutation: {
    async placeOrder(_, { bookId, quantity }, { em, viewer, jobs }) {
      // One statement checks and takes the stock, so two buyers cannot both have the last copy.
      const reserved = await em.nativeUpdate(
        Book,
        { id: key(bookId), stock: { $gte: quantity } },
        { stock: raw('stock - ?', [quantity]) },
      );
      const book = await findBook(em, bookId);
      if (!reserved) refuse('CONFLICT', `${book.title} has ${book.stock} in stock.`);

      const totalCents = book.priceCents * quantity;
      const order = em.create(Order, { customer: viewer!.id, book, quantity, totalCents, status: 'PLACED' });
      await em.flush();
      await jobs.enqueue('shipOrder', { id: order.id }, { delay: '10m' });
      return order;
    },

    // Nothing here checks whose order it is. The rule on Order refuses the update of a stranger's.
    async cancelOrder(_, { id }, { em, pubsub }) {
      const cancelled = await em.nativeUpdate(
        Order,
        { id: key(id), status: 'PLACED' },
        { status: 'CANCELLED' },
      );
      const order = (await em.findOne(Order, key(id))) ?? refuse('NOT_FOUND', `There is no order ${id}.`);
      if (cancelled) {
        await em.nativeUpdate(Book, order.book.id, { stock: raw('stock + ?', [order.quantity]) });
        await pubsub.publish(`order:${order.id}`, order.id);
      }
      return order;
    },
  },
  Subscription: {
    orderStatus: {
      subscribe: (_, { id }, { pubsub }) => pubsub.subscribe(`order:${key(id)}`),
      resolve: (id: number, _: unknown, { em }: Context) => em.getReference(Order, id),
    },
  },
} satisfies Resolvers;
