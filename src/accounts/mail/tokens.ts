import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { portableTables, sql, sqlAlone, hashToken, newToken, type Accounts } from '../core.js';
import type { Actor } from '../host.js';
import type { AccountMail } from '../options.js';

/** A token for a change of address travels in a verification mail. */
export type TokenKind = AccountMail['kind'] | 'change';

const CREATE = `create table gatewright_mail_tokens (
  hash varchar(64) not null primary key,
  kind varchar(32) not null,
  account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
  email varchar(254) not null,
  expires_at bigint not null
);
create index gatewright_mail_tokens_account on gatewright_mail_tokens (account_id)`;

/** `email` is where the token went: it proves nothing about an address that the account has later. */
export const MAIL_TABLES = portableTables('accounts-mail', CREATE);

export const LIFE_IN_HOURS: Readonly<Record<TokenKind, number>> = { verification: 24, reset: 1, change: 24 };
const PREFIXES: Readonly<Record<TokenKind, string>> = { verification: 'gwv', reset: 'gwp', change: 'gwe' };

export function isChangeToken(token: string): boolean {
  return token.startsWith(`${PREFIXES.change}_`);
}

export function invalidToken(): Error {
  return apiError('BAD_USER_INPUT', 'This token is wrong, has expired or has been used. Ask for a new one.', {
    argument: 'token',
    reason: 'INVALID_TOKEN',
  });
}

/** Earlier tokens stay good, or a stranger could cancel the one that the owner is about to use. */
export async function issueToken(
  { clock }: Accounts,
  actor: Actor,
  kind: TokenKind,
  account: Pick<Account, 'id' | 'email'>,
): Promise<string> {
  const token = newToken(PREFIXES[kind]);
  await sql(
    actor,
    'insert into gatewright_mail_tokens (hash, kind, account_id, email, expires_at) values (?, ?, ?, ?, ?)',
    [hashToken(token), kind, account.id, account.email, clock.now() + LIFE_IN_HOURS[kind] * 3_600_000],
  );
  return token;
}

/** Whose token this is. It throws unless the token is in force, and does not spend it. */
export async function accountOfToken(
  { clock }: Accounts,
  actor: Actor,
  kind: TokenKind,
  token: string,
): Promise<Pick<Account, 'id' | 'email'>> {
  const [holder] = await sql<Pick<Account, 'id' | 'email'>>(
    actor,
    `select a.id, a.email from gatewright_mail_tokens t
     join gatewright_accounts a on a.id = t.account_id and a.email = t.email
     where t.hash = ? and t.kind = ? and t.expires_at > ? and not a.disabled`,
    [hashToken(token), kind, clock.now()],
  );
  if (!holder) throw invalidToken();
  return holder;
}

/** The account that a token of `changeEmail` is for, and the address that it asked for. It does not spend the token. */
export async function changeAskedBy(
  { clock }: Accounts,
  actor: Actor,
  token: string,
): Promise<Pick<Account, 'id' | 'email'>> {
  const [change] = await sql<Pick<Account, 'id' | 'email'>>(
    actor,
    "select account_id as id, email from gatewright_mail_tokens where hash = ? and kind = 'change' and expires_at > ?",
    [hashToken(token), clock.now()],
  );
  if (!change) throw invalidToken();
  return change;
}

/** Of calls at once, one succeeds. */
export async function spendToken(actor: Actor, token: string): Promise<void> {
  const spent = await sql(actor, 'delete from gatewright_mail_tokens where hash = ? returning hash', [
    hashToken(token),
  ]);
  if (spent.length === 0) throw invalidToken();
}

export async function dropTokens(actor: Actor, accountId: string, ...kinds: TokenKind[]): Promise<void> {
  await sql(actor, 'delete from gatewright_mail_tokens where account_id = ? and kind in (?)', [
    accountId,
    kinds,
  ]);
}

export function sweepTokens(accounts: Accounts): Promise<unknown> {
  return sqlAlone(accounts, 'delete from gatewright_mail_tokens where expires_at <= ?', [
    accounts.clock.now(),
  ]);
}
