import { defineConfig } from 'gatewright';
import { Invoice, Member, Organisation, Project } from './entities.js';
import { invoices } from './resolvers/invoices.js';
import { organisations } from './resolvers/organisations.js';
import { projects } from './resolvers/projects.js';
import { seed } from './seed.js';

const { OIDC_ISSUER: issuer, OIDC_AUDIENCE: audience } = process.env;

export default defineConfig({
  strict: true,
  entities: [Organisation, Member, Project, Invoice],
  resolvers: {
    Mutation: { ...organisations.Mutation, ...projects.Mutation, ...invoices.Mutation },
  },
  roles: { ADMIN: { includes: ['MEMBER'] }, MEMBER: {} },
  auth: {
    // With an empty prefix, a member's id is the provider's subject, and in production nothing else signs anyone in.
    ...(issuer && audience ? { issuers: [{ issuer, audience, subjectPrefix: '' }] } : {}),
    // Memberships are read on each request, so a change takes effect with no new token.
    async identify({ viewer, em }) {
      if (!viewer) return;
      const memberships = await em.find(Member, { user: viewer.id });
      const tenants = Object.fromEntries(
        memberships.map(({ organisation, role }) => [organisation.id, [role]]),
      );
      return { ...viewer, tenants };
    },
  },
  seed,
});
