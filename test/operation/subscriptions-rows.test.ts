import { EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';

const Note = new EntitySchema({
  name: 'Note',
  properties: {
    id: { type: 'integer', primary: true },
    author: { type: 'string' },
    text: { type: 'string' },
  },
});

const subscribe = (_, __, { pubsub }) => pubsub.subscribe('notes');
const config = {
  entities: [Note],
  typeDefs: `
    type Note @auth(owner: "author") { id: ID! author: ID! text: String! }
    type Query { ok: Boolean @public }
    type Mutation { write(id: Int!, text: String!, fail: Boolean): Boolean @auth }
    type Subscription { loaded: Note! @auth, found: Note @auth, lifted: Note! @auth, plain: Note! @auth, listed: [Note!]! @auth, listedOrNull: [Note]! @auth }`,
  resolvers: {
    Mutation: {
      async write(_, { id, text, fail }, { em, viewer, pubsub }) {
        const note = (await em.findOne(Note, id)) ?? em.create(Note, { id, author: viewer.id, text });
        note.text = text;
        await pubsub.publish('notes', { id, author: viewer.id, text });
        // Long enough for a subscriber to load the row, had the event not waited for the commit.
        await new Promise((resolve) => setTimeout(resolve, 10));
        if (fail) throw new Error('Rolled back.');
        return true;
      },
    },
    Subscription: {
      loaded: { subscribe, resolve: ({ id }, _, { loaders }) => loaders.byKey(Note, id) },
      found: { subscribe, resolve: ({ id }, _, { em }) => em.findOneOrFail(Note, id) },
      lifted: { subscribe, resolve: ({ id }, _, { em, unguarded }) => unguarded(() => em.findOne(Note, id)) },
      plain: { subscribe, resolve: (note) => note },
      listedOrNull: { subscribe, resolve: async ({ id }, _, { loaders }) => [await loaders.byKey(Note, id)] },
      listed: { subscribe, resolve: ({ id }, _, { em }) => em.find(Note, { id }) },
    },
  },
};

test.each(['loaded', 'found', 'lifted', 'plain', 'listed', 'listedOrNull'])(
  "%s: each committed event loads fresh rows, and another's is dropped in silence",
  async (field) => {
    const server = await start(config);
    const write = (id, args) => server.execute(`mutation { write(${args}) }`, { viewer: { id } });
    const events = await server.subscribe(`subscription { note: ${field} { text } }`, {
      viewer: { id: 'ann' },
    });
    for (const text of ['first', 'second']) {
      const event = events.next();
      expect(codes(await write('bob', 'id: 2, text: "private"'))).toEqual([]);
      expect(codes(await write('ann', 'id: 1, text: "undone", fail: true'))).toEqual([
        'INTERNAL_SERVER_ERROR',
      ]);
      await write('ann', `id: 1, text: "${text}"`);
      expect((await event).value).toEqual({
        data: { note: field.startsWith('listed') ? [{ text }] : { text } },
      });
    }
  },
);
