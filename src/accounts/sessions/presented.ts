import { sql, type Accounts } from '../core.js';
import { credentialIn, type Actor } from '../host.js';
import { readAccess } from '../web/signing.js';
import { refreshCookie } from '../web/cookies.js';
import type { SessionName } from './credential-state.js';
import { findByRefreshToken } from './refresh.js';
import { accessTokenIn, sessionNamedBy } from './source.js';

/** The sessions whose tokens came with the request. An expired access token still shows whose session it was. */
export async function presentedSessions(accounts: Accounts, actor: Actor): Promise<SessionName[]> {
  if (!actor.request) return [];
  const jwt = accessTokenIn(accounts, credentialIn(actor.request));
  const read = jwt && readAccess(accounts, jwt);
  const named = jwt && (read === 'expired' || typeof read === 'object') && sessionNamedBy(jwt);
  const cookie = refreshCookie(accounts, actor.request);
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
