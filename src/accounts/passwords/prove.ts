import type { Account } from '../account.js';
import type { Accounts } from '../core.js';
import type { Actor } from '../host.js';
import { lockSession, ownAccount } from '../own-account.js';
import { checkSecondFactor } from '../totp/check.js';
import { assertPasswordUnchanged, checkPassword } from './check.js';

export interface Proof {
  readonly password: string;
  readonly code?: string | null;
}

/**
 * A stolen session is not enough for a sensitive change: that takes all that signing in does. It ends with the account
 * locked. `beforeLock` runs once the proof is accepted, while the actor's transaction has still not written.
 */
export async function prove(
  accounts: Accounts,
  actor: Actor,
  { password, code }: Proof,
  beforeLock?: (account: Account) => Promise<unknown>,
): Promise<{ account: Account; hasFactor: boolean; sessionId: string }> {
  const { id } = await ownAccount(actor);
  const account = await checkPassword(accounts, actor, { id }, password);
  const hasFactor = await checkSecondFactor(accounts, actor, account, code);
  await beforeLock?.(account);
  await assertPasswordUnchanged(actor, account);
  return { account, hasFactor, sessionId: await lockSession(actor, id) };
}
