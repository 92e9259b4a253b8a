import { Invoice, Organisation, Project } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing, refuse } from './errors.js';

export const projects = {
  Mutation: {
    async createProject(_, { organisationId, name }, { em, loaders }) {
      const organisation = (await loaders.byKey(Organisation, organisationId)) ?? missing('organisation');
      return em.create(Project, { organisation, name });
    },

    async renameProject(_, { id, name }, { loaders }) {
      const project = (await loaders.byKey(Project, id)) ?? missing('project');
      project.name = name;
      return project;
    },

    async deleteProject(_, { id }, { em, loaders }) {
      const project = (await loaders.byKey(Project, id)) ?? missing('project');
      if (await em.count(Invoice, { project })) refuse('CONFLICT', 'A project with invoices is kept.');
      em.remove(project);
      return true;
    },
  },
} satisfies Resolvers;
