import { defineConfig } from 'gatewright';
import { Invoice, Member, Organisation, Project } from './entities.js';
import { invoices } from './resolvers/invoices.js';
import { organisations } from './resolvers/organisations.js';
import { projects } from './resolvers/projects.js';
import { seed } from './seed.js';

const { OIDC_ISSUER: issuer, OIDC_AUDIENCE: audience } = process.env;

export default defineConfig({
  entities: [Organisation, Member, Project, Invoice],
  resolvers: {
    Query: { ...organisations.Query, ...projects.Query, ...invoices.Query },
    Mutation: { ...organisations.Mutation, ...projects.Mutation, ...invoices.Mutation },
    Organisation: { ...organisations.Organisation, ...projects.Organisation },
    Project: invoices.Project,
  },
  roles: { ADMIN: { includes: ['MEMBER'] }, MEMBER: {} },
  auth: {
    ...(issuer && audience ? { issuers: [{ issuer, audience }] } : {}),
    // Memberships are read on each request, so a change takes effect with no new token.
    async identify({ viewer, em }) {
      if (!viewer) return null;
      const memberships = await em.find(Member, { user: viewer.id });
      const tenants = Object.fromEntries(
        memberships.map(({ organisation, role }) => [organisation.id, [role]]),
      );
      return { ...viewer, tenants };
    },
  },
  seed,
});
