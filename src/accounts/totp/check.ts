import type { GraphQLError } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { ownTransaction, sql, type Accounts } from '../core.js';
import { changeAccount, findAccount, lockAccount } from '../directory.js';
import type { Actor } from '../host.js';
import { limitGuesses } from '../passwords/guesses.js';
import { isTotpCode, normalCode, stepOf, spendRecoveryCode } from './codes.js';
import { unseal } from './vault.js';

export function wrongCode(): GraphQLError {
  return apiError('UNAUTHENTICATED', 'That code is wrong, or has been used.', { reason: 'INVALID_CODE' });
}

async function spend(
  accounts: Accounts,
  actor: Actor,
  id: string,
  sealed: string,
  code: string,
): Promise<boolean> {
  if (!isTotpCode(code)) {
    const isSpent = await spendRecoveryCode(actor, id, code);
    if (isSpent) await record(accounts, actor, 'RECOVERY_CODE_USED', id);
    return isSpent;
  }
  const step = stepOf(unseal(accounts, id, sealed), code, accounts.clock.now());
  if (step === undefined) return false;
  const advanced = await sql(
    actor,
    'update gatewright_totp_factors set last_step = ? where account_id = ? and last_step < ? returning account_id',
    [step, id, step],
  );
  return advanced.length > 0;
}

/**
 * False if the account has no second factor, and true if the code is right. Otherwise it throws. The code is spent
 * in its own transaction, so it stays spent if the caller's transaction fails, and that transaction must not have written yet.
 * If it has, pass `hasWritten`: the code is then spent with it.
 */
export async function checkSecondFactor(
  accounts: Accounts,
  actor: Actor,
  { id }: Account,
  code: string | null | undefined,
  { hasWritten = false } = {},
): Promise<boolean> {
  const [factor] = await sql<{ sealed_secret: string }>(
    actor,
    'select sealed_secret from gatewright_totp_factors where account_id = ?',
    [id],
  );
  if (!factor) return false;
  const normal = normalCode(code ?? '');
  if (normal === '') {
    throw apiError('UNAUTHENTICATED', 'Give a code from your authenticator app, or a recovery code.', {
      reason: 'MFA_REQUIRED',
    });
  }
  return limitGuesses(accounts, actor, `factor ${id}`, async () => {
    if (hasWritten) {
      if (await spend(accounts, actor, id, factor.sealed_secret, normal)) return true;
      // Not awaited: on SQLite, it gets the connection once the caller's transaction has ended.
      ownTransaction(accounts, actor, (own) => record(accounts, own, 'SECOND_FACTOR_FAILED', id)).catch(
        (err: unknown) => accounts.log.error({ err }, 'A wrong code was not recorded in the audit log.'),
      );
      throw wrongCode();
    }
    const isRight = await ownTransaction(accounts, actor, async (own) => {
      if (await spend(accounts, own, id, factor.sealed_secret, normal)) return true;
      await record(accounts, own, 'SECOND_FACTOR_FAILED', id);
      return false;
    });
    if (!isRight) throw wrongCode();
    return true;
  });
}

export async function markMfaEnabled(actor: Actor, accountId: string, isEnabled: boolean): Promise<void> {
  const account = await findAccount(actor, { id: accountId });
  if (account) await changeAccount(actor, account, { mfaEnabled: isEnabled });
}

export async function removeSecondFactor(actor: Actor, accountId: string): Promise<void> {
  await lockAccount(actor, accountId);
  for (const table of ['gatewright_totp_factors', 'gatewright_totp_enrolments', 'gatewright_recovery_codes'])
    await sql(actor, `delete from ${table} where account_id = ?`, [accountId]);
  await markMfaEnabled(actor, accountId, false);
}
