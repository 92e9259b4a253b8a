import { Invoice, Project } from '../entities.js';
import type { InvoiceStatus, Resolvers } from '../resolvers.generated.js';
import { missing, refuse } from './input.js';

function newestFirst({ status }: { status?: InvoiceStatus | null }) {
  return { where: status ? { status } : undefined, orderBy: { id: 'desc' } } as const;
}

export const invoices = {
  Query: {
    invoices: (_, args, { paginate }) => paginate(Invoice, args, newestFirst(args)),
  },
  Project: {
    invoices: ({ invoices }, args, { paginate }) => paginate(invoices, args, newestFirst(args)),
  },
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
