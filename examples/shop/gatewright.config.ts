import { defineConfig } from 'gatewright';
import { Author, Book, Order, Review } from './entities.js';
import { catalog } from './resolvers/catalog.js';
import { customers } from './resolvers/customers.js';
import { orders } from './resolvers/orders.js';
import { reviews } from './resolvers/reviews.js';
import { seed } from './seed.js';

export default defineConfig({
  accounts: { name: 'The shop' },
  entities: [Author, Book, Review, Order],
  resolvers: {
    ...customers,
    Query: { ...catalog.Query, ...orders.Query },
    Mutation: { ...catalog.Mutation, ...reviews.Mutation, ...orders.Mutation },
  },
  roles: {
    ADMIN: { includes: ['MODERATOR'], scopes: ['books:write'] },
    MODERATOR: {},
  },
  seed,
});
