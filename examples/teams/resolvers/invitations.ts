import { createHash, randomBytes } from 'node:crypto';
import { Invitation, Member, Organisation } from '../entities.js';
import type { Resolvers } from '../resolvers.generated.js';
import { APP_URL } from '../settings.js';
import { missing } from './errors.js';

const WEEK_MS = 7 * 24 * 3_600_000;

const hash = (token: string) => createHash('sha256').update(token).digest('hex');

export const invitations = {
  Mutation: {
    async invite(_, { organisationId, email, role }, { em, loaders, mail, viewer }) {
      const organisation = (await loaders.byKey(Organisation, organisationId)) ?? missing('organisation');
      const token = randomBytes(32).toString('base64url');
      // Mail goes out after the commit, so an invitation that the rules refuse sends none.
      await mail.send({
        to: email,
        subject: 'You are invited to Teams',
        text: `Join ${organisation.name} within a week:\n\n${APP_URL}/join#${token}\n`,
      });
      const expiresAt = new Date(Date.now() + WEEK_MS);
      return em.create(Invitation, {
        organisation,
        sender: viewer!.id,
        email,
        role,
        tokenHash: hash(token),
        expiresAt,
      });
    },

    async revokeInvitation(_, { id }, { em, loaders }) {
      em.remove((await loaders.byKey(Invitation, id)) ?? missing('invitation'));
      return true;
    },

    async acceptInvitation(_, { token }, { em, viewer, unguarded, reidentify }) {
      // The viewer is not a member yet, so the token admits them and no rule does.
      const member = await unguarded(async () => {
        const valid = { tokenHash: hash(token), expiresAt: { $gt: new Date() } };
        const invitation = await em.findOne(Invitation, valid);
        // Of two callers with one token, only one deletes the row.
        if (!invitation || !(await em.nativeDelete(Invitation, valid))) missing('invitation');
        const { organisation, sender, role } = invitation;
        // Otherwise an admin who is removed could return by an invitation to another address of their own.
        if (!(await em.count(Member, { organisation, user: sender, role: 'ADMIN' }))) missing('invitation');
        return em.create(Member, { organisation, user: viewer!.id, role });
      });
      await reidentify();
      return member;
    },
  },
} satisfies Resolvers;
