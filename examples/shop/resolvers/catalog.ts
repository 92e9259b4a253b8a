import { raw } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Author, Book } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { key, page, refuse } from './input.js';

/** The book as it is stored now, which a native update does not tell the entity manager. */
export async function findBook(em: Context['em'], id: string): Promise<Book> {
  return (
    (await em.findOne(Book, key(id), { refresh: true })) ?? refuse('NOT_FOUND', `There is no book ${id}.`)
  );
}

// Relations, such as Book.author, and fields with @find need no resolver. These lists have one since `after` is an id.
export const catalog = {
  Query: {
    books: (_, args, { em }) => em.findAll(Book, page(args)),
    authors: (_, args, { em }) => em.findAll(Author, page(args)),
  },
  Mutation: {
    async addAuthor(_, { name }, { em }) {
      const author = em.create(Author, { name });
      await em.flush();
      return author;
    },

    async addBook(_, { input }, { em }) {
      const author = await em.findOne(Author, key(input.authorId));
      const book = em.create(Book, {
        title: input.title,
        author: author ?? refuse('NOT_FOUND', `There is no author ${input.authorId}.`),
        priceCents: input.priceCents,
        stock: input.stock,
      });
      await em.flush();
      return book;
    },

    async setPrice(_, { bookId, priceCents }, { em }) {
      const book = await findBook(em, bookId);
      book.priceCents = priceCents;
      await em.flush();
      return book;
    },

    async restock(_, { bookId, quantity }, { em }) {
      await em.nativeUpdate(Book, key(bookId), { stock: raw('stock + ?', [quantity]) });
      return findBook(em, bookId);
    },
  },
} satisfies Resolvers;
