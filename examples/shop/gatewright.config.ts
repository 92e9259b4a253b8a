import { defineConfig } from 'gatewright';
import { Author, Book, Order, Review } from './entities.js';
import { catalog } from './resolvers/catalog.js';
import { customers } from './resolvers/customers.js';
import { orders } from './resolvers/orders.js';
import { reviews } from './resolvers/reviews.js';
import { seed } from './seed.js';

export default defineConfig({
  strict: true,
  accounts: { name: 'The shop' },
  entities: [Author, Book, Review, Order],
  resolvers: {
    ...customers,
    Query: { ...catalog.Query, ...orders.Query },
    Mutation: { ...catalog.Mutation, ...reviews.Mutation, ...orders.Mutation },
    Subscription: orders.Subscription,
  },
  jobs: {
    // The condition makes it safe to run twice, and leaves a cancelled order alone.
    async shipOrder({ id }: { id: number }, { em, pubsub }) {
      const shipped = await em.nativeUpdate(Order, { id, status: 'PLACED' }, { status: 'SHIPPED' });
      if (shipped) await pubsub.publish(`order:${id}`, id);
    },
  },
  roles: {
    ADMIN: { includes: ['MODERATOR'], scopes: ['books:write'] },
    MODERATOR: {},
  },
  seed,
});
