// One API. pothos.ts and type-graphql.ts write it again, and share its entities and what its resolvers do.
import { defineEntity, p } from '@mikro-orm/core';

const id = () => p.integer().primary();
const Book = defineEntity({
  name: 'Book',
  properties: {
    id: id(),
    title: p.text().lazy(),
    cost: p.integer(),
    quote: p.integer(),
    notes: () => p.oneToMany(Note).mappedBy('book').orderBy({ id: 'asc' }),
  },
});
const Note = defineEntity({
  name: 'Note',
  properties: { id: id(), author: p.text(), book: () => p.manyToOne(Book) },
});

export const work = {
  books: ({ em }) => em.findAll(Book),
  notes: ({ em }) => em.findAll(Note, { orderBy: { id: 'asc' } }),
  addNote: ({ em }, author) => em.create(Note, { author, book: 1 }),
  whoami: ({ viewer, greeting }) => `${greeting} ${viewer.id}`,
  shelf({ visits }) {
    const visit = visits.next();
    return { visit, stock: visit, left: visit };
  },
  safe: () => ({ code: '1234' }),
};

export function sharedConfig(audits = []) {
  let count = 0;
  const visits = { next: () => ++count };
  return {
    strict: true,
    policies: { audited: () => audits.push('cost') > 0 },
    entities: [Book, Note],
    context: () => ({ greeting: 'Hello', visits }),
    modules: [{ typeDefs: 'extend type Query { paged: NoteConnection! @auth @find }' }],
    seed({ em }) {
      const book = em.create(Book, { title: 'Emma', cost: 3, quote: 9 });
      for (const [index, author] of ['ann', 'bob'].entries())
        em.create(Note, { id: index + 1, author, book });
    },
  };
}

export const typeDefs = `
  enum Role { ADMIN USER }
  interface Priced {
    cost: Int @auth(requires: ADMIN, policy: "audited")
    quote: Int @rateLimit(max: 2, window: "1h")
  }
  interface Secret @auth(requires: ADMIN) { code: String }
  type Safe implements Secret { code: String }
  type Book implements Priced @cacheControl(maxAge: 30) {
    title: String
    cost: Int
    quote: Int
    notes: [Note!]
    isbn: String @auth
  }
  type Note @auth(owner: "author") { id: Int, author: String, book: Book }
  type Shelf { visit: Int, stock: Int @cacheControl(maxAge: 0) }
  input Filter { title: String, below: Int @auth(requires: ADMIN) }
  type Query {
    books(filter: Filter, drafts: Boolean @auth(requires: USER)): [Book!] @public
    priced: [Priced!] @public
    notes: [Note!] @auth
    safe: Safe @public
    shelf: Shelf @public @cacheControl(maxAge: 60)
    whoami(as: Role): String @auth @auth(scopes: "profile") @rateLimit(max: 1, window: "1h")
  }
  type Mutation { addNote(author: String): Note @auth }`;

export const resolvers = {
  Priced: { __resolveType: () => 'Book' },
  Book: { isbn: () => '0-14' },

  Query: Object.fromEntries(
    ['books', 'priced', 'notes', 'safe', 'shelf', 'whoami'].map((name) => [
      name,
      (_, __, context) => (work[name] ?? work.books)(context),
    ]),
  ),
  Mutation: { addNote: (_, { author }, context) => work.addNote(context, author) },
};
