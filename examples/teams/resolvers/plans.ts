import type { Context } from 'gatewright';
import { Organisation, Project } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing } from './errors.js';

/** Whose quota it is. FREE has the `max` in the schema, and PRO replaces that. */
const quotaOf = ({ id, plan }: Organisation) => (plan === 'PRO' ? { key: id, max: 1000 } : { key: id });

/** For `@rateLimit(key: "organisation")`, on a field that takes a `projectId`. */
export async function organisationKey(projectId: string, { em, loaders }: Context) {
  const project = (await loaders.byKey(Project, projectId)) ?? missing('project');
  return quotaOf(await em.findOneOrFail(Organisation, project.organisation.id));
}

export const plans = {
  Organisation: {
    async usage(organisation, _, { limits }) {
      const [quota] = await limits.read('invoices', { key: quotaOf(organisation) });
      return { max: quota!.max, used: quota!.used!, resetsAt: quota!.resetsAt! };
    },
  },
} satisfies Resolvers;
