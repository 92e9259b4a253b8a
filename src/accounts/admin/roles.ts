import { VERSIONS } from '../../data/migrate/own-tables.js';
import { apiError } from '../../platform/errors.js';
import { suggest } from '../../platform/problems.js';
import { holdsAny } from '../../platform/roles.js';
import type { Account } from '../account.js';
import { sql, type Call } from '../call.js';
import { adminRoleOf } from '../options.js';
import type { Accounts } from '../parts.js';
import { AUDIT_TABLES } from './audit.js';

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
export async function takeTurn(call: Call): Promise<void> {
  await sql(call, `update ${VERSIONS} set version = version where part = ?`, [AUDIT_TABLES.part]);
}

/** Refuses to leave the last enabled admin with roles that make no admin. The caller has taken its turn. */
export async function keepAnAdmin(
  { roles, options }: Accounts,
  call: Call,
  account: Account,
  rolesLeft: readonly string[],
): Promise<void> {
  const adminRoles = roles.satisfying([adminRoleOf(options)]);
  if (account.disabled || !holdsAny(account.roles, adminRoles) || holdsAny(rolesLeft, adminRoles)) return;
  // The two databases share no JSON operator, and a role's name in quotes can only be a whole item.
  const holds = [...adminRoles].map(() => "replace(cast(roles as text), ?, '') <> cast(roles as text)");
  const others = await sql(
    call,
    `select id from gatewright_accounts where id <> ? and not disabled and (${holds.join(' or ')}) limit 1`,
    [account.id, ...[...adminRoles].map((role) => JSON.stringify(role))],
  );
  if (others.length > 0) return;
  throw apiError('CONFLICT', 'This is the last enabled admin. Make another account an admin first.', {
    reason: 'LAST_ADMIN',
  });
}
