import { apiError } from '../../platform/errors.js';
import { record } from '../admin/audit.js';
import type { Accounts } from '../core.js';
import { checkedName, createAccount, lockAccount } from '../directory.js';
import { checkedEmail } from '../email.js';
import type { Actor } from '../host.js';
import { sendVerification } from '../mail/verification.js';
import { assertPasswordUnchanged, checkPassword } from '../passwords/check.js';
import { hashNewPassword } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { checkSecondFactor } from '../totp/check.js';
import { clearCookies } from '../web/cookies.js';
import { presentedSessions } from './presented.js';
import { endSession, endSessions, startSession, type SessionTokens } from './sessions.js';

export interface SignUp {
  readonly email: string;
  readonly password: string;
  readonly name?: string | null;
}

export interface SignIn {
  readonly email: string;
  readonly password: string;
  readonly code?: string | null;
}

export async function signUp(accounts: Accounts, actor: Actor, given: SignUp): Promise<SessionTokens> {
  if (accounts.options.signUp === false)
    throw apiError('FORBIDDEN', 'Sign-up is closed.', { reason: 'SIGN_UP_CLOSED' });
  const [email, name] = [checkedEmail(given.email), checkedName(given.name)];
  const hash = await hashNewPassword(accounts, given.password, email);
  const account = await createAccount(accounts, actor, { email, name });
  await storePassword(actor, account.id, hash);
  await record(accounts, actor, 'SIGNED_UP', account.id);
  await sendVerification(accounts, actor, account);
  return startSession(accounts, actor, account, { mfa: false });
}

export async function signIn(accounts: Accounts, actor: Actor, given: SignIn): Promise<SessionTokens> {
  const account = await checkPassword(accounts, actor, { email: given.email }, given.password);
  const mfa = await checkSecondFactor(accounts, actor, account, given.code);
  await assertPasswordUnchanged(actor, account);
  // A factor confirmed before the lock was taken has ended every other session, and must stop this one too.
  if (!mfa) await checkSecondFactor(accounts, actor, account, null);
  await record(accounts, actor, 'SIGNED_IN', account.id, { mfa });
  return startSession(accounts, actor, account, { mfa });
}

/** False if the request showed no session that was still open. */
export async function signOut(accounts: Accounts, actor: Actor, everywhere: boolean): Promise<boolean> {
  let hasEnded = false;
  for (const { id, accountId } of await presentedSessions(accounts, actor)) {
    // The account comes first, or two calls could each hold one session's row and wait for the other's.
    await lockAccount(actor, accountId);
    // A token of a session that has ended must not be able to end the others.
    if (!(await endSession(accounts, actor, accountId, id))) continue;
    if (everywhere) await endSessions(accounts, actor, accountId);
    await record(accounts, actor, 'SIGNED_OUT', accountId, { everywhere });
    hasEnded = true;
  }
  clearCookies(accounts, actor);
  return hasEnded;
}
