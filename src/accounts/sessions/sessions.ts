import { randomUUID } from 'node:crypto';
import type { Account } from '../account.js';
import { sql, type Accounts } from '../core.js';
import { READ_AS, type Actor, type ReadAs } from '../host.js';
import { hashToken, newToken } from '../secrets.js';
import { signAccess } from '../web/signing.js';
import { deliver } from '../web/cookies.js';
import { announceChange, methodsOf, needsVerification } from './credential-state.js';
import { lifetimeOf } from '../options.js';
import { callerWith } from './source.js';

const MAX_USER_AGENT = 300;

/** Times are in seconds from now. */
export interface SessionTokens {
  readonly accessToken: string;
  readonly refreshToken: string;
  readonly expiresIn: number;
  readonly refreshExpiresIn: number;
  readonly account: Account;
}

/** What a resolver returns for the type `Session`. */
export interface SessionResult extends ReadAs {
  readonly accessToken: string;
  readonly refreshToken: string | null;
  readonly expiresIn: number;
  readonly needsVerification: boolean;
  readonly account: Account;
}

export function expiryOf({ options, clock }: Accounts, createdAt: number): number {
  return Math.min(clock.now() + lifetimeOf(options, 'idleTtl'), createdAt + lifetimeOf(options, 'maxTtl'));
}

/** The address and the user agent, by which an owner tells their sessions apart. */
export function deviceOf({ request }: Actor): [ip: string | null, userAgent: string | null] {
  const agent = String(request?.headers['user-agent'] ?? '').replace(/\p{Cc}/gu, '');
  return [request?.ip ?? null, agent.slice(0, MAX_USER_AGENT) || null];
}

export async function issueTokens(
  accounts: Accounts,
  actor: Actor,
  account: Account,
  { id, mfa, expiresAt }: { id: string; mfa: boolean; expiresAt: number },
): Promise<SessionTokens> {
  const refreshToken = newToken('gwr');
  await sql(actor, 'insert into gatewright_refresh_tokens (hash, session_id) values (?, ?)', [
    hashToken(refreshToken),
    id,
  ]);
  const refreshExpiresIn = Math.ceil((expiresAt - accounts.clock.now()) / 1000);
  // No access token outlasts its session, so a request need not ask when that ends.
  const expiresIn = Math.min(Math.ceil(lifetimeOf(accounts.options, 'accessTtl') / 1000), refreshExpiresIn);
  // The roles and methods are for other services. This one asks the account and the session.
  const claims = { sub: account.id, sid: id, roles: account.roles, amr: methodsOf(mfa) };
  const accessToken = signAccess(accounts, claims, expiresIn * 1000, {
    local: needsVerification(accounts, account),
  });
  return { accessToken, refreshToken, expiresIn, refreshExpiresIn, account };
}

/** A new session's tokens, which the caller has yet to hand over. */
export async function startSession(
  accounts: Accounts,
  actor: Actor,
  account: Account,
  { mfa }: { mfa: boolean },
): Promise<SessionTokens> {
  const [id, now] = [randomUUID(), accounts.clock.now()];
  const expiresAt = expiryOf(accounts, now);
  await sql(
    actor,
    `insert into gatewright_sessions (id, account_id, mfa, ip, user_agent, created_at, refreshed_at, expires_at)
     values (?, ?, ?, ?, ?, ?, ?, ?)`,
    [id, account.id, Number(mfa), ...deviceOf(actor), now, now, expiresAt],
  );
  return issueTokens(accounts, actor, account, { id, mfa, expiresAt });
}

/** Sets the cookies, if they are on, and has the result's fields read as the one who holds these tokens. */
export function resultOf(accounts: Accounts, actor: Actor, tokens: SessionTokens): SessionResult {
  return {
    ...deliver(accounts, actor, tokens),
    expiresIn: tokens.expiresIn,
    needsVerification: needsVerification(accounts, tokens.account),
    account: tokens.account,
    [READ_AS]: (request) => callerWith(accounts, request, tokens.accessToken),
  };
}

export async function openSession(
  accounts: Accounts,
  actor: Actor,
  account: Account,
  factors: { mfa: boolean },
): Promise<SessionResult> {
  return resultOf(accounts, actor, await startSession(accounts, actor, account, factors));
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
