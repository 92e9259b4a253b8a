import { defineConfig } from 'gatewright';
import { Address } from './entities.js';
import type { Resolvers } from './resolvers.generated.js';

export default defineConfig({
  strict: true,
  accounts: { name: 'Members' },
  entities: [Address],
  resolvers: {
    Mutation: {
      addAddress: (_, { text }, { em, viewer }) =>
        em.create(Address, { account: viewer!.id, text: text.trim() }),
    },
  } satisfies Resolvers,
});
