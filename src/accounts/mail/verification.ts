import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import type { Accounts } from '../core.js';
import { changeAccount, findAccount, lockAccount } from '../directory.js';
import type { Actor } from '../host.js';
import { lockSession, ownAccount } from '../own-account.js';
import { announceChange } from '../sessions/credential-state.js';
import { presentedAccountId } from '../sessions/presented.js';
import { chargeMail, compose, outbox } from './outbox.js';
import { dropTokens, holderOf, invalidToken, issueToken, spendToken } from './tokens.js';

/** The mail goes out after the commit. Where no mail is set up, this does nothing. */
export async function sendVerification(accounts: Accounts, actor: Actor, account: Account): Promise<void> {
  if (!accounts.use(outbox).canSend) return;
  const token = await issueToken(accounts, actor, 'verification', account);
  const mail = compose(accounts.options, 'verification', account.email, token);
  await accounts.use(outbox).post(actor, () => mail);
}

function sessionRequired(message: string): Error {
  return apiError('UNAUTHENTICATED', message, { reason: 'SESSION_REQUIRED' });
}

/** Under `requireVerifiedEmail` the caller may have no viewer, and is known by their session alone. */
async function presentedAccount(accounts: Accounts, actor: Actor): Promise<Account> {
  const id = await presentedAccountId(accounts, actor);
  const account = id === undefined ? null : await findAccount(actor, { id });
  if (!account || account.disabled) throw sessionRequired('Sign in to have the mail sent again.');
  return account;
}

/** False if the caller's address is verified already. */
export async function resendVerification(accounts: Accounts, actor: Actor): Promise<boolean> {
  const { requireVerifiedEmail } = accounts.options;
  const account = await (requireVerifiedEmail ? presentedAccount(accounts, actor) : ownAccount(actor));
  if (account.emailVerified) return false;
  accounts.use(outbox).assertCanSend();
  await chargeMail(accounts, actor, 'verification', account.email);
  await (requireVerifiedEmail ? lockAccount(actor, account.id) : lockSession(actor, account.id));
  await sendVerification(accounts, actor, account);
  return true;
}

/** Spends a token of either kind, since both prove the address. */
export async function proveAddress(
  accounts: Accounts,
  actor: Actor,
  id: string,
  token: string,
): Promise<void> {
  const account = (await lockAccount(actor, id)) ? await findAccount(actor, { id }) : null;
  if (!account) throw invalidToken();
  await spendToken(actor, token);
  await dropTokens(actor, id, 'verification');
  if (account.emailVerified) return;
  await changeAccount(actor, account, { emailVerified: true });
  await announceChange(accounts, actor, id);
  await record(accounts, actor, 'EMAIL_VERIFIED', id);
}

export async function verifyEmail(accounts: Accounts, actor: Actor, token: string): Promise<true> {
  const { id } = await holderOf(accounts, actor, 'verification', token);
  // The token shows who reads the mail, and the session who knows the password. Both must be the same person, or the
  // owner who opens the mail would verify a stranger's sign-up.
  if (accounts.options.requireVerifiedEmail && (await presentedAccountId(accounts, actor)) !== id)
    throw sessionRequired(
      'Sign in with this address, and then verify it. If you did not sign up, reset the password.',
    );
  await proveAddress(accounts, actor, id, token);
  return true;
}
