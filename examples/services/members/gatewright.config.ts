import { defineConfig } from 'gatewright';
import { GraphQLError } from 'graphql';
import { Address } from './entities.js';
import type { Resolvers } from './resolvers.generated.js';

export default defineConfig({
  strict: true,
  accounts: { name: 'Members' },
  entities: [Address],
  resolvers: {
    Mutation: {
      addAddress(_, args, { em, viewer }) {
        const text = args.text.trim();
        if (text === '' || text.length > 500)
          throw new GraphQLError('An address has 1 to 500 characters.', {
            extensions: { code: 'BAD_USER_INPUT' },
          });
        return em.create(Address, { account: viewer!.id, text });
      },
    },
  } satisfies Resolvers,
});
