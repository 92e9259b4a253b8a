import { defineConfig } from 'gatewright';
import { registration } from '../consul.js';
import { Address } from './entities.js';
import type { Resolvers } from './resolvers.generated.js';

export default defineConfig({
  strict: true,
  ...registration('members'),
  accounts: { name: 'Members' },
  entities: [Address],
  resolvers: {
    Mutation: {
      addAddress: (_, { text }, { em, viewer }) =>
        em.create(Address, { account: viewer!.id, text: text.trim() }),
    },
  } satisfies Resolvers,
});
