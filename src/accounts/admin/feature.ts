import { raw } from '@mikro-orm/core';
import { Account } from '../account.js';
import type { Feature } from '../core.js';
import { normalEmail, spellingsOf } from '../email.js';
import { pageByKey, type Actor, type KeyedPage, type PageRequest } from '../host.js';
import { AUDIT_TABLES, listEvents, sweepEvents } from './audit.js';
import { deleteAccount, setDisabled, setRoles } from './changes.js';

export interface AccountSearch extends PageRequest {
  readonly search?: string | null;
}

export function listAccounts(actor: Actor, request: AccountSearch): Promise<KeyedPage<Account>> {
  const part = normalEmail(request.search ?? '');
  const parts = [...new Set([part, ...spellingsOf(part)])];
  // Unlike `like`, this gives no character a meaning.
  const holdsAPart = `(${parts.map(() => "replace(email, ?, '') <> email").join(' or ')})`;
  return pageByKey(actor.data.em, request, {
    name: 'accounts',
    keyForm: /@/,
    keyOf: ({ email }) => email,
    read: (after, limit) =>
      actor.data.em.find(
        Account,
        {
          ...(after !== undefined && { email: { $gt: after } }),
          ...(part !== '' && { [raw(holdsAPart, parts)]: [] }),
        },
        { orderBy: { email: 'asc' }, limit },
      ),
  });
}

interface Target {
  readonly id: string;
}

export const admin: Feature = {
  sdl: 'admin',
  tables: AUDIT_TABLES,
  sweep: sweepEvents,
  resolvers: {
    Query: {
      accounts: (_, actor, search: AccountSearch) => listAccounts(actor, search),
      accountEvents: listEvents,
    },
    Mutation: {
      setAccountRoles: (accounts, actor, { id, roles }: Target & { roles: string[] }) =>
        setRoles(accounts, actor, id, roles),
      disableAccount: (accounts, actor, { id }: Target) => setDisabled(accounts, actor, id, true),
      enableAccount: (accounts, actor, { id }: Target) => setDisabled(accounts, actor, id, false),
      deleteAccount: (accounts, actor, { id }: Target) => deleteAccount(accounts, actor, id).then(() => true),
    },
  },
};
