import { UniqueConstraintViolationException } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { apiError } from '../platform/errors.js';
import { Account } from './account.js';
import { sql, type Accounts } from './core.js';
import { canonicalEmail, checkedEmail, spellingsOf } from './email.js';
import type { Actor } from './host.js';
import type { OnCreateContext } from './options.js';

export const MAX_NAME = 200;

interface NewAccount {
  readonly email: string;
  readonly name?: string | null;
  readonly roles?: readonly string[];
  readonly emailVerified?: boolean;
  readonly via: OnCreateContext['via'];
  /** For `onCreate` alone. Nothing in it reaches the account's row. */
  readonly input?: OnCreateContext['input'];
}

export function checkedName(name: string | null | undefined): string | null {
  const trimmed = name?.trim() || null;
  if (trimmed === null || (trimmed.length <= MAX_NAME && !/[\p{Cc}\p{Cs}]/u.test(trimmed))) return trimmed;
  throw apiError('BAD_USER_INPUT', `A name is one line of at most ${MAX_NAME} characters.`, {
    argument: 'name',
  });
}

/** As stored now, whatever rules the project has put on `Account`. Text that no account could have finds none. */
export async function findAccount(
  { data }: Actor,
  by: { id: string } | { email: string },
): Promise<Account | null> {
  if ('id' in by)
    return /^[\w-]{1,36}$/.test(by.id)
      ? data.unguarded(() => data.em.findOne(Account, by, { refresh: true }))
      : null;
  const spellings = spellingsOf(by.email);
  if (spellings.length === 0) return null;
  const found = await data.unguarded(() => data.em.find(Account, { email: spellings }, { refresh: true }));
  return spellings.flatMap((spelling) => found.filter(({ email }) => email === spelling))[0] ?? null;
}

/** For a name that a person typed, which is an address or an id. */
export function findByEmailOrId(actor: Actor, who: string): Promise<Account | null> {
  return findAccount(actor, who.includes('@') ? { email: who } : { id: who });
}

/** Holds the account's row until the transaction ends. False if the account is gone or disabled. */
export async function lockAccount(actor: Actor, accountId: string): Promise<boolean> {
  const text = 'update gatewright_accounts set disabled = disabled where id = ? returning disabled';
  const [row] = await sql<{ disabled: boolean | number }>(actor, text, [accountId]);
  return row !== undefined && !row.disabled;
}

/** Through the entity, so that the em and cached results follow. */
export function changeAccount({ data }: Actor, account: Account, values: Partial<Account>): Promise<void> {
  return data.unguarded(() => {
    Object.assign(account, values);
    return data.em.flush();
  });
}

export function defaultRolesOf({ options, roles }: Pick<Accounts, 'options' | 'roles'>): readonly string[] {
  return options.defaultRoles ?? roles.names.filter((role) => role === 'USER');
}

export function addressTaken(via: NewAccount['via']): Error {
  // A project's own flow may have other conflicts to tell this one from.
  const reason = via === 'resolver' && { reason: 'EMAIL_TAKEN' };
  return apiError('CONFLICT', 'That address already has an account.', { argument: 'email', ...reason });
}

function isConflict(error: unknown): boolean {
  return (
    error instanceof UniqueConstraintViolationException ||
    (error instanceof GraphQLError && error.extensions.code === 'CONFLICT')
  );
}

/** Gives the account an address that has been verified. Fails with `CONFLICT` if it is taken, in any spelling. */
export async function moveAccount(actor: Actor, account: Account, email: string): Promise<void> {
  const taken = apiError('CONFLICT', 'That address already has an account.', { reason: 'EMAIL_TAKEN' });
  if (await findAccount(actor, { email })) throw taken;
  await changeAccount(actor, account, { email, emailVerified: true }).catch((error: unknown) => {
    throw isConflict(error) ? taken : error;
  });
}

async function runOnCreate(
  accounts: Accounts,
  { data }: Actor,
  account: Account,
  { via, input }: NewAccount,
): Promise<void> {
  const { onCreate } = accounts.options;
  if (!onCreate) return;
  try {
    await onCreate(account, { ...accounts.servicesOf(data), via, input });
    await data.em.flush();
  } catch (error) {
    // A resolver that catches this must not keep an account that lacks its rows.
    data.fail(error instanceof Error ? error : new Error(String(error)));
    throw error;
  }
}

/** Makes an account and runs `onCreate`. Fails with `CONFLICT` if the address is taken, in any spelling. */
export async function createAccount(accounts: Accounts, actor: Actor, given: NewAccount): Promise<Account> {
  const { data } = actor;
  const values = {
    email: canonicalEmail(checkedEmail(given.email)),
    name: checkedName(given.name),
    roles: [...new Set(given.roles ?? defaultRolesOf(accounts))],
    emailVerified: given.emailVerified ?? false,
    mfaEnabled: false,
    disabled: false,
    createdAt: new Date(accounts.clock.now()),
  };
  // The unique index guards the canonical form, also between two sign-ups at once. It knows no other spelling.
  if (spellingsOf(given.email).length > 1 && (await findAccount(actor, { email: given.email })))
    throw addressTaken(given.via);
  return data.unguarded(async () => {
    const account = data.em.create(Account, values, { persist: true });
    await data.em.flush().catch((error: unknown) => {
      throw isConflict(error) ? addressTaken(given.via) : error;
    });
    await runOnCreate(accounts, actor, account, given);
    return account;
  });
}
