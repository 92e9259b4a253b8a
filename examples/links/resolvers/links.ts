import { randomBytes, randomUUID } from 'node:crypto';
import { raw } from '@mikro-orm/core';
import type { Context } from 'gatewright';
import { Link } from '../entities.js';
import { hashPassword } from '../passwords.js';
import type { Resolvers } from '../resolvers.generated.js';
import { missing, validUrl, webAddress } from './input.js';
import { locked } from './locked.js';
import { openSession } from './sessions.js';

async function change({ em }: Context, id: string, changes: Partial<Link>): Promise<Link> {
  return Object.assign(await locked(em, id), changes);
}

export const links = {
  Mutation: {
    async createLink(_, args, { em, tokens }) {
      const url = validUrl(args.url);
      const code = args.code ?? randomBytes(6).toString('base64url');
      const passwordHash = args.password ? await hashPassword(args.password) : null;
      const link = em.create(Link, { id: randomUUID(), code, url, passwordHash, paused: false, hits: 0 });
      return openSession(tokens, link);
    },

    // A visitor has no token, and learns only the address.
    follow: (_, { code }, { em, unguarded }) =>
      unguarded(async () => {
        // The database adds, so hits that come together are all counted.
        const counted = await em.nativeUpdate(Link, { code, paused: false }, { hits: raw('hits + 1') });
        if (counted === 0) missing();
        const { url } = await em.findOneOrFail(Link, { code });
        // Checked again, since another program may have written the row.
        return webAddress(url) ?? missing();
      }),

    changeUrl: (_, { id, url }, context) => change(context, id, { url: validUrl(url) }),
    pauseLink: (_, { id }, context) => change(context, id, { paused: true }),
    resumeLink: (_, { id }, context) => change(context, id, { paused: false }),
    resetHits: (_, { id }, context) => change(context, id, { hits: 0 }),

    async deleteLink(_, { id }, { em, tokens }) {
      em.remove(await locked(em, id));
      await tokens.revoke({ type: 'Link', id });
      return true;
    },
  },
} satisfies Resolvers;
