import { Invoice, Project } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing } from './errors.js';

export const invoices = {
  Mutation: {
    async submitInvoice(_, { projectId, amountCents }, { em, loaders, viewer }) {
      const project = (await loaders.byKey(Project, projectId)) ?? missing('project');
      return em.create(Invoice, { project, author: viewer!.id, amountCents, status: 'OPEN' });
    },

    async payInvoice(_, { id }, { loaders }) {
      const invoice = (await loaders.byKey(Invoice, id)) ?? missing('invoice');
      invoice.status = 'PAID';
      return invoice;
    },
  },
} satisfies Resolvers;
