import { Review } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { findBook } from './catalog.js';
import { key } from './input.js';

export const reviews = {
  Mutation: {
    async addReview(_, { bookId, rating, text }, { em, viewer }) {
      const review = em.create(Review, {
        book: await findBook(em, bookId),
        customer: viewer!.id,
        rating,
        text,
      });
      // A second review of one book breaks the unique index, which the caller sees as CONFLICT.
      await em.flush();
      return review;
    },

    removeReview: async (_, { id }, { em }) => (await em.nativeDelete(Review, key(id))) > 0,
  },
} satisfies Resolvers;
