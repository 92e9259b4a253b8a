import type { Context } from 'gatewright';
import { Link } from '../entities.js';
import { hashPassword, isPassword } from '../passwords.js';
import { missing, refuse, validPassword } from './input.js';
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
    checkToken: (_: unknown, _args: unknown, { viewer }: Context) =>
      new Date(Number(viewer!.claims.exp) * 1000).toISOString(),
  },
  Mutation: {
    // The caller has no token yet: here the password is the proof.
    unlock: (
      _: unknown,
      { code, password }: { code: string; password: string },
      { em, tokens, unguarded }: Context,
    ) =>
      unguarded(async () => {
        const { id, passwordHash } = (await em.findOne(Link, { code })) ?? missing();
        if (!(await isPassword(password, passwordHash))) wrongPassword();
        // The password may have changed while it was being checked.
        const link = await locked(em, id);
        if (link.passwordHash !== passwordHash) wrongPassword();
        return openSession(tokens, link);
      }),

    refreshToken: async (_: unknown, { id }: { id: string }, { em, tokens }: Context) =>
      openSession(tokens, await locked(em, id)),

    async changePassword(
      _: unknown,
      { id, password }: { id: string; password: string },
      { em, tokens }: Context,
    ) {
      const passwordHash = await hashPassword(validPassword(password));
      const link = await locked(em, id);
      link.passwordHash = passwordHash;
      await tokens.revoke({ type: 'Link', id });
      return openSession(tokens, link);
    },
  },
};
