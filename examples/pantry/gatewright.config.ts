import { defineConfig } from 'gatewright';
import { Notification, Product } from './entities.js';
import { raiseNotifications } from './expiry.js';
import { routes } from './export/route.js';
import { DateScalar } from './resolvers/input.js';
import { notifications } from './resolvers/notifications.js';
import { products } from './resolvers/products.js';

export default defineConfig({
  strict: true,
  accounts: {},
  // A key can carry only a scope that its account's roles grant.
  roles: { ADMIN: { includes: ['USER'] }, USER: { scopes: ['products:add'] } },
  entities: [Product, Notification],
  resolvers: {
    Date: DateScalar,
    Query: products.Query,
    Mutation: { ...products.Mutation, ...notifications.Mutation },
    Subscription: notifications.Subscription,
  },
  jobs: { raiseNotifications: { run: raiseNotifications, cron: '* * * * *' } },
  routes,
  codegen: { scalars: { Date: 'string' } },
});
