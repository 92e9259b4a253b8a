import { defineEntity, p } from '@mikro-orm/core';

const Author = defineEntity({
  name: 'Author',
  properties: { id: p.integer().primary(), name: p.text() },
});

const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    author: () => p.manyToOne(Author),
    notes: () => p.oneToMany(Note).mappedBy('book'),
  },
});

const Note = defineEntity({
  name: 'Note',
  properties: {
    id: p.integer().primary(),
    text: p.text(),
    writer: p.text(),
    book: () => p.manyToOne(Book).index(),
  },
});

const typeDefs = `
  type Query {
    books(first: Int!): [Book!]! @auth
    echo(text: String!): String! @public
    motto(id: Int!): String! @public @cacheControl(maxAge: 60)
    me: ID! @auth @rateLimit(max: 1000000, window: "10s") @cacheControl(maxAge: 60)
    secret: String @auth(requires: ADMIN)
    closed: String @public @rateLimit(max: 0)
  }
  type Mutation { rename(id: Int!, title: String!): Int! @auth }
  type Author { id: ID!, name: String! }
  type Book { id: ID!, title: String!, author: Author!, notes: [Note!]! }
  type Note @auth(owner: "writer") { id: ID!, text: String! }
`;

/** The one who wrote every note. */
export const WRITER = 'writer';

/** A project with rules, limits, hints and this many books, each with an author and a note. */
export function library(books) {
  return {
    typeDefs,
    entities: [Author, Book, Note],
    resolvers: {
      Query: {
        books: (_, { first }, { em }) => em.findAll(Book, { limit: first, orderBy: { id: 'asc' } }),
        echo: (_, { text }) => text,
        motto: (_, { id }) => `Motto ${id}`,
        me: (_, _args, { viewer }) => viewer.id,
        secret: () => null,
        closed: () => null,
      },
      Mutation: { rename: (_, { id, title }, { em }) => em.nativeUpdate(Book, id, { title }) },
    },
    seed({ em }) {
      for (let id = 1; id <= books; id++) {
        const author = em.create(Author, { id, name: `Author ${id}` });
        const book = em.create(Book, { id, title: `Book ${id}`, author });
        em.create(Note, { id, text: `Note ${id}`, writer: WRITER, book });
      }
    },
  };
}
