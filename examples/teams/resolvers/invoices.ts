import { Invoice, Project } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing, refuse } from './input.js';

export const invoices = {
  Mutation: {
    async submitInvoice(_, { projectId, amountCents }, { em, loaders, viewer }) {
      if (amountCents < 1) refuse('BAD_USER_INPUT', 'amountCents must be 1 or more.');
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
