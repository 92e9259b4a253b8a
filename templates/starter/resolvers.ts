import { Note } from './entities.js';
import type { Resolvers } from './resolvers.generated.js';

// The schema's directives decide who gets here, and how often. Each mutation is one transaction.
// A field with @find, such as Query.notes, needs no resolver.
// After changing the schema, `npx gatewright codegen` brings the type Resolvers up to date.
export const resolvers = {
  Account: {
    notes: ({ id }, _args, { em }) =>
      em.findAll(Note, { where: { author: id }, orderBy: { id: 'desc' }, limit: 50 }),
  },
  Mutation: {
    async addNote(_, { text }, { em, viewer }) {
      const note = em.create(Note, { text, author: viewer!.id });
      await em.flush();
      return note;
    },
    async deleteNote(_, { id }, { em }) {
      return (await em.nativeDelete(Note, { id })) > 0;
    },
  },
} satisfies Resolvers;
