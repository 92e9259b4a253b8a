import { buffer } from 'node:stream/consumers';
import { Attachment, Invoice } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing } from './errors.js';

export const attachments = {
  Mutation: {
    async attach(_, { invoiceId, file }, { em, loaders }) {
      const invoice = (await loaders.byKey(Invoice, invoiceId)) ?? missing('invoice');
      const { filename, createReadStream } = await file;
      return em.create(Attachment, { invoice, filename, content: await buffer(createReadStream()) });
    },
  },
  Attachment: {
    base64: async ({ content }) => (await content.loadOrFail()).toString('base64'),
  },
} satisfies Resolvers;
