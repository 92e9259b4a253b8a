import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import type { Call } from '../call.js';
import { changeAccount, findAccount, lockAccount } from '../directory.js';
import { lockSession, ownAccount } from '../own-account.js';
import type { Accounts } from '../parts.js';
import { accountIdShown } from '../sessions/shown.js';
import { announceChange } from '../sessions/standing.js';
import { chargeMail } from './limits.js';
import { compose } from './messages.js';
import { outbox } from './outbox.js';
import { dropTokens, holderOf, invalidToken, issueToken, spendToken } from './tokens.js';

/** The mail goes out after the commit. Where no mail is set up, this does nothing. */
export async function sendVerification(accounts: Accounts, call: Call, account: Account): Promise<void> {
  if (!accounts.use(outbox).canSend) return;
  const token = await issueToken(accounts, call, 'verification', account);
  const mail = compose(accounts.options, 'verification', account.email, token);
  await accounts.use(outbox).post(call, () => mail);
}

function sessionRequired(message: string): Error {
  return apiError('UNAUTHENTICATED', message, { reason: 'SESSION_REQUIRED' });
}

/** Under `requireVerifiedEmail` the caller may have no viewer, and is known by their session alone. */
async function accountShown(accounts: Accounts, call: Call): Promise<Account> {
  const id = await accountIdShown(accounts, call);
  const account = id === undefined ? null : await findAccount(call, { id });
  if (!account || account.disabled) throw sessionRequired('Sign in to have the mail sent again.');
  return account;
}

/** False if the caller's address is verified already. */
export async function resendVerification(accounts: Accounts, call: Call): Promise<boolean> {
  const { requireVerifiedEmail } = accounts.options;
  const account = await (requireVerifiedEmail ? accountShown(accounts, call) : ownAccount(call));
  if (account.emailVerified) return false;
  accounts.use(outbox).assertCanSend();
  await chargeMail(accounts, call, 'verification', account.email);
  await (requireVerifiedEmail ? lockAccount(call, account.id) : lockSession(call, account.id));
  await sendVerification(accounts, call, account);
  return true;
}

/** Spends a token of either kind, since both prove the address. */
export async function proveAddress(accounts: Accounts, call: Call, id: string, token: string): Promise<void> {
  const account = (await lockAccount(call, id)) ? await findAccount(call, { id }) : null;
  if (!account) throw invalidToken();
  await spendToken(call, token);
  await dropTokens(call, id, 'verification');
  if (account.emailVerified) return;
  await changeAccount(call, account, { emailVerified: true });
  await announceChange(accounts, call, id);
  await record(accounts, call, 'EMAIL_VERIFIED', id);
}

export async function verifyEmail(accounts: Accounts, call: Call, token: string): Promise<true> {
  const { id } = await holderOf(accounts, call, 'verification', token);
  // The token shows who reads the mail, and the session who knows the password. Both must be the same person, or the
  // owner who opens the mail would verify a stranger's sign-up.
  if (accounts.options.requireVerifiedEmail && (await accountIdShown(accounts, call)) !== id)
    throw sessionRequired(
      'Sign in with this address, and then verify it. If you did not sign up, reset the password.',
    );
  await proveAddress(accounts, call, id, token);
  return true;
}
