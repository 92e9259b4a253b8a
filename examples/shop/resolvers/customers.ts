import { Account } from 'gatewright';
import { Order } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { page } from './input.js';

export const customers = {
  Account: {
    orders: ({ id }, args, { em }) => em.findAll(Order, page(args, { customer: id })),
  },
  Order: {
    buyer: ({ customer }, _, { loaders }) => loaders.byKey(Account, customer),
  },
} satisfies Resolvers;
