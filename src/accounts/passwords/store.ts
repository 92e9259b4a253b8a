import { portableTables, sql } from '../core.js';
import { lockAccount } from '../directory.js';
import type { Actor } from '../host.js';
import { dropTokens } from '../mail/tokens.js';

const CREATE = `create table gatewright_passwords (
  account_id varchar(36) not null primary key references gatewright_accounts (id) on delete cascade,
  hash text not null,
  revision integer not null
)`;

export const PASSWORD_TABLES = portableTables('accounts-passwords', CREATE);

interface StoredPassword {
  readonly hash: string;
  /** Grows when the password changes, and not when the same one is hashed anew. */
  readonly revision: number;
}

export async function findPassword(actor: Actor, accountId: string): Promise<StoredPassword | undefined> {
  const text = 'select hash, revision from gatewright_passwords where account_id = ?';
  return (await sql<StoredPassword>(actor, text, [accountId]))[0];
}

/** Also ends the account's reset tokens, and a change of address that is waiting. The lock orders it with any sign-in that used the old password. */
export async function storePassword(actor: Actor, accountId: string, hash: string): Promise<void> {
  await lockAccount(actor, accountId);
  await sql(
    actor,
    `insert into gatewright_passwords (account_id, hash, revision) values (?, ?, 1)
     on conflict (account_id) do update set hash = excluded.hash, revision = gatewright_passwords.revision + 1`,
    [accountId, hash],
  );
  await dropTokens(actor, accountId, 'reset', 'change');
}

/** Does nothing if the password has changed since `old` was read. */
export async function replaceHash(actor: Actor, accountId: string, old: string, hash: string): Promise<void> {
  await sql(actor, 'update gatewright_passwords set hash = ? where account_id = ? and hash = ?', [
    hash,
    accountId,
    old,
  ]);
}
