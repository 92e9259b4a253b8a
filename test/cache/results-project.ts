import { EntitySchema } from '@mikro-orm/core';
import { describe } from '@jest/globals';
import { start } from '../support/server.js';
import { describeWith, startRedis } from '../support/services.js';

/** Runs the same tests on memory and Redis. `body` gets a function like `start`. */
export function describeOnStores(title, body) {
  describe(`${title} in memory`, () => body(start));
  describeWith(['redis-server'], `${title} in Redis`, () =>
    body(async (config, options = {}) =>
      start(config, { ...options, env: { ...options.env, REDIS_URL: (await startRedis()).url } }),
    ),
  );
}

export function library() {
  const id = { type: 'number', primary: true };
  class Place {}
  return [
    new EntitySchema({ class: Place, embeddable: true, properties: { city: { type: 'string' } } }),
    new EntitySchema({
      name: 'Author',
      properties: {
        id,
        name: { type: 'string' },
        home: { kind: 'embedded', entity: () => Place, nullable: true },
        books: { kind: '1:m', entity: 'Book', mappedBy: 'author' },
      },
    }),
    new EntitySchema({
      name: 'Book',
      properties: {
        id,
        title: { type: 'string' },
        at: { type: 'Date', nullable: true },
        sold: { type: 'bigint', nullable: true },
        extra: { type: 'json', nullable: true },
        author: { kind: 'm:1', entity: 'Author', ref: true },
      },
    }),
    new EntitySchema({ name: 'Note', properties: { id, owner: { type: 'string' } } }),
  ];
}

export const LIBRARY_SDL = `
  type Author { id: ID!  name: String!  books: [Book!]! }
  type Book { id: ID!  title: String!  author: Author! }
  type Note @auth(owner: "owner") { id: ID!  owner: String! }
  type Mutation @public { seed: Boolean  rename(title: String!): Boolean }`;

export const LIBRARY_MUTATIONS = {
  seed: (_, __, { em, unguarded }) =>
    unguarded(() => {
      const author = em.create('Author', { id: 1, name: 'Le Guin', home: { city: 'Portland' } });
      em.create('Book', { id: 1, title: 'A', author, at: new Date(5000), sold: 7n, extra: { tags: ['x'] } });
      em.create('Book', { id: 2, title: 'B', author });
      em.create('Note', { id: 1, owner: 'ann' });
      em.create('Note', { id: 2, owner: 'bob' });
      return true;
    }),
  rename: async (_, { title }, { em }) => (await em.nativeUpdate('Book', 1, { title })) > 0,
};
