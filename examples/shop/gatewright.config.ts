import { defineConfig } from 'gatewright';
import { Author, Book, Order, OrderItem, Review } from './entities.js';
import { expireOrder, shipOrder } from './order-status.js';
import { catalog } from './resolvers/catalog.js';
import { customers } from './resolvers/customers.js';
import { orders } from './resolvers/orders.js';
import { reviews } from './resolvers/reviews.js';
import { seed } from './seed.js';

export default defineConfig({
  strict: true,
  accounts: { name: 'The shop' },
  entities: [Author, Book, Review, Order, OrderItem],
  resolvers: {
    Account: customers.Account,
    Order: { ...customers.Order, ...orders.Order },
    Query: { ...catalog.Query, ...orders.Query },
    Mutation: { ...catalog.Mutation, ...reviews.Mutation, ...orders.Mutation },
    Subscription: orders.Subscription,
  },
  jobs: { shipOrder, expireOrder },
  roles: {
    ADMIN: { includes: ['MODERATOR'], scopes: ['books:write'] },
    MODERATOR: {},
  },
  seed,
});
