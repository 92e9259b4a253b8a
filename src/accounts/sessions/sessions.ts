import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import {
  portableTables,
  sql,
  ownTransaction,
  hashToken,
  newToken,
  type Accounts,
  type Time,
} from '../core.js';
import { findAccount } from '../directory.js';
import { READ_AS, type Actor, type ReadAs } from '../host.js';
import { lifetimeOf } from '../options.js';
import { writeCookies } from '../web/cookies.js';
import { signAccess } from '../web/signing.js';
import {
  announceChange,
  isPasswordless,
  methodsOf,
  needsVerification,
  newSessionId,
} from './credential-state.js';
import { callerWith } from './source.js';

const CREATE = `
  create table gatewright_sessions (
    id varchar(36) not null primary key,
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    mfa integer not null,
    ip text,
    user_agent text,
    created_at bigint not null,
    refreshed_at bigint not null,
    expires_at bigint not null
  );
  create index gatewright_sessions_account on gatewright_sessions (account_id);
  create index gatewright_sessions_expiry on gatewright_sessions (expires_at);

  create table gatewright_refresh_tokens (
    hash varchar(64) not null primary key,
    session_id varchar(36) not null references gatewright_sessions (id) on delete cascade,
    used_at bigint
  );
  create index gatewright_refresh_tokens_session on gatewright_refresh_tokens (session_id);

  create table gatewright_account_changes (
    id varchar(36) not null primary key,
    account_id varchar(36) not null,
    changed_at bigint not null
  );
  create index gatewright_account_changes_account on gatewright_account_changes (account_id);
  create index gatewright_account_changes_time on gatewright_account_changes (changed_at)`;

export const SESSION_TABLES = portableTables('accounts-sessions', CREATE);

export interface SessionRow {
  readonly id: string;
  readonly account_id: string;
  readonly mfa: number;
  readonly ip: string | null;
  readonly user_agent: string | null;
  readonly created_at: Time;
  readonly refreshed_at: Time;
  readonly expires_at: Time;
}

const MAX_USER_AGENT = 300;

/** What a resolver returns for the type `Session`. */
export interface SessionResult extends ReadAs {
  readonly accessToken: string;
  readonly refreshToken: string | null;
  /** In seconds. */
  readonly expiresIn: number;
  readonly needsVerification: boolean;
  readonly account: Account;
}

function expiryOf({ options, clock }: Accounts, createdAt: number): number {
  return Math.min(clock.now() + lifetimeOf(options, 'idleTtl'), createdAt + lifetimeOf(options, 'maxTtl'));
}

/** The address and the user agent, by which an owner tells their sessions apart. */
function deviceOf({ request }: Actor): [ip: string | null, userAgent: string | null] {
  const agent = String(request?.headers['user-agent'] ?? '').replace(/\p{Cc}/gu, '');
  return [request?.ip ?? null, agent.slice(0, MAX_USER_AGENT) || null];
}

/** Sets the cookies, if they are on, and has the result's fields read as the one who holds the new tokens. */
async function issueTokens(
  accounts: Accounts,
  actor: Actor,
  account: Account,
  { id, mfa, expiresAt }: { id: string; mfa: boolean; expiresAt: number },
): Promise<SessionResult> {
  const refreshToken = newToken('gwr');
  await sql(actor, 'insert into gatewright_refresh_tokens (hash, session_id) values (?, ?)', [
    hashToken(refreshToken),
    id,
  ]);
  const refreshExpiresIn = Math.ceil((expiresAt - accounts.clock.now()) / 1000);
  // No access token outlasts its session, so a request need not ask when that ends.
  const expiresIn = Math.min(Math.ceil(lifetimeOf(accounts.options, 'accessTtl') / 1000), refreshExpiresIn);
  // The roles and methods are for other services. This one asks the account and the session.
  const claims = { sub: account.id, sid: id, roles: account.roles, amr: methodsOf(id, mfa) };
  const accessToken = signAccess(accounts, claims, expiresIn * 1000, {
    local: needsVerification(accounts, account),
  });
  const isInCookies = writeCookies(
    accounts,
    actor,
    { access: accessToken, refresh: refreshToken },
    refreshExpiresIn,
  );
  return {
    accessToken,
    refreshToken: isInCookies ? null : refreshToken,
    expiresIn,
    needsVerification: needsVerification(accounts, account),
    account,
    [READ_AS]: (request) => callerWith(accounts, request, accessToken),
  };
}

/** How, and when, the holder of a session signed in. By default with a password, just now. */
interface Origin {
  readonly passwordless?: boolean;
  readonly createdAt?: number;
}

/** Undefined if the account has no such session. */
export async function signedInAt(actor: Actor, accountId: string, id: string): Promise<number | undefined> {
  const text = 'select created_at from gatewright_sessions where account_id = ? and id = ?';
  const [row] = await sql<{ created_at: Time }>(actor, text, [accountId, id]);
  return row && Number(row.created_at);
}

/** For the session that replaces this one. It keeps a passwordless one's age, or it would pass for a fresh sign-in. */
export async function originOf(actor: Actor, accountId: string, id: string): Promise<Origin> {
  return isPasswordless(id) ? { passwordless: true, createdAt: await signedInAt(actor, accountId, id) } : {};
}

export async function openSession(
  accounts: Accounts,
  actor: Actor,
  account: Account,
  { mfa, passwordless = false, createdAt }: Origin & { mfa: boolean },
): Promise<SessionResult> {
  const [id, now] = [newSessionId(passwordless), accounts.clock.now()];
  const expiresAt = expiryOf(accounts, createdAt ?? now);
  await sql(
    actor,
    `insert into gatewright_sessions (id, account_id, mfa, ip, user_agent, created_at, refreshed_at, expires_at)
     values (?, ?, ?, ?, ?, ?, ?, ?)`,
    [id, account.id, Number(mfa), ...deviceOf(actor), createdAt ?? now, now, expiresAt],
  );
  return issueTokens(accounts, actor, account, { id, mfa, expiresAt });
}

/** False if the account has no such session. */
export async function endSession(
  accounts: Accounts,
  actor: Actor,
  accountId: string,
  id: string,
): Promise<boolean> {
  const text = 'delete from gatewright_sessions where account_id = ? and id = ? returning id';
  if ((await sql(actor, text, [accountId, id])).length === 0) return false;
  await announceChange(accounts, actor, accountId);
  return true;
}

export async function endSessions(accounts: Accounts, actor: Actor, accountId: string): Promise<void> {
  await sql(actor, 'delete from gatewright_sessions where account_id = ?', [accountId]);
  await announceChange(accounts, actor, accountId);
}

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
export async function rotateSession(accounts: Accounts, actor: Actor, token: string): Promise<SessionResult> {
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
  await record(accounts, actor, 'SESSION_REFRESHED', accountId, { session: id });
  return issueTokens(accounts, actor, account, { id, mfa: held.mfa === 1, expiresAt });
}
