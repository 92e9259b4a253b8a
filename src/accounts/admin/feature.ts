import { ForeignKeyConstraintViolationException, raw } from '@mikro-orm/core';
import { apiError } from '../../platform/errors.js';
import { suggest } from '../../platform/problems.js';
import { Account } from '../account.js';
import { sql, type Accounts, type Feature } from '../core.js';
import { changeAccount, findAccount, lockAccount } from '../directory.js';
import { normalEmail, spellingsOf } from '../email.js';
import { VERSIONS, pageByKey, type Actor, type KeyedPage, type PageRequest } from '../host.js';
import { adminRoleOf } from '../options.js';
import { prove, type Proof } from '../passwords/prove.js';
import { announceChange } from '../sessions/credential-state.js';
import { endSessions } from '../sessions/sessions.js';
import { clearCookies } from '../web/cookies.js';
import { AUDIT_TABLES, record, listEvents, sweepEvents } from './audit.js';

const MAX_SHOWN = 64;

export function checkedRoles({ roles: { names } }: Accounts, given: readonly string[]): string[] {
  const unknown = given.find((role) => !names.includes(role))?.slice(0, MAX_SHOWN);
  if (unknown === undefined) return [...new Set(given)];
  const hint = suggest(unknown, names) || ` The roles are ${names.join(', ')}.`;
  throw apiError('BAD_USER_INPUT', `Unknown role ${unknown}.${hint}`, { argument: 'roles' });
}

/**
 * Makes admins' changes take turns, on every instance, by locking one row until the transaction ends. Otherwise two
 * that each remove an admin would each see the other's still there.
 */
async function lockAdmins(actor: Actor): Promise<void> {
  await sql(actor, `update ${VERSIONS} set version = version where part = ?`, [AUDIT_TABLES.part]);
}

/** Refuses to leave the last enabled admin with roles that make no admin. Call `lockAdmins` first. */
async function keepAnAdmin(
  { roles, options }: Accounts,
  actor: Actor,
  account: Account,
  rolesLeft: readonly string[],
): Promise<void> {
  const adminRoles = roles.satisfying([adminRoleOf(options)]);
  const isAdmin = (held: readonly string[]): boolean => held.some((role) => adminRoles.has(role));
  if (account.disabled || !isAdmin(account.roles) || isAdmin(rolesLeft)) return;
  // The two databases share no JSON operator, and a role's name in quotes can only be a whole item.
  const holds = [...adminRoles].map(() => "replace(cast(roles as text), ?, '') <> cast(roles as text)");
  const others = await sql(
    actor,
    `select id from gatewright_accounts where id <> ? and not disabled and (${holds.join(' or ')}) limit 1`,
    [account.id, ...[...adminRoles].map((role) => JSON.stringify(role))],
  );
  if (others.length > 0) return;
  throw apiError('CONFLICT', 'This is the last enabled admin. Make another account an admin first.', {
    reason: 'LAST_ADMIN',
  });
}

/** The account as it is once no other admin is changing any, and no sign-in to it is half done. */
async function lockForChange(actor: Actor, id: string): Promise<Account> {
  await lockAdmins(actor);
  await lockAccount(actor, id);
  const account = await findAccount(actor, { id });
  if (!account) throw apiError('NOT_FOUND', 'There is no such account.');
  return account;
}

export async function setRoles(
  accounts: Accounts,
  actor: Actor,
  id: string,
  given: readonly string[],
): Promise<Account> {
  const roles = checkedRoles(accounts, given);
  const account = await lockForChange(actor, id);
  await keepAnAdmin(accounts, actor, account, roles);
  await record(accounts, actor, 'ROLES_CHANGED', id, { from: account.roles, to: roles });
  await changeAccount(actor, account, { roles });
  await announceChange(accounts, actor, id);
  return account;
}

export async function setDisabled(
  accounts: Accounts,
  actor: Actor,
  id: string,
  disabled: boolean,
): Promise<Account> {
  const account = await lockForChange(actor, id);
  if (account.disabled !== disabled) {
    if (disabled) await keepAnAdmin(accounts, actor, account, []);
    await changeAccount(actor, account, { disabled });
    // Ended, and not only refused, so that enabling does not bring a stolen session back.
    if (disabled) await endSessions(accounts, actor, id);
    await record(accounts, actor, disabled ? 'ACCOUNT_DISABLED' : 'ACCOUNT_ENABLED', id);
  }
  await announceChange(accounts, actor, id);
  return account;
}

export async function deleteAccount(accounts: Accounts, actor: Actor, id: string): Promise<void> {
  const account = await lockForChange(actor, id);
  await keepAnAdmin(accounts, actor, account, []);
  await sql(actor, 'delete from gatewright_accounts where id = ?', [id]).catch((error: unknown) => {
    if (!(error instanceof ForeignKeyConstraintViolationException)) throw error;
    throw apiError(
      'CONFLICT',
      'Other records still refer to this account. Delete or reassign them first, or disable the account.',
      { reason: 'ACCOUNT_IN_USE' },
    );
  });
  // The address is all that tells a reader whose the earlier events were.
  await record(accounts, actor, 'ACCOUNT_DELETED', id, { email: account.email });
  await announceChange(accounts, actor, id);
}

export const ownDeletion: Feature = {
  isOn: (options) => options.deleteOwnAccount === true,
  sdl: 'delete-own-account',
  resolvers: {
    Mutation: {
      async deleteOwnAccount(accounts, actor, proof: Proof) {
        // The locks are taken in the order of an admin's change, or the two could wait for each other.
        const { account } = await prove(accounts, actor, proof, () => lockAdmins(actor));
        await deleteAccount(accounts, actor, account.id);
        clearCookies(accounts, actor);
        return true;
      },
    },
  },
};

interface AccountSearch extends PageRequest {
  readonly search?: string | null;
}

export function listAccounts(actor: Actor, request: AccountSearch): Promise<KeyedPage<Account>> {
  const part = normalEmail(request.search ?? '');
  const parts = [...new Set([part, ...spellingsOf(part)])];
  // Unlike `like`, this gives no character a meaning.
  const holdsAPart = `(${parts.map(() => "replace(email, ?, '') <> email").join(' or ')})`;
  return pageByKey(actor.data.em, request, {
    name: 'accounts',
    keyForm: /@/,
    keyOf: ({ email }) => email,
    read: (after, limit) =>
      actor.data.em.find(
        Account,
        {
          ...(after !== undefined && { email: { $gt: after } }),
          ...(part !== '' && { [raw(holdsAPart, parts)]: [] }),
        },
        { orderBy: { email: 'asc' }, limit },
      ),
  });
}

interface Target {
  readonly id: string;
}

export const admin: Feature = {
  sdl: 'admin',
  tables: AUDIT_TABLES,
  sweep: sweepEvents,
  resolvers: {
    Query: {
      accounts: (_, actor, search: AccountSearch) => listAccounts(actor, search),
      accountEvents: listEvents,
    },
    Mutation: {
      setAccountRoles: (accounts, actor, { id, roles }: Target & { roles: string[] }) =>
        setRoles(accounts, actor, id, roles),
      disableAccount: (accounts, actor, { id }: Target) => setDisabled(accounts, actor, id, true),
      enableAccount: (accounts, actor, { id }: Target) => setDisabled(accounts, actor, id, false),
      deleteAccount: (accounts, actor, { id }: Target) => deleteAccount(accounts, actor, id).then(() => true),
    },
  },
};
