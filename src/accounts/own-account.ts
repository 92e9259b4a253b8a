import { apiError } from '../platform/errors.js';
import type { Account } from './account.js';
import { sql } from './core.js';
import { findAccount, lockAccount } from './directory.js';
import type { Actor } from './host.js';
import { sessionIdOf } from './sessions/credential-state.js';

function sessionEnded(): Error {
  return apiError('UNAUTHENTICATED', 'This session has ended. Sign in again.', { reason: 'INVALID' });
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
