import { apiError } from '../platform/errors.js';
import type { Account } from './account.js';
import { sql, type Accounts } from './core.js';
import { findAccount, lockAccount } from './directory.js';
import { credentialIn, type Actor } from './host.js';
import { sessionIdOf, type SessionName } from './sessions/credential-state.js';
import { findByRefreshToken } from './sessions/sessions.js';
import { accessTokenIn, sessionNamedBy } from './sessions/source.js';
import { readCookie } from './web/cookies.js';
import { readAccess } from './web/signing.js';

function sessionEnded(): Error {
  return apiError('UNAUTHENTICATED', 'This session has ended. Sign in again.', { reason: 'INVALID' });
}

export function sessionRequired(message: string): Error {
  return apiError('UNAUTHENTICATED', message, { reason: 'SESSION_REQUIRED' });
}

/** The viewer's account, under a field that has the `accountSession` policy. */
export async function ownAccount(actor: Actor): Promise<Account> {
  const account = actor.viewer && (await findAccount(actor, { id: actor.viewer.id }));
  if (!account) throw sessionEnded();
  return account;
}

/**
 * Locks the account, so that changes to its credentials take turns, and gives the id of the viewer's session. It fails
 * if that has ended since the request began: a session that is being revoked must not leave a credential behind.
 */
export async function lockSession(actor: Actor, accountId: string): Promise<string> {
  const id = actor.viewer && sessionIdOf(actor.viewer);
  if (!id || !(await lockAccount(actor, accountId))) throw sessionEnded();
  const rows = await sql(actor, 'select id from gatewright_sessions where id = ? and account_id = ?', [
    id,
    accountId,
  ]);
  if (rows.length === 0) throw sessionEnded();
  return id;
}

/** The sessions whose tokens came with the request. An expired access token still shows whose session it was. */
export async function presentedSessions(accounts: Accounts, actor: Actor): Promise<SessionName[]> {
  if (!actor.request) return [];
  const jwt = accessTokenIn(accounts, credentialIn(actor.request));
  const read = jwt && readAccess(accounts, jwt);
  const named = jwt && (read === 'expired' || typeof read === 'object') && sessionNamedBy(jwt);
  const cookie = readCookie(accounts, actor.request, 'refresh');
  const row = cookie && (await findByRefreshToken(actor, cookie));
  return [...(named ? [named] : []), ...(row ? [{ id: row.id, accountId: row.account_id }] : [])];
}

/** The account whose open session came with the request. It serves a caller whose session gives no viewer. */
export async function presentedAccountId(accounts: Accounts, actor: Actor): Promise<string | undefined> {
  const text = 'select id from gatewright_sessions where id = ? and account_id = ? and expires_at > ?';
  for (const { id, accountId } of await presentedSessions(accounts, actor))
    if ((await sql(actor, text, [id, accountId, accounts.clock.now()])).length > 0) return accountId;
  return undefined;
}
