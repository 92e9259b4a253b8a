import { createHash, randomUUID } from 'node:crypto';
import { apiError } from '../../platform/errors.js';
import type { Account } from '../account.js';
import { record } from '../admin/audit.js';
import { hashToken, newToken, portableTables, sql, sqlAlone, type Accounts, type Time } from '../core.js';
import { canonicalEmail } from '../email.js';
import { VERSIONS, type Actor } from '../host.js';

const PROFILE = `provider varchar(40) not null,
    issuer text not null,
    subject varchar(255) not null,
    email varchar(254)`;

/** A state is stored only once it has been used. Until then it is in the browser's cookie alone. */
const CREATE = `
  create table gatewright_identities (
    id varchar(36) not null primary key,
    account_id varchar(36) not null references gatewright_accounts (id) on delete cascade,
    ${PROFILE},
    created_at bigint not null,
    unique (issuer, subject)
  );
  create index gatewright_identities_account on gatewright_identities (account_id);

  create table gatewright_sign_in_codes (
    hash varchar(64) not null primary key,
    challenge varchar(43) not null,
    ${PROFILE},
    name text,
    created_at bigint not null,
    expires_at bigint not null
  );

  create table gatewright_used_states (
    hash varchar(64) not null primary key,
    expires_at bigint not null
  )`;

export const PROVIDER_TABLES = portableTables('accounts-providers', CREATE);

/** Whom a provider has signed in. `email` is null unless the provider has verified it. */
export interface Profile {
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  readonly email: string | null;
  readonly name: string | null;
}

export interface IdentityRow extends Omit<Profile, 'name'> {
  readonly id: string;
  readonly account_id: string;
  readonly created_at: Time;
}

export async function findIdentity(actor: Actor, profile: Profile): Promise<IdentityRow | undefined> {
  const text = 'select * from gatewright_identities where issuer = ? and subject = ?';
  return (await sql<IdentityRow>(actor, text, [profile.issuer, profile.subject]))[0];
}

export function identitiesOf(actor: Actor, accountId: string): Promise<IdentityRow[]> {
  const text = 'select * from gatewright_identities where account_id = ? order by created_at, id';
  return sql(actor, text, [accountId]);
}

export async function addIdentity(
  { clock }: Accounts,
  actor: Actor,
  accountId: string,
  { provider, issuer, subject, email }: Profile,
): Promise<IdentityRow> {
  const [row] = await sql<IdentityRow>(
    actor,
    `insert into gatewright_identities (id, account_id, provider, issuer, subject, email, created_at)
     values (?, ?, ?, ?, ?, ?, ?) on conflict (issuer, subject) do nothing returning *`,
    [randomUUID(), accountId, provider, issuer, subject, email, clock.now()],
  );
  if (row) return row;
  throw apiError('CONFLICT', `That ${provider} account is already linked.`, { reason: 'IDENTITY_TAKEN' });
}

/** Notes what the provider says now. False if the identity has been removed. */
export async function updateIdentity(actor: Actor, id: string, profile: Profile): Promise<boolean> {
  const text = 'update gatewright_identities set provider = ?, email = ? where id = ? returning id';
  return (await sql(actor, text, [profile.provider, profile.email, id])).length > 0;
}

export async function removeIdentity(accounts: Accounts, actor: Actor, row: IdentityRow): Promise<void> {
  const { id, account_id: accountId, provider, subject } = row;
  await sql(actor, 'delete from gatewright_identities where id = ?', [id]);
  await record(accounts, actor, 'PROVIDER_UNLINKED', accountId, { provider, subject });
}

/**
 * For an account that is being taken back: whoever had it before may have linked an identity of their own. Only those
 * with the account's own verified address stay. It holds while `providers` is off too, since that may be turned on again.
 */
export async function dropForeignIdentities(
  accounts: Accounts,
  actor: Actor,
  { id, email }: Pick<Account, 'id' | 'email'>,
): Promise<void> {
  const made = await sql(actor, `select part from ${VERSIONS} where part = ?`, [PROVIDER_TABLES.part]);
  if (made.length === 0) return;
  for (const row of await identitiesOf(actor, id))
    if (row.email !== canonicalEmail(email)) await removeIdentity(accounts, actor, row);
}

/** False if it has been used before. */
export async function spendState(accounts: Accounts, state: string, expiresAt: number): Promise<boolean> {
  const text =
    'insert into gatewright_used_states (hash, expires_at) values (?, ?) on conflict do nothing returning hash';
  // The extra minute is for an instance whose clock is behind the sweeper's.
  return (await sqlAlone(accounts, text, [hashToken(state), expiresAt + 60_000])).length > 0;
}

const CODE_MS = 60_000;
/** Time enough for a person to find a password or an authenticator. */
const RETRY_MS = 300_000;

export async function issueCode(accounts: Accounts, profile: Profile, challenge: string): Promise<string> {
  const { provider, issuer, subject, email, name } = profile;
  const [code, now] = [newToken('gwc'), accounts.clock.now()];
  await sqlAlone(
    accounts,
    `insert into gatewright_sign_in_codes (hash, challenge, provider, issuer, subject, email, name, created_at, expires_at)
     values (?, ?, ?, ?, ?, ?, ?, ?, ?)`,
    [hashToken(code), challenge, provider, issuer, subject, email, name, now, now + CODE_MS],
  );
  return code;
}

export interface SignInCode {
  readonly code: string;
  readonly verifier: string;
}

export function invalidCode(): Error {
  return apiError(
    'UNAUTHENTICATED',
    'This sign-in has expired, has been used, or was started elsewhere. Start again.',
    { reason: 'INVALID_SIGN_IN' },
  );
}

/** Whom a code stands for. It is not spent, and now lasts long enough to try again. The actor must not have written yet. */
export async function presentCode(accounts: Accounts, { code, verifier }: SignInCode): Promise<Profile> {
  const [profile] = await sqlAlone(
    accounts,
    `update gatewright_sign_in_codes set expires_at = created_at + ${RETRY_MS}
     where hash = ? and challenge = ? and expires_at > ? returning provider, issuer, subject, email, name`,
    [hashToken(code), createHash('sha256').update(verifier).digest('base64url'), accounts.clock.now()],
  );
  if (!profile) throw invalidCode();
  return profile as Profile;
}

/** Of calls at once, one succeeds. */
export async function spendCode(actor: Actor, { code }: SignInCode): Promise<void> {
  const text = 'delete from gatewright_sign_in_codes where hash = ? returning hash';
  if ((await sql(actor, text, [hashToken(code)])).length === 0) throw invalidCode();
}

export async function sweepSignIns(accounts: Accounts): Promise<void> {
  for (const table of ['gatewright_sign_in_codes', 'gatewright_used_states'])
    await sqlAlone(accounts, `delete from ${table} where expires_at <= ?`, [accounts.clock.now()]);
}
