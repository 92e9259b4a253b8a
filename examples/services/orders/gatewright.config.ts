import { defineConfig } from 'gatewright';
import { discover, hasConsul, registration } from '../consul.js';
import { Order, Product } from './entities.js';
import { MEMBERS } from './members.js';
import { resolvers } from './resolvers.js';

export default defineConfig({
  strict: true,
  ...registration('orders'),
  readiness: hasConsul ? { members: async () => (await discover('members')) !== undefined } : {},
  entities: [Product, Order],
  resolvers,
  // The keys come from the issuer's JWKS. With an empty prefix, a viewer's id is their account's.
  auth: { issuers: [{ issuer: MEMBERS, audience: MEMBERS, subjectPrefix: '' }] },
  async seed({ em }) {
    em.create(Product, { name: 'Kettle', priceCents: 3500 });
    em.create(Product, { name: 'Teapot', priceCents: 2200 });
    await em.flush();
  },
});
