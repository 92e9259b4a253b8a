import { record } from '../admin/audit.js';
import { aside, type Call } from '../call.js';
import { findAccount } from '../directory.js';
import { checkedEmail } from '../email.js';
import { revokeKeys } from '../keys/identity.js';
import type { Accounts } from '../parts.js';
import { passwordSubject } from '../passwords/check.js';
import { forgive } from '../passwords/guesses.js';
import { hashNewPassword } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { endSessions } from '../sessions/sessions.js';
import { chargeMail } from './limits.js';
import { compose } from './messages.js';
import { outbox } from './outbox.js';
import { holderOf, issueToken } from './tokens.js';
import { proveAddress } from './verification.js';

export interface PasswordReset {
  readonly token: string;
  readonly newPassword: string;
}

/** The account is not even looked for until the answer has gone, so neither it nor its time can tell of one. */
export async function requestPasswordReset(accounts: Accounts, call: Call, given: string): Promise<true> {
  const email = checkedEmail(given);
  accounts.use(outbox).assertCanSend();
  await chargeMail(accounts, call, 'reset', email);
  await accounts.use(outbox).post(call, () =>
    aside(accounts.database, call, async (own) => {
      const account = await findAccount(own, { email });
      if (!account || account.disabled) return undefined;
      const token = await issueToken(accounts, own, 'reset', account);
      await record(accounts, own, 'PASSWORD_RESET_REQUESTED', account.id);
      return compose(accounts.options, 'reset', account.email, token);
    }),
  );
  return true;
}

/** It opens no session, so a second factor is still asked for at sign-in. */
export async function resetPassword(
  accounts: Accounts,
  call: Call,
  { token, newPassword }: PasswordReset,
): Promise<true> {
  const { id, email } = await holderOf(accounts, call, 'reset', token);
  const hash = await hashNewPassword(accounts, newPassword, email);
  await proveAddress(accounts, call, id, token);
  await storePassword(call, id, hash);
  await endSessions(accounts, call, id);
  // Whoever had the account before may have left a key behind.
  await revokeKeys(accounts, call, id);
  await record(accounts, call, 'PASSWORD_RESET', id);
  await call.data.afterCommit(() => forgive(accounts, call, passwordSubject(email)));
  return true;
}
