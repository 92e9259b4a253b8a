import { EntitySchema } from '@mikro-orm/core';

const id = { type: 'integer', primary: true };

/** Authors and their books, with this SDL added. */
export function library(sdl, config = {}) {
  const Author = new EntitySchema({
    name: 'Author',
    properties: {
      id,
      name: { type: 'string' },
      books: { kind: '1:m', entity: 'Book', mappedBy: 'author' },
    },
  });
  const Book = new EntitySchema({
    name: 'Book',
    properties: {
      id,
      title: { type: 'string' },
      priceCents: { type: 'integer', nullable: true },
      genre: { type: 'string', nullable: true },
      inPrint: { type: 'boolean', nullable: true },
      publishedAt: { type: 'datetime', nullable: true },
      author: { kind: 'm:1', entity: 'Author', nullable: true },
      // Its input's name clashes with another's.
      where: { kind: 'm:1', entity: 'Author', nullable: true },
    },
  });
  const types = `enum Genre { POETRY PROSE }
    type Author { id: ID! name: String! }
    type Book { id: ID! title: String! priceCents: Int genre: Genre inPrint: Boolean author: Author }`;
  return { typeDefs: [sdl, types].flat(), entities: [Author, Book], auth: { default: 'public' }, ...config };
}
