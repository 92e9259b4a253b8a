/** The part of the project that needs no database. Run alone, it keeps its counts and grants in Redis. */
export const shared = {
  typeDefs: 'schema/shared.graphql',
  resolvers: {
    Query: {
      sliding: () => true,
      fixed: () => true,
      tokenBucket: () => true,
      leakyBucket: () => true,
      named: () => true,
      link: (_, { id }) => id,
    },
    Mutation: {
      share: (_, { id }, { tokens }) => tokens.issue({ type: 'Link', id, scopes: ['link:open'], ttl: '1h' }),
      unshare: (_, { id }, { tokens }) => tokens.revoke({ type: 'Link', id }),
    },
  },
};
