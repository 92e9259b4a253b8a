import { record } from '../admin/audit.js';
import type { Call } from '../call.js';
import { lockAccount } from '../directory.js';
import type { Accounts } from '../parts.js';
import { clearCookies } from '../web/cookies.js';
import { endSession, endSessions } from './sessions.js';
import { sessionsShown } from './shown.js';

/** False if the call showed no session that was still open. */
export async function signOut(accounts: Accounts, call: Call, everywhere: boolean): Promise<boolean> {
  let hasEnded = false;
  for (const { id, accountId } of await sessionsShown(accounts, call)) {
    // The account comes first, or two calls could each hold one session's row and wait for the other's.
    await lockAccount(call, accountId);
    // A token of a session that has ended must not be able to end the others.
    if (!(await endSession(accounts, call, accountId, id))) continue;
    if (everywhere) await endSessions(accounts, call, accountId);
    await record(accounts, call, 'SIGNED_OUT', accountId, { everywhere });
    hasEnded = true;
  }
  clearCookies(accounts, call);
  return hasEnded;
}
