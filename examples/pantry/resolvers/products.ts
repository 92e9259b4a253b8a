import { LockMode } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Product } from '../entities.js';
import { missing, validName, validQuantity, type PageArgs } from './input.js';

type NewProduct = Pick<Product, 'name' | 'quantity' | 'expiresOn'>;
type Changes = { id: string } & { [Key in keyof NewProduct]?: NewProduct[Key] | null };

const ORDERS = { EXPIRY: { expiresOn: 'asc' }, ADDED: { id: 'asc' } } as const;

export const products = {
  Query: {
    products: (_: unknown, args: PageArgs & { orderBy: keyof typeof ORDERS }, { paginate }: Context) =>
      paginate(Product, args, { orderBy: ORDERS[args.orderBy] }),
  },
  Mutation: {
    addProducts: (_: unknown, args: { products: NewProduct[] }, { em, viewer }: Context) =>
      args.products.map(({ name, quantity, expiresOn }) =>
        em.create(Product, {
          owner: viewer!.id,
          name: validName(name),
          quantity: validQuantity(quantity),
          expiresOn,
          toldAs: 'FRESH',
        }),
      ),

    async updateProduct(_: unknown, { id, name, quantity, expiresOn }: Changes, { em, loaders }: Context) {
      const product = (await loaders.byKey(Product, id)) ?? missing('product');
      // Without the lock, the job could record a notification of the old date against the new one.
      await em.refreshOrFail(product, { lockMode: LockMode.PESSIMISTIC_WRITE });
      product.name = validName(name ?? product.name);
      product.quantity = validQuantity(quantity ?? product.quantity);
      if (expiresOn && expiresOn !== product.expiresOn) em.assign(product, { expiresOn, toldAs: 'FRESH' });
      return product;
    },

    async removeProduct(_: unknown, { id }: { id: string }, { em, loaders }: Context) {
      em.remove((await loaders.byKey(Product, id)) ?? missing('product'));
      return true;
    },
  },
};
