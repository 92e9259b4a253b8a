import { coerceInputValue, type GraphQLResolveInfo } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { Problem } from '../../platform/problems.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { isoTime, ownTransaction, sql, type Accounts, type Feature } from '../core.js';
import { checkedName, createAccount, lockAccount, changeAccount, findAccount } from '../directory.js';
import { checkedEmail } from '../email.js';
import type { Actor, PageRequest } from '../host.js';
import { sendVerification } from '../mail/feature.js';
import type { AccountOptions } from '../options.js';
import { presentedSessions, lockSession, ownAccount } from '../own-account.js';
import { assertPasswordUnchanged, checkPassword } from '../passwords/check.js';
import { hashNewPassword } from '../passwords/hash.js';
import { storePassword } from '../passwords/store.js';
import { checkSecondFactor } from '../totp/check.js';
import { clearCookies, readCookie } from '../web/cookies.js';
import { sweepChanges } from './account-cache.js';
import { sessionIdOf } from './credential-state.js';
import {
  rotateSession,
  endSession,
  endSessions,
  openSession,
  SESSION_TABLES,
  type SessionResult,
  type SessionRow,
} from './sessions.js';
import { sessionSource } from './source.js';

interface SignUp {
  readonly email: string;
  readonly password: string;
  readonly name?: string | null;
  readonly input?: Record<string, unknown> | null;
}

interface SignIn {
  readonly email: string;
  readonly password: string;
  readonly code?: string | null;
}

export function signUpProblems({ signUp, onCreate }: AccountOptions): Problem[] {
  if (typeof signUp !== 'object' || onCreate) return [];
  const message =
    'accounts.signUp.input: Nothing would store these fields. Add accounts.onCreate, which gets them as `input`.';
  return [{ message, configPath: ['accounts', 'signUp', 'input'] }];
}

/** What `input` is when a caller leaves it out, or gives null: the defaults of its fields. */
function defaultInput({ parentType, fieldName }: GraphQLResolveInfo): Record<string, unknown> | undefined {
  const argument = parentType.getFields()[fieldName]?.args.find(({ name }) => name === 'input');
  return argument && (coerceInputValue({}, argument.type) as Record<string, unknown>);
}

async function signUp(
  accounts: Accounts,
  actor: Actor,
  given: SignUp,
  _: unknown,
  info: GraphQLResolveInfo,
): Promise<SessionResult> {
  if (accounts.options.signUp === false)
    throw apiError('FORBIDDEN', 'Sign-up is closed.', { reason: 'SIGN_UP_CLOSED' });
  const [email, name] = [checkedEmail(given.email), checkedName(given.name)];
  const hash = await hashNewPassword(accounts, given.password, email);
  const input = given.input ?? defaultInput(info);
  const account = await createAccount(accounts, actor, { email, name, via: 'signUp', input });
  await storePassword(actor, account.id, hash);
  await record(accounts, actor, 'SIGNED_UP', account.id);
  await sendVerification(accounts, actor, account);
  return openSession(accounts, actor, account, { mfa: false });
}

async function signIn(accounts: Accounts, actor: Actor, given: SignIn): Promise<SessionResult> {
  const account = await checkPassword(accounts, actor, { email: given.email }, given.password);
  const mfa = await checkSecondFactor(accounts, actor, account, given.code);
  await assertPasswordUnchanged(actor, account);
  // A factor confirmed before the lock was taken has ended every other session, and must stop this one too.
  if (!mfa) await checkSecondFactor(accounts, actor, account, null);
  await record(accounts, actor, 'SIGNED_IN', account.id, { mfa });
  return openSession(accounts, actor, account, { mfa });
}

/** False if the request showed no session that was still open. */
async function signOut(
  accounts: Accounts,
  actor: Actor,
  args: { everywhere?: boolean | null },
): Promise<boolean> {
  const everywhere = args.everywhere === true;
  let hasEnded = false;
  for (const { id, accountId } of await presentedSessions(accounts, actor)) {
    // The account comes first, or two calls could each hold one session's row and wait for the other's.
    await lockAccount(actor, accountId);
    // A token of a session that has ended must not be able to end the others.
    if (!(await endSession(accounts, actor, accountId, id))) continue;
    if (everywhere) await endSessions(accounts, actor, accountId);
    await record(accounts, actor, 'SIGNED_OUT', accountId, { everywhere });
    hasEnded = true;
  }
  clearCookies(accounts, actor);
  return hasEnded;
}

const SESSION_ID = /^[\da-f-]{36}$/;

function me(_: Accounts, actor: Actor): Promise<Account | null> | null {
  return actor.viewer && findAccount(actor, { id: actor.viewer.id });
}

const PAGE_SIZE = 100;
const CURSOR = /^(\d{1,15})_([\da-f-]{36})$/;

async function listSessions(
  { clock }: Accounts,
  actor: Actor,
  { first, after }: PageRequest,
): Promise<object[]> {
  const size = Math.min(first ?? PAGE_SIZE, PAGE_SIZE);
  if (size < 0) throw apiError('BAD_USER_INPUT', 'first must be 0 or more.', { argument: 'first' });
  const [, time, id = ''] = CURSOR.exec(after ?? '') ?? [];
  if (typeof after === 'string' && time === undefined)
    throw apiError('BAD_USER_INPUT', "after is not a session's cursor.", { argument: 'after' });
  const refreshedAt = Number(time ?? Number.MAX_SAFE_INTEGER);
  const rows = await sql<SessionRow>(
    actor,
    `select * from gatewright_sessions
     where account_id = ? and expires_at > ? and (refreshed_at < ? or (refreshed_at = ? and id > ?))
     order by refreshed_at desc, id limit ?`,
    [actor.viewer?.id, clock.now(), refreshedAt, refreshedAt, id, size],
  );
  return rows.map((row) => ({
    id: row.id,
    current: row.id === sessionIdOf(actor.viewer),
    mfa: row.mfa === 1,
    ip: row.ip,
    userAgent: row.user_agent,
    createdAt: isoTime(row.created_at),
    refreshedAt: isoTime(row.refreshed_at),
    expiresAt: isoTime(row.expires_at),
    cursor: `${row.refreshed_at}_${row.id}`,
  }));
}

async function refreshSession(
  accounts: Accounts,
  actor: Actor,
  { refreshToken }: { refreshToken?: string | null },
): Promise<SessionResult> {
  const token = refreshToken ?? readCookie(accounts, actor.request, 'refresh');
  if (token === undefined)
    throw apiError('UNAUTHENTICATED', 'No refresh token was sent. Sign in again.', { reason: 'INVALID' });
  return rotateSession(accounts, actor, token);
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
    signUp,
    signIn,
    signOut,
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
