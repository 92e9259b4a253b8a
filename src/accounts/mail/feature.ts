import { StartupError } from '../../platform/problems.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { ownTransaction, type Accounts, type Feature } from '../core.js';
import { changeAccount, findAccount, lockAccount } from '../directory.js';
import { checkedEmail } from '../email.js';
import type { Actor } from '../host.js';
import { revokeKeys } from '../keys/identity.js';
import { lockSession, ownAccount, presentedAccountId, sessionRequired } from '../own-account.js';
import { passwordSubject } from '../passwords/check.js';
import { clearFailures } from '../passwords/guesses.js';
import { hashNewPassword } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { dropForeignIdentities } from '../providers/store.js';
import { announceChange } from '../sessions/credential-state.js';
import { endSessions } from '../sessions/sessions.js';
import { confirmChange } from './change.js';
import { chargeMail, compose, outbox } from './outbox.js';
import {
  dropTokens,
  accountOfToken,
  invalidToken,
  isChangeToken,
  issueToken,
  spendToken,
  sweepTokens,
  MAIL_TABLES,
} from './tokens.js';

/** The mail goes out after the commit. Where no mail is set up, this does nothing. */
export async function sendVerification(accounts: Accounts, actor: Actor, account: Account): Promise<void> {
  if (!accounts.use(outbox).canSend) return;
  const token = await issueToken(accounts, actor, 'verification', account);
  const mail = compose(accounts.options, 'verification', account.email, token);
  await accounts.use(outbox).post(actor, () => mail);
}

/** Under `requireVerifiedEmail` the caller may have no viewer, and is known by their session alone. */
async function presentedAccount(accounts: Accounts, actor: Actor): Promise<Account> {
  const id = await presentedAccountId(accounts, actor);
  const account = id === undefined ? null : await findAccount(actor, { id });
  if (!account || account.disabled) throw sessionRequired('Sign in to have the mail sent again.');
  return account;
}

/** False if the caller's address is verified already. */
async function resendVerification(accounts: Accounts, actor: Actor): Promise<boolean> {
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
async function proveAddress(accounts: Accounts, actor: Actor, id: string, token: string): Promise<void> {
  const account = (await lockAccount(actor, id)) ? await findAccount(actor, { id }) : null;
  if (!account) throw invalidToken();
  await spendToken(actor, token);
  await dropTokens(actor, id, 'verification');
  if (account.emailVerified) return;
  await changeAccount(actor, account, { emailVerified: true });
  await announceChange(accounts, actor, id);
  await record(accounts, actor, 'EMAIL_VERIFIED', id);
}

async function verifyEmail(accounts: Accounts, actor: Actor, { token }: { token: string }): Promise<true> {
  if (accounts.options.changeEmail && isChangeToken(token))
    return confirmChange(accounts, actor, token).then(() => true);
  const { id } = await accountOfToken(accounts, actor, 'verification', token);
  // The token shows who reads the mail, and the session who knows the password. Both must be the same person, or the
  // owner who opens the mail would verify a stranger's sign-up.
  if (accounts.options.requireVerifiedEmail && (await presentedAccountId(accounts, actor)) !== id)
    throw sessionRequired(
      'Sign in with this address, and then verify it. If you did not sign up, reset the password.',
    );
  await proveAddress(accounts, actor, id, token);
  return true;
}

interface PasswordReset {
  readonly token: string;
  readonly newPassword: string;
}

/** The account is not even looked for until the answer has gone, so neither it nor its time can tell of one. */
async function requestPasswordReset(
  accounts: Accounts,
  actor: Actor,
  given: { email: string },
): Promise<true> {
  const email = checkedEmail(given.email);
  accounts.use(outbox).assertCanSend();
  await chargeMail(accounts, actor, 'reset', email);
  await accounts.use(outbox).post(actor, () =>
    ownTransaction(accounts, actor, async (own) => {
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
async function resetPassword(
  accounts: Accounts,
  actor: Actor,
  { token, newPassword }: PasswordReset,
): Promise<true> {
  const { id, email } = await accountOfToken(accounts, actor, 'reset', token);
  const hash = await hashNewPassword(accounts, newPassword, email);
  await proveAddress(accounts, actor, id, token);
  await storePassword(actor, id, hash);
  await endSessions(accounts, actor, id);
  // Whoever had the account before may have left a key or an identity behind.
  await revokeKeys(accounts, actor, id);
  await dropForeignIdentities(accounts, actor, { id, email });
  await record(accounts, actor, 'PASSWORD_RESET', id);
  await actor.data.afterCommit(() => clearFailures(accounts, actor, passwordSubject(email)));
  return true;
}

export const mail: Feature = {
  sdl: ({ requireVerifiedEmail }) => [
    'mail',
    requireVerifiedEmail ? 'verification-required' : 'verification',
  ],
  tables: MAIL_TABLES,
  resolvers: {
    Mutation: {
      requestPasswordReset,
      resetPassword,
      sendVerificationEmail: resendVerification,
      verifyEmail,
    },
  },
  start(accounts) {
    if (accounts.use(outbox).canSend) return;
    if (accounts.options.requireVerifiedEmail) {
      const message =
        'accounts.requireVerifiedEmail: No mail can be sent, so nobody could verify an address. Set SMTP_URL or accounts.mail.send.';
      throw new StartupError([{ message, configPath: ['accounts', 'requireVerifiedEmail'] }]);
    }
    accounts.log.warn(
      'No mail can be sent, so nobody can reset a password or verify an address. Set SMTP_URL or accounts.mail.send.',
    );
  },
  sweep: sweepTokens,
};
