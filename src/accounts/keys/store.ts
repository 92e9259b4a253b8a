import { hashToken, portableTables, sql, newToken } from '../core.js';
import type { Actor } from '../host.js';

const PREFIX = 'gwk';
/** No scope begins so, since a scope is one word. */
const TENANT = 'tenant ';
const FORM = /^gwk_[\w-]{43}([\w-]{2,48})$/;

/** A key ends with its account's id, so it is checked against what is remembered of that account, with no SQL. */
export function newKeySecret(accountId: string): string {
  return newToken(PREFIX) + Buffer.from(accountId).toString('base64url');
}

/** True for a key of ours, even a damaged one. Other text in the same header may be meant for a gateway. */
export function looksLikeKey(text: unknown): text is string {
  return typeof text === 'string' && text.startsWith(`${PREFIX}_`);
}

/** Whose key the text claims to be. */
export function accountIdIn(secret: string): string | undefined {
  const id = Buffer.from(FORM.exec(secret)?.[1] ?? '', 'base64url').toString();
  return /^[\w-]{1,36}$/.test(id) ? id : undefined;
}

/**
 * A tenant's key is a row like any other, so that every release lists, counts and revokes it. Its hash is of a text
 * that has no key's form, so a release that would not confine it cannot match it.
 */
export function keyHash(secret: string, isForTenant: boolean): string {
  return hashToken(isForTenant ? TENANT + secret : secret);
}

/** `scopes` is a JSON list, or null for a key that acts as its account. A tenant's key has `"tenant ID"` first in it. */
const FIRST = `
  create table gatewright_api_keys (
    id varchar(36) not null primary key,
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    hash varchar(64) not null,
    name text not null,
    prefix varchar(16) not null,
    scopes text,
    created_at bigint not null,
    expires_at bigint,
    last_used_at bigint
  );
  create index gatewright_api_keys_account on gatewright_api_keys (account_id)`;

export const KEY_TABLES = portableTables('accounts-keys', FIRST);

export interface StoredKey {
  readonly id: string;
  readonly accountId: string;
  readonly hash: string;
  readonly name: string;
  readonly prefix: string;
  readonly scopes: string[] | null;
  readonly tenant: string | null;
  readonly createdAt: number;
  readonly expiresAt: number | null;
  readonly lastUsedAt: number | null;
}

type Row = Record<'id' | 'hash' | 'name' | 'prefix', string> &
  Record<'created_at' | 'expires_at' | 'last_used_at', string | number | null> & { scopes: string | null };

function timeOf(value: string | number | null): number | null {
  return value === null ? null : Number(value);
}

function reachIn(stored: string | null): Pick<StoredKey, 'scopes' | 'tenant'> {
  const scopes = stored === null ? null : (JSON.parse(stored) as string[]);
  if (!scopes?.[0]?.startsWith(TENANT)) return { scopes, tenant: null };
  return { scopes: scopes.length > 1 ? scopes.slice(1) : null, tenant: scopes[0].slice(TENANT.length) };
}

/** Newest first, the expired among them. */
export async function keysOf(actor: Actor, accountId: string): Promise<StoredKey[]> {
  const rows = await sql<Row>(
    actor,
    'select * from gatewright_api_keys where account_id = ? order by created_at desc, id',
    [accountId],
  );
  return rows.map((row) => ({
    id: row.id,
    accountId,
    hash: row.hash,
    name: row.name,
    prefix: row.prefix,
    ...reachIn(row.scopes),
    createdAt: Number(row.created_at),
    expiresAt: timeOf(row.expires_at),
    lastUsedAt: timeOf(row.last_used_at),
  }));
}

export async function insertKey(actor: Actor, key: StoredKey): Promise<void> {
  const { id, accountId, hash, name, prefix, tenant, createdAt, expiresAt } = key;
  const scopes = tenant === null ? key.scopes : [TENANT + tenant, ...(key.scopes ?? [])];
  await sql(
    actor,
    `insert into gatewright_api_keys (id, account_id, hash, name, prefix, scopes, created_at, expires_at)
     values (?, ?, ?, ?, ?, ?, ?, ?)`,
    [id, accountId, hash, name, prefix, scopes && JSON.stringify(scopes), createdAt, expiresAt],
  );
}

export function hasExpired({ expiresAt }: StoredKey, now: number): boolean {
  return expiresAt !== null && expiresAt <= now;
}
