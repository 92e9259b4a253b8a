import { apiError } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import { record } from '../admin/audit.js';
import type { Accounts, Feature } from '../core.js';
import { findAccount, lockAccount, moveAccount } from '../directory.js';
import { canonicalEmail, checkedEmail } from '../email.js';
import type { Actor } from '../host.js';
import { appNameOf } from '../options.js';
import { presentedAccountId, sessionRequired } from '../own-account.js';
import { prove, type Proof } from '../passwords/prove.js';
import { announceChange } from '../sessions/credential-state.js';
import { chargeMail, compose, outbox } from './outbox.js';
import { changeAskedBy, dropTokens, invalidToken, issueToken, spendToken } from './tokens.js';

/** It has no token, and so is no `AccountMail`. It goes the way of the project's own. */
function tell(accounts: Accounts, { data }: Actor, to: string, subject: string, text: string): Promise<void> {
  return accounts.servicesOf(data).mail.send({ to, subject, text: `${text}\n` });
}

/** Whether the new address has an account is not looked up: only someone who reads its mail learns that. */
async function changeEmail(
  accounts: Accounts,
  actor: Actor,
  { newEmail, ...proof }: Proof & { newEmail: string },
): Promise<true> {
  const email = canonicalEmail(checkedEmail(newEmail, 'newEmail'));
  const { account: proved } = await prove(accounts, actor, proof, async (account) => {
    if (canonicalEmail(account.email) === email)
      throw apiError('BAD_USER_INPUT', 'The account has that address already.', { argument: 'newEmail' });
    await chargeMail(accounts, actor, 'change', email, account.id);
  });
  // Read again, since an earlier change may have taken effect before the lock.
  const { id, email: present } = (await findAccount(actor, { id: proved.id })) ?? proved;
  // A token that went to a mistyped address ends here.
  await dropTokens(actor, id, 'change');
  const token = await issueToken(accounts, actor, 'change', { id, email });
  await record(accounts, actor, 'EMAIL_CHANGE_REQUESTED', id, { to: email });
  const app = appNameOf(accounts.options);
  await tell(
    accounts,
    actor,
    present,
    `A new email address was asked for at ${app}`,
    `Someone signed in to your ${app} account has asked to change its address to ${email}.\n\n` +
      'If that was not you, reset your password now. That cancels the change.',
  );
  await accounts.use(outbox).post(actor, () => compose(accounts.options, 'verification', email, token));
  return true;
}

/** What `verifyEmail` does with a token of `changeEmail`. */
export async function confirmChange(accounts: Accounts, actor: Actor, token: string): Promise<void> {
  const { id, email } = await changeAskedBy(accounts, actor, token);
  const account = (await lockAccount(actor, id)) ? await findAccount(actor, { id }) : null;
  if (!account) throw invalidToken();
  // Otherwise whoever opens the mail would give their address to a stranger's account.
  if ((await presentedAccountId(accounts, actor)) !== id)
    throw sessionRequired('Sign in to the account that asked for this address, and then verify it.');
  await spendToken(actor, token);
  const former = account.email;
  await moveAccount(actor, account, email);
  await dropTokens(actor, id, 'reset', 'verification');
  await announceChange(accounts, actor, id);
  await record(accounts, actor, 'EMAIL_CHANGED', id, { from: former, to: email });
  const app = appNameOf(accounts.options);
  await tell(
    accounts,
    actor,
    former,
    `Your email address for ${app} has changed`,
    `Your ${app} account now has the address ${email}, and no longer this one.\n\n` +
      `If you did not change it, contact ${app} now.`,
  );
}

export const emailChange: Feature = {
  isOn: (options) => options.changeEmail === true,
  sdl: 'change-email',
  resolvers: { Mutation: { changeEmail } },
  start({ mailer }) {
    if (mailer.isSetUp()) return;
    const message =
      'accounts.changeEmail: The old address could not be told of a change. Set SMTP_URL or mail.send. accounts.mail.send takes only mail with a token.';
    throw new StartupError([{ message, configPath: ['accounts', 'changeEmail'] }]);
  },
};
