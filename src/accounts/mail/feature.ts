import { StartupError } from '../../platform/problems.js';
import { record } from '../admin/audit.js';
import { ownTransaction, type Accounts, type Feature } from '../core.js';
import { findAccount } from '../directory.js';
import { checkedEmail } from '../email.js';
import type { Actor } from '../host.js';
import { revokeKeys } from '../keys/identity.js';
import { passwordSubject } from '../passwords/check.js';
import { clearFailures } from '../passwords/guesses.js';
import { hashNewPassword } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { endSessions } from '../sessions/sessions.js';
import { chargeMail, compose, outbox } from './outbox.js';
import { holderOf, issueToken, dropExpiredTokens, MAIL_TABLES } from './tokens.js';
import { proveAddress, resendVerification, verifyEmail } from './verification.js';

interface PasswordReset {
  readonly token: string;
  readonly newPassword: string;
}

/** The account is not even looked for until the answer has gone, so neither it nor its time can tell of one. */
async function requestPasswordReset(accounts: Accounts, actor: Actor, given: string): Promise<true> {
  const email = checkedEmail(given);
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
  const { id, email } = await holderOf(accounts, actor, 'reset', token);
  const hash = await hashNewPassword(accounts, newPassword, email);
  await proveAddress(accounts, actor, id, token);
  await storePassword(actor, id, hash);
  await endSessions(accounts, actor, id);
  // Whoever had the account before may have left a key behind.
  await revokeKeys(accounts, actor, id);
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
      requestPasswordReset: (accounts, actor, { email }: { email: string }) =>
        requestPasswordReset(accounts, actor, email),
      resetPassword,
      sendVerificationEmail: resendVerification,
      verifyEmail: (accounts, actor, { token }: { token: string }) => verifyEmail(accounts, actor, token),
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
  sweep: (accounts) => ownTransaction(accounts, {}, (actor) => dropExpiredTokens(accounts, actor)),
};
