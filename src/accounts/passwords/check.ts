import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { ownTransaction, type Accounts } from '../core.js';
import { findAccount, lockAccount } from '../directory.js';
import { canonicalEmail } from '../email.js';
import type { Actor } from '../host.js';
import { sessionIdOf } from '../sessions/credential-state.js';
import { signedInAt } from '../sessions/sessions.js';
import { limitGuesses } from './guesses.js';
import { hashPassword, isOutdated, verifyPassword } from './hash.js';
import { findPassword, replaceHash } from './store.js';

/** For each account that `checkPassword` returned, the revision of the password that it checked. */
const proved = new WeakMap<Account, number>();
const NO_PASSWORD = 0;

function wrongPassword(message = 'The email address or the password is wrong.'): Error {
  return apiError('UNAUTHENTICATED', message, { reason: 'INVALID_CREDENTIALS' });
}

/** The key for the limits on guessing. It is the address, so that one with no account is limited like any other. */
export function passwordSubject(email: string): string {
  return `password:${email}`;
}

const FRESH_MINUTES = 5;

/** A refresh does not count, since a thief with the session's tokens could do that. */
async function assertFreshSignIn({ clock }: Accounts, actor: Actor, { id }: Account): Promise<void> {
  const since = await signedInAt(actor, id, sessionIdOf(actor.viewer) ?? '');
  if (since !== undefined && clock.now() - since <= FRESH_MINUTES * 60_000) return;
  throw apiError(
    'UNAUTHENTICATED',
    `This account has no password. Sign in again, and repeat this within ${FRESH_MINUTES} minutes.`,
    { reason: 'FRESH_SIGN_IN_REQUIRED' },
  );
}

/**
 * Gives the account whose password this is. It writes nothing in the actor's transaction. The viewer's own account,
 * given by `id`, may have no password: then a fresh sign-in is needed instead, and `password` is not looked at.
 */
export async function checkPassword(
  accounts: Accounts,
  actor: Actor,
  who: { email: string } | { id: string },
  password: string,
): Promise<Account> {
  const isSignIn = 'email' in who;
  const found = await findAccount(actor, who);
  if (!isSignIn && found && !(await findPassword(actor, found.id))) {
    await assertFreshSignIn(accounts, actor, found);
    proved.set(found, NO_PASSWORD);
    return found;
  }
  const recordFailure = (reason: string) =>
    ownTransaction(accounts, actor, (own) =>
      record(accounts, own, isSignIn ? 'SIGN_IN_FAILED' : 'PASSWORD_CHECK_FAILED', found?.id ?? null, {
        reason,
      }),
    );

  const subject = passwordSubject(found?.email ?? (isSignIn ? canonicalEmail(who.email) : who.id));
  const { account, stored } = await limitGuesses(accounts, actor, subject, async () => {
    // An unknown address takes every step that a wrong password does.
    const stored = await findPassword(actor, found?.id ?? '');
    if ((await verifyPassword(accounts, password, stored?.hash)) && found && stored)
      return { account: found, stored };
    // A log that cannot be written must not turn a wrong guess into a free one.
    await recordFailure('INVALID_CREDENTIALS').catch((err: unknown) =>
      accounts.log.error({ err }, 'A wrong password was not recorded in the audit log.'),
    );
    throw wrongPassword(isSignIn ? undefined : 'The password is wrong.');
  });

  if (account.disabled) {
    await recordFailure('ACCOUNT_DISABLED');
    throw apiError('UNAUTHENTICATED', 'This account is disabled.', { reason: 'ACCOUNT_DISABLED' });
  }
  if (isOutdated(stored.hash)) {
    const hash = await hashPassword(accounts, password);
    await ownTransaction(accounts, actor, (own) => replaceHash(own, account.id, stored.hash, hash));
  }
  proved.set(account, stored.revision);
  return account;
}

/** The first write after `checkPassword`. It locks the account, and fails if what was checked no longer holds. */
export async function assertPasswordUnchanged(actor: Actor, account: Account): Promise<void> {
  if (!(await lockAccount(actor, account.id))) throw wrongPassword();
  const revision = (await findPassword(actor, account.id))?.revision ?? NO_PASSWORD;
  if (revision !== proved.get(account)) throw wrongPassword();
}
