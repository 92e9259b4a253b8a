import type { Account, Context } from 'gatewright';
import { Note } from './entities.js';

// The schema's directives decide who gets here, and how often. Each mutation is one transaction.
export const resolvers = {
  Query: {
    notes: (_: unknown, _args: unknown, { em }: Context) =>
      em.findAll(Note, { orderBy: { id: 'desc' }, limit: 50 }),
  },
  Account: {
    notes: ({ id }: Account, _args: unknown, { em }: Context) =>
      em.findAll(Note, { where: { author: id }, orderBy: { id: 'desc' }, limit: 50 }),
  },
  Mutation: {
    async addNote(_: unknown, { text }: { text: string }, { em, viewer }: Context) {
      const note = em.create(Note, { text, author: viewer!.id });
      await em.flush();
      return note;
    },
    async deleteNote(_: unknown, { id }: { id: number }, { em }: Context) {
      return (await em.nativeDelete(Note, { id })) > 0;
    },
  },
};
