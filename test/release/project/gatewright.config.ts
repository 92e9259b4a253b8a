import { defineEntity, p } from '@mikro-orm/core';
import { Account, defineConfig } from 'gatewright';
import { shared } from './shared.js';

const Note = defineEntity({
  name: 'Note',
  properties: {
    id: p.integer().primary(),
    text: p.text(),
    author: () => p.manyToOne(Account).deleteRule('cascade'),
  },
});

async function addNote(em, values) {
  const note = em.create(Note, values);
  await em.flush();
  return note;
}

export default defineConfig({
  modules: [shared],
  typeDefs: 'schema/notes.graphql',
  entities: [Note],
  roles: { ADMIN: { includes: ['USER'] }, USER: { scopes: ['notes:read'] } },
  accounts: { mail: { send() {} } },
  limits: { store: 'database' },
  jobs: { addNote: async (values, { em }) => (await addNote(em, values)).text },
  resolvers: {
    Query: {
      notes: (_, __, { em }) => em.find(Note, {}, { orderBy: { id: 'asc' } }),
      vault: () => true,
      noteCount: (_, __, { em }) => em.count(Note),
      async job(_, { id }, { jobs }) {
        const status = await jobs.status(id);
        return status && [status.state, status.result].join(' ').trim();
      },
    },
    Mutation: {
      addNote: (_, { text }, { em, viewer }) => addNote(em, { text, author: viewer.id }),
      addNoteLater: async (_, { text }, { jobs, viewer }) =>
        (await jobs.enqueue('addNote', { text, author: viewer.id })).id,
    },
  },
});
