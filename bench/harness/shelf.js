// Books for the works that ask for ever more rows. Each has an author of its own, and three notes of which a rule hides one.
import { defineEntity, p } from '@mikro-orm/core';

export const BOOKS = 5000;
export const LIBRARY = 1;

const Author = defineEntity({
  name: 'Author',
  properties: { id: p.integer().primary(), name: p.text() },
});
const Book = defineEntity({
  name: 'Book',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    library: p.integer(),
    author: () => p.manyToOne(Author),
    notes: () => p.oneToMany(Note).mappedBy('book'),
  },
});
const Note = defineEntity({
  name: 'Note',
  properties: {
    id: p.integer().primary(),
    text: p.text(),
    library: p.integer(),
    book: () => p.manyToOne(Book),
  },
});

export const entities = [Author, Book, Note];

export const typeDefsWith = ({ guards, byFind }) => `
  type Query { books(first: Int!): [Book!]! ${guards} ${byFind ? `@find(maxSize: ${BOOKS})` : ''} }
  type Book @auth(tenant: "library") { id: ID!, title: String!, author: Author!, notes: [Note!]! }
  type Author { id: ID!, name: String! }
  type Note @auth(tenant: "library") { id: ID!, text: String! }
`;

export const Query = {
  books: (_, { first }, { em }) => em.find(Book, {}, { orderBy: { id: 'asc' }, limit: first }),
};

/** The book as a member of `LIBRARY` sees it. */
export const book = (id) => ({
  title: `Book ${id}`,
  author: { name: `Author ${id}` },
  notes: [3 * id - 2, 3 * id - 1].map((note) => ({ text: `Note ${note}` })),
});

export const fill = (client) =>
  client.query(`
    create table author (id integer primary key, name text not null);
    create table book (
      id integer primary key, title text not null, library integer not null, author_id integer not null references author
    );
    create table note (
      id integer primary key, text text not null, library integer not null, book_id integer not null references book
    );
    insert into author select id, 'Author ' || id from generate_series(1, ${BOOKS}) id;
    insert into book select id, 'Book ' || id, ${LIBRARY}, id from generate_series(1, ${BOOKS}) id;
    insert into note
      select id, 'Note ' || id, ${LIBRARY} + (id % 3 = 0)::integer, (id + 2) / 3 from generate_series(1, ${3 * BOOKS}) id;
    create index on book (author_id);
    create index on note (book_id);
  `);
