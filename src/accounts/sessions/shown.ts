import { credentialIn } from '../../auth/identify.js';
import { sql, type Call } from '../call.js';
import type { Accounts } from '../parts.js';
import { readAccess } from '../web/access-tokens.js';
import { refreshCookie } from '../web/cookies.js';
import { findByRefreshToken } from './refresh.js';
import { accessTokenIn, sessionNamedBy } from './source.js';
import type { SessionName } from './viewer.js';

/** The sessions whose tokens came with the call. An expired access token still shows whose session it was. */
export async function sessionsShown(accounts: Accounts, call: Call): Promise<SessionName[]> {
  if (!call.request) return [];
  const jwt = accessTokenIn(accounts, credentialIn(call.request));
  const read = jwt && readAccess(accounts, jwt);
  const named = jwt && (read === 'expired' || typeof read === 'object') && sessionNamedBy(jwt);
  const cookie = refreshCookie(accounts, call.request);
  const row = cookie && (await findByRefreshToken(call, cookie));
  return [...(named ? [named] : []), ...(row ? [{ id: row.id, accountId: row.account_id }] : [])];
}

/** The account whose open session came with the call. It serves a caller whose session gives no viewer. */
export async function accountIdShown(accounts: Accounts, call: Call): Promise<string | undefined> {
  const text = 'select id from gatewright_sessions where id = ? and account_id = ? and expires_at > ?';
  for (const { id, accountId } of await sessionsShown(accounts, call))
    if ((await sql(call, text, [id, accountId, accounts.clock.now()])).length > 0) return accountId;
  return undefined;
}
