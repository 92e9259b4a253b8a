import type { Context, ScopedContext } from '../../operation/context/context.js';
import { apiError } from '../../platform/errors.js';
import { SCOPE } from '../../platform/scope.js';
import type { ResolverMap } from '../../schema/resolvers.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { callOf, sql, type Call } from '../call.js';
import { changeAccount, checkedName, findAccount } from '../directory.js';
import { lockSession, ownAccount } from '../own-account.js';
import type { Accounts } from '../parts.js';
import { clearCookies, refreshCookie } from '../web/cookies.js';
import { rotateSession } from './refresh.js';
import { endSession, resultOf, type SessionResult } from './sessions.js';
import { signIn, signUp, type SignIn, type SignUp } from './sign-in.js';
import { signOut } from './sign-out.js';
import type { SessionRow, Time } from './tables.js';
import { sessionIdOf } from './viewer.js';

const SESSION_ID = /^[\da-f-]{36}$/;

const iso = (time: Time): string => new Date(Number(time)).toISOString();

/** Unlike `callOf`, this tells the cache of nothing but the viewer, so that `me` can be part of a stored response. */
function me(_: unknown, __: unknown, context: Context): Promise<Account | null> | null {
  const { data, caller, given } = (context as ScopedContext)[SCOPE];
  given.viewer();
  return caller.viewer && findAccount({ ...caller, data }, { id: caller.viewer.id });
}

async function listSessions({ clock }: Accounts, call: Call): Promise<object[]> {
  const rows = await sql<SessionRow>(
    call,
    'select * from gatewright_sessions where account_id = ? and expires_at > ? order by refreshed_at desc, id',
    [call.viewer?.id, clock.now()],
  );
  return rows.map((row) => ({
    id: row.id,
    current: row.id === sessionIdOf(call.viewer),
    mfa: row.mfa === 1,
    ip: row.ip,
    userAgent: row.user_agent,
    createdAt: iso(row.created_at),
    refreshedAt: iso(row.refreshed_at),
    expiresAt: iso(row.expires_at),
  }));
}

async function refreshSession(
  accounts: Accounts,
  call: Call,
  { refreshToken }: { refreshToken?: string | null },
): Promise<SessionResult> {
  const token = refreshToken ?? (call.request && refreshCookie(accounts, call.request));
  if (token === undefined)
    throw apiError('UNAUTHENTICATED', 'No refresh token was sent. Sign in again.', { reason: 'INVALID' });
  return resultOf(accounts, call, await rotateSession(accounts, call, token));
}

async function revokeSession(accounts: Accounts, call: Call, { id }: { id: string }): Promise<boolean> {
  const accountId = call.viewer?.id ?? '';
  const current = await lockSession(call, accountId);
  if (!SESSION_ID.test(id) || !(await endSession(accounts, call, accountId, id))) return false;
  await record(accounts, call, 'SESSION_REVOKED', accountId, { session: id });
  if (id === current) clearCookies(accounts, call);
  return true;
}

async function updateAccount(_: Accounts, call: Call, { name }: { name?: string | null }): Promise<Account> {
  const account = await ownAccount(call);
  await lockSession(call, account.id);
  if (name !== undefined) await changeAccount(call, account, { name: checkedName(name) });
  return account;
}

export function sessionResolvers(running: () => Accounts): ResolverMap {
  const field =
    <Args>(act: (accounts: Accounts, call: Call, args: Args) => unknown) =>
    (_: unknown, args: Args, context: Context): unknown =>
      act(running(), callOf(context), args);
  return {
    Query: { me, sessions: field(listSessions) },
    Mutation: {
      signUp: field(async (accounts, call, args: SignUp) =>
        resultOf(accounts, call, await signUp(accounts, call, args)),
      ),
      signIn: field(async (accounts, call, args: SignIn) =>
        resultOf(accounts, call, await signIn(accounts, call, args)),
      ),
      refreshSession: field(refreshSession),
      signOut: field((accounts, call, { everywhere }: { everywhere?: boolean | null }) =>
        signOut(accounts, call, everywhere === true),
      ),
      revokeSession: field(revokeSession),
      updateAccount: field(updateAccount),
    },
    Session: {
      // Read again, into the new viewer's em, so that their row filters apply to all below it.
      account: ({ account }: SessionResult, _: unknown, context: Context) =>
        findAccount(callOf(context), { id: account.id }),
    },
  };
}
