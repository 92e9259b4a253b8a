import { EntitySchema } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { listen, send } from '../support/server.js';

export const ANN = { id: 'ann' };

const Shelf = new EntitySchema({
  name: 'Shelf',
  properties: { id: { type: 'integer', primary: true }, label: { type: 'text' } },
});
const Book = new EntitySchema({
  name: 'Book',
  properties: {
    id: { type: 'integer', primary: true },
    title: { type: 'text' },
    shelf: { kind: 'm:1', entity: () => Shelf },
  },
});

/** A project with something of everything that is monitored. */
export const project = (more = {}) => ({
  typeDefs: `
    type Query {
      books(title: String): [Book!]! @public
      motto: String @public @cacheControl(maxAge: 60)
      me: String @auth
      scarce: Int @public @rateLimit(max: 1, window: "1m")
      fail(code: String): Int @public
    }
    type Mutation { shelve(title: String!): Book! @public }
    type Subscription { news: String @public }
    type Book { title: String! shelf: Shelf! }
    type Shelf { label: String! }`,
  entities: [Shelf, Book],
  resolvers: {
    Query: {
      books: (_, { title }, { em }) => em.find(Book, title ? { title } : {}),
      motto: () => 'Read.',
      me: (_, __, { viewer }) => viewer.id,
      scarce: () => 1,
      fail: (_, { code }) => new GraphQLError('No.', { extensions: { code } }),
    },
    Mutation: {
      async shelve(_, { title }, { em, jobs }) {
        await jobs.enqueue('dust');
        return em.create(Book, { title, shelf: { label: 'New' } });
      },
    },
    Subscription: {
      news: { subscribe: (_, __, { pubsub }) => pubsub.subscribe('news'), resolve: (text) => text },
    },
  },
  jobs: { dust: (_, { em }) => em.count(Book) },
  routes: [{ method: 'GET', url: '/motto/:any', handler: (request) => request.execute('{ motto }') }],
  ...more,
});

export async function open(more?, options?) {
  const server = await listen(project(more), options);
  const at = (path, init?) => send(new URL(path, server.url), init);
  return Object.assign(server, { at, scrape: async () => (await at('/metrics')).body });
}

/** The series of this prefix, each with its value. */
export function samples(text, prefix = 'gatewright_') {
  const lines = text.split('\n').filter((line) => line.startsWith(prefix));
  return Object.fromEntries(lines.map((line) => line.split(/ (?=\S+$)/)).map(([key, n]) => [key, Number(n)]));
}
