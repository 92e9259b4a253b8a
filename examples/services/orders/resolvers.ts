import { GraphQLError } from 'graphql';
import { Order, Product } from './entities.js';
import { addressOf } from './members.js';
import type { Resolvers } from './resolvers.generated.js';

function missing(what: string): never {
  throw new GraphQLError(`There is no such ${what}.`, { extensions: { code: 'NOT_FOUND' } });
}

export const resolvers = {
  Mutation: {
    async placeOrder(_, { productId, addressId }, context) {
      const { em, loaders, viewer } = context;
      // First, so that no database connection is held while the other service answers.
      const shipTo = (await addressOf(addressId, context)) ?? missing('address');
      const product = (await loaders.byKey(Product, productId)) ?? missing('product');
      return em.create(Order, { customer: viewer!.id, product, shipTo });
    },
  },
  Order: {
    buyer: ({ customer }) => ({ id: customer }),
  },
  Account: {
    orderCount: ({ id }, _, { em }) => em.count(Order, { customer: String(id) }),
  },
} satisfies Resolvers;
