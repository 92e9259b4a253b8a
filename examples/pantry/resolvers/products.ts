import { LockMode } from '@mikro-orm/core';
import { Product } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing } from './input.js';

const ORDERS = { EXPIRY: { expiresOn: 'asc' }, ADDED: { id: 'asc' } } as const;

export const products = {
  Query: {
    // The field has an `orderBy` of its own, so it takes a resolver and not @find.
    products: (_, args, { paginate }) => paginate(Product, args, { orderBy: ORDERS[args.orderBy] }),
  },
  Mutation: {
    addProducts: (_, args, { em, viewer }) =>
      args.products.map((product) => em.create(Product, { ...product, owner: viewer!.id, toldAs: 'FRESH' })),

    async updateProduct(_, { id, name, quantity, expiresOn }, { em, loaders }) {
      const product = (await loaders.byKey(Product, id)) ?? missing('product');
      // Without the lock, the job could record a notification of the old date against the new one.
      await em.refreshOrFail(product, { lockMode: LockMode.PESSIMISTIC_WRITE });
      product.name = name ?? product.name;
      product.quantity = quantity ?? product.quantity;
      if (expiresOn && expiresOn !== product.expiresOn) em.assign(product, { expiresOn, toldAs: 'FRESH' });
      return product;
    },

    async removeProduct(_, { id }, { em, loaders }) {
      em.remove((await loaders.byKey(Product, id)) ?? missing('product'));
      return true;
    },
  },
} satisfies Resolvers;
