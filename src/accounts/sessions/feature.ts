import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { ownTransaction, sql, type Accounts, type Feature } from '../core.js';
import { changeAccount, checkedName, findAccount } from '../directory.js';
import type { Actor } from '../host.js';
import { lockSession, ownAccount } from '../own-account.js';
import { clearCookies, refreshCookie } from '../web/cookies.js';
import { sweepChanges } from './account-cache.js';
import { sessionIdOf } from './credential-state.js';
import { rotateSession } from './refresh.js';
import { endSession, resultOf, type SessionResult } from './sessions.js';
import { signIn, signOut, signUp, type SignIn, type SignUp } from './sign-in.js';
import { sessionSource } from './source.js';
import { SESSION_TABLES, type SessionRow, type Time } from './tables.js';

const SESSION_ID = /^[\da-f-]{36}$/;

const iso = (time: Time): string => new Date(Number(time)).toISOString();

function me(_: Accounts, actor: Actor): Promise<Account | null> | null {
  return actor.viewer && findAccount(actor, { id: actor.viewer.id });
}

async function listSessions({ clock }: Accounts, actor: Actor): Promise<object[]> {
  const rows = await sql<SessionRow>(
    actor,
    'select * from gatewright_sessions where account_id = ? and expires_at > ? order by refreshed_at desc, id',
    [actor.viewer?.id, clock.now()],
  );
  return rows.map((row) => ({
    id: row.id,
    current: row.id === sessionIdOf(actor.viewer),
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
  actor: Actor,
  { refreshToken }: { refreshToken?: string | null },
): Promise<SessionResult> {
  const token = refreshToken ?? (actor.request && refreshCookie(accounts, actor.request));
  if (token === undefined)
    throw apiError('UNAUTHENTICATED', 'No refresh token was sent. Sign in again.', { reason: 'INVALID' });
  return resultOf(accounts, actor, await rotateSession(accounts, actor, token));
}

async function revokeSession(accounts: Accounts, actor: Actor, { id }: { id: string }): Promise<boolean> {
  const accountId = actor.viewer?.id ?? '';
  const current = await lockSession(actor, accountId);
  if (!SESSION_ID.test(id) || !(await endSession(accounts, actor, accountId, id))) return false;
  await record(accounts, actor, 'SESSION_REVOKED', accountId, { session: id });
  if (id === current) clearCookies(accounts, actor);
  return true;
}

async function updateAccount(
  _: Accounts,
  actor: Actor,
  { name }: { name?: string | null },
): Promise<Account> {
  const account = await ownAccount(actor);
  await lockSession(actor, account.id);
  if (name !== undefined) await changeAccount(actor, account, { name: checkedName(name) });
  return account;
}

const sessionResolvers: Feature['resolvers'] = {
  Query: { me, sessions: listSessions },
  Mutation: {
    signUp: async (accounts, actor, args: SignUp) =>
      resultOf(accounts, actor, await signUp(accounts, actor, args)),
    signIn: async (accounts, actor, args: SignIn) =>
      resultOf(accounts, actor, await signIn(accounts, actor, args)),
    signOut: (accounts, actor, { everywhere }: { everywhere?: boolean | null }) =>
      signOut(accounts, actor, everywhere === true),
    refreshSession,
    revokeSession,
    updateAccount,
  },
  Session: {
    // Read again, into the new viewer's em, so that their row filters apply to all below it.
    account: (_, actor, _args, { account }: SessionResult) => findAccount(actor, { id: account.id }),
  },
};

export const sessions: Feature = {
  sdl: 'sessions',
  tables: SESSION_TABLES,
  resolvers: sessionResolvers,
  cacheable: [me],
  policies: { accountSession: ({ viewer }) => sessionIdOf(viewer) !== undefined },
  sources: (accounts) => [sessionSource(accounts)],
  sweep: (accounts) =>
    ownTransaction(accounts, {}, async (actor) => {
      await sql(actor, 'delete from gatewright_sessions where expires_at <= ?', [accounts.clock.now()]);
      await sweepChanges(actor);
    }),
};
