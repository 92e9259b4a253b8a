import type { ApolloServerPlugin } from '@apollo/server';
import { defineConfig } from 'gatewright';
import { GraphQLError } from 'graphql';
import { Note } from './note';

// Apollo Server's types for CommonJS are not assignable to those for ES modules.
const plugin: ApolloServerPlugin = {};

export const config = defineConfig({
  typeDefs: 'notes.graphql',
  entities: [Note],
  apollo: { plugins: [plugin] },
  resolvers: {
    Query: {
      refusal() {
        throw new GraphQLError('Not masked');
      },
    },
  },
  async seed({ em }) {
    em.create(Note, { author: 'ann' });
    em.create(Note, { author: 'bob' });
    await em.flush();
  },
});
