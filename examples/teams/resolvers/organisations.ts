import { LockMode } from '@mikro-orm/core';
import type { Context, FullContext } from 'gatewright';
import { Member, Organisation } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing, refuse } from './errors.js';

/** The lock makes two admins who step down at once take turns, so that the second one stays. */
async function keepAnAdmin(em: Context['em'], { id, organisation }: Member): Promise<void> {
  const admins = await em.find(
    Member,
    { organisation, role: 'ADMIN' },
    { lockMode: LockMode.PESSIMISTIC_WRITE, orderBy: { id: 'asc' } },
  );
  if (admins.every((admin) => admin.id === id)) refuse('CONFLICT', 'An organisation needs an admin.');
}

async function addOrganisation(
  name: string,
  { em, viewer, unguarded, reidentify }: FullContext,
): Promise<Organisation> {
  // Nobody belongs to an organisation that does not exist yet, so no rule could admit these two rows.
  const { organisation } = await unguarded(() =>
    em.create(Member, {
      organisation: em.create(Organisation, { name }),
      user: viewer!.id,
      role: 'ADMIN',
    }),
  );
  // Saves both and reads the memberships again, so that the viewer may see the result.
  await reidentify();
  return organisation;
}

export const organisations = {
  Mutation: {
    addOrganisation: (_, { name }, context) => addOrganisation(name, context),
    createOrganisation: async (_, { name }, context) => String((await addOrganisation(name, context)).id),

    async renameOrganisation(_, { id, name }, { loaders }) {
      const organisation = (await loaders.byKey(Organisation, id)) ?? missing('organisation');
      organisation.name = name;
      return organisation;
    },

    async addMember(_, { organisationId, user, role }, { em, loaders }) {
      const organisation = (await loaders.byKey(Organisation, organisationId)) ?? missing('organisation');
      return em.create(Member, { organisation, user, role });
    },

    async setRole(_, { memberId, role }, { em, loaders }) {
      const member = (await loaders.byKey(Member, memberId)) ?? missing('member');
      if (role !== 'ADMIN') await keepAnAdmin(em, member);
      member.role = role;
      return member;
    },

    async removeMember(_, { id }, { em, loaders }) {
      const member = (await loaders.byKey(Member, id)) ?? missing('member');
      await keepAnAdmin(em, member);
      em.remove(member);
      return true;
    },
  },
} satisfies Resolvers;
