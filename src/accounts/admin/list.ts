import { raw } from '@mikro-orm/core';
import { Account } from '../account.js';
import type { Call } from '../call.js';
import { normalEmail, spellingsOf } from '../email.js';
import { pageOf, type Page, type PageRequest } from './page.js';

export interface AccountSearch extends PageRequest {
  readonly search?: string | null;
}

export function listAccounts(call: Call, request: AccountSearch): Promise<Page<Account>> {
  const part = normalEmail(request.search ?? '');
  const parts = [...new Set([part, ...spellingsOf(part)])];
  // Unlike `like`, this gives no character a meaning.
  const holdsAPart = `(${parts.map(() => "replace(email, ?, '') <> email").join(' or ')})`;
  return pageOf(call, request, {
    name: 'accounts',
    keyForm: /@/,
    keyOf: ({ email }) => email,
    read: (after, limit) =>
      call.data.em.find(
        Account,
        {
          ...(after !== undefined && { email: { $gt: after } }),
          ...(part !== '' && { [raw(holdsAPart, parts)]: [] }),
        },
        { orderBy: { email: 'asc' }, limit },
      ),
  });
}
