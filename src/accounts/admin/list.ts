import { raw } from '@mikro-orm/core';
import { Account } from '../account.js';
import { normalEmail, spellingsOf } from '../email.js';
import { pageByKey, type Actor, type KeyedPage, type PageRequest } from '../host.js';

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
