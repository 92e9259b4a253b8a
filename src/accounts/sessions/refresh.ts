import { apiError } from '../../platform/errors.js';
import { record } from '../admin/audit.js';
import { ownTransaction, sql, type Accounts } from '../core.js';
import { findAccount } from '../directory.js';
import type { Actor } from '../host.js';
import { hashToken } from '../secrets.js';
import { deviceOf, endSession, expiryOf, issueTokens, type SessionTokens } from './sessions.js';
import type { SessionRow, Time } from './tables.js';

/** A token still works for this long after its first use: two tabs may refresh at once, or an answer be lost. */
const GRACE_MS = 10_000;

function refused(reason: 'INVALID' | 'EXPIRED' = 'INVALID'): Error {
  const state = reason === 'EXPIRED' ? 'has expired' : 'is not valid';
  return apiError('UNAUTHENTICATED', `The refresh token ${state}. Sign in again.`, { reason });
}

export async function findByRefreshToken(
  actor: Actor,
  token: string,
): Promise<(SessionRow & { used_at: Time | null }) | undefined> {
  const [row] = await sql<SessionRow & { used_at: Time | null }>(
    actor,
    `select s.*, t.used_at from gatewright_refresh_tokens t
     join gatewright_sessions s on s.id = t.session_id where t.hash = ?`,
    [hashToken(token)],
  );
  return row;
}

/** Trades a refresh token for new tokens. The actor's transaction must not have written yet. */
export async function rotateSession(accounts: Accounts, actor: Actor, token: string): Promise<SessionTokens> {
  const now = accounts.clock.now();
  const session = await findByRefreshToken(actor, token);
  if (!session) throw refused();
  const { id, account_id: accountId, used_at: usedAt } = session;
  const expiresAt = expiryOf(accounts, Number(session.created_at));
  if (Math.min(Number(session.expires_at), expiresAt) <= now) throw refused('EXPIRED');

  if (usedAt !== null && now - Number(usedAt) > GRACE_MS) {
    // Two parties hold this session's tokens, and nothing says which is its owner.
    await ownTransaction(accounts, actor, async (own) => {
      if (await endSession(accounts, own, accountId, id))
        await record(accounts, own, 'REFRESH_TOKEN_REUSED', accountId, { session: id });
    });
    throw refused();
  }

  const account = await findAccount(actor, { id: accountId });
  if (!account || account.disabled) throw refused();
  // The row stays locked, so a sign-out comes wholly before this or takes the new token with it.
  const [held] = await sql<{ mfa: number }>(
    actor,
    `update gatewright_sessions set ip = ?, user_agent = ?, refreshed_at = ?, expires_at = ?
     where id = ? returning mfa`,
    [...deviceOf(actor), now, expiresAt, id],
  );
  if (!held) throw refused();
  await sql(actor, 'update gatewright_refresh_tokens set used_at = ? where hash = ? and used_at is null', [
    now,
    hashToken(token),
  ]);
  return issueTokens(accounts, actor, account, { id, mfa: held.mfa === 1, expiresAt });
}
