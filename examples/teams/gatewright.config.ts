import { defineConfig, type Config } from 'gatewright';
import { Attachment, Invitation, Invoice, Member, Organisation, Project } from './entities.js';
import { welcome } from './jobs.js';
import { attachments } from './resolvers/attachments.js';
import { invitations } from './resolvers/invitations.js';
import { invoices } from './resolvers/invoices.js';
import { organisations } from './resolvers/organisations.js';
import { organisationKey, plans } from './resolvers/plans.js';
import { projects } from './resolvers/projects.js';
import { billing } from './routes/billing.js';
import { downloads } from './routes/downloads.js';
import { seed } from './seed.js';
import { APP_URL, BILLING_SECRET, outsideIssuer, providers } from './settings.js';

const accounts: Config['accounts'] = {
  name: 'Teams',
  mail: { verifyUrl: `${APP_URL}/verify#{token}`, resetUrl: `${APP_URL}/reset#{token}` },
  providers,
  returnUrls: [`${APP_URL}/signed-in`],
  // Its result is a Boolean, so no rule shows that it stays within an organisation.
  tenantKeys: { fields: ['Mutation.deleteProject'] },
  onCreate: ({ id }, { jobs }) => jobs.enqueue('welcome', { accountId: id }),
};

export default defineConfig({
  strict: true,
  entities: [Organisation, Member, Invitation, Project, Invoice, Attachment],
  resolvers: {
    Organisation: plans.Organisation,
    Attachment: attachments.Attachment,
    Mutation: {
      ...organisations.Mutation,
      ...invitations.Mutation,
      ...projects.Mutation,
      ...invoices.Mutation,
      ...attachments.Mutation,
    },
  },
  modules: [downloads, ...(BILLING_SECRET ? [billing(BILLING_SECRET)] : [])],
  jobs: { welcome },
  live: {},
  uploads: { maxBytes: 2_000_000, maxFiles: 1 },
  limits: { keys: { organisation: ({ args, context }) => organisationKey(String(args.projectId), context) } },
  roles: { ADMIN: { includes: ['MEMBER'] }, MEMBER: {} },
  // An organisation's key cannot change who belongs, so revoking a stolen one ends the thief's access.
  policies: { person: ({ viewer }) => !viewer.keyTenant },
  accounts: outsideIssuer ? undefined : accounts,
  auth: {
    issuers: outsideIssuer ? [outsideIssuer] : [],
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
