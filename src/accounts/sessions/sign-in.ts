import { apiError } from '../../platform/errors.js';
import { record } from '../admin/audit.js';
import type { Call } from '../call.js';
import { checkedName, createAccount } from '../directory.js';
import { checkedEmail } from '../email.js';
import { sendVerification } from '../mail/verification.js';
import type { Accounts } from '../parts.js';
import { assertPasswordUnchanged, checkPassword } from '../passwords/check.js';
import { hashNewPassword } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { checkSecondFactor } from '../totp/check.js';
import { startSession, type SessionTokens } from './sessions.js';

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

export async function signUp(accounts: Accounts, call: Call, given: SignUp): Promise<SessionTokens> {
  if (accounts.options.signUp === false)
    throw apiError('FORBIDDEN', 'Sign-up is closed.', { reason: 'SIGN_UP_CLOSED' });
  const [email, name] = [checkedEmail(given.email), checkedName(given.name)];
  const hash = await hashNewPassword(accounts, given.password, email);
  const account = await createAccount(accounts, call, { email, name });
  await storePassword(call, account.id, hash);
  await record(accounts, call, 'SIGNED_UP', account.id);
  await sendVerification(accounts, call, account);
  return startSession(accounts, call, account, { mfa: false });
}

export async function signIn(accounts: Accounts, call: Call, given: SignIn): Promise<SessionTokens> {
  const account = await checkPassword(accounts, call, { email: given.email }, given.password);
  const mfa = await checkSecondFactor(accounts, call, account, given.code);
  await assertPasswordUnchanged(call, account);
  // A factor confirmed before the lock was taken has ended every other session, and must stop this one too.
  if (!mfa) await checkSecondFactor(accounts, call, account, null);
  await record(accounts, call, 'SIGNED_IN', account.id, { mfa });
  return startSession(accounts, call, account, { mfa });
}
