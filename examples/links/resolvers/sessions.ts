import type { Context } from 'gatewright';
import { Link } from '../entities.js';
import { hashPassword, isPassword } from '../passwords.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing, refuse } from './input.js';
import { locked } from './locked.js';

/** Refuses a caller whose own token was revoked after the request began. */
export async function openSession(tokens: Context['tokens'], { id, code }: Link) {
  const token = await tokens.issue({ type: 'Link', id, scopes: ['link:manage'], ttl: '5m' });
  return { linkId: id, code, token };
}

// It throws, because `count: FAILURE` counts errors.
function wrongPassword(): never {
  refuse('UNAUTHENTICATED', 'The password is wrong.');
}

export const sessions = {
  Query: {
    checkToken: (_, _args, { viewer }) => new Date(Number(viewer!.claims.exp) * 1000).toISOString(),
  },
  Mutation: {
    // The caller has no token yet: here the password is the proof.
    unlock: (_, { code, password }, { em, tokens, unguarded }) =>
      unguarded(async () => {
        const { id, passwordHash } = (await em.findOne(Link, { code })) ?? missing();
        if (!passwordHash || !(await isPassword(password, passwordHash))) wrongPassword();
        // The password may have changed while it was being checked.
        const link = await locked(em, id);
        if (link.passwordHash !== passwordHash) wrongPassword();
        return openSession(tokens, link);
      }),

    refreshToken: async (_, { id }, { em, tokens }) => openSession(tokens, await locked(em, id)),

    async changePassword(_, { id, password }, { em, tokens }) {
      const passwordHash = await hashPassword(password);
      const link = await locked(em, id);
      link.passwordHash = passwordHash;
      await tokens.revoke({ type: 'Link', id });
      return openSession(tokens, link);
    },
  },
} satisfies Resolvers;
