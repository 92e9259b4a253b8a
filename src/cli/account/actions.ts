import type { Account } from '../../accounts/account.js';
import { record } from '../../accounts/admin/audit.js';
import { deleteAccount, setDisabled, setRoles } from '../../accounts/admin/changes.js';
import { importAccounts, readArrivals } from '../../accounts/admin/import.js';
import { listAccounts } from '../../accounts/admin/list.js';
import { checkedRoles } from '../../accounts/admin/roles.js';
import { aside, type Call } from '../../accounts/call.js';
import { checkedName, createAccount, findAccount } from '../../accounts/directory.js';
import { checkedEmail } from '../../accounts/email.js';
import { revokeKeys } from '../../accounts/keys/identity.js';
import type { Accounts } from '../../accounts/parts.js';
import { hashNewPassword } from '../../accounts/passwords/hash.js';
import { storePassword } from '../../accounts/passwords/store.js';
import { endSessions } from '../../accounts/sessions/sessions.js';
import { removeSecondFactor } from '../../accounts/totp/check.js';
import { visible } from '../../server/describe/words.js';
import { say } from '../output.js';
import { readPassword, readText } from './input.js';
import { refuse } from './open.js';

export interface CreateOptions {
  readonly name?: string;
  readonly roles?: string[];
}

export interface ListOptions {
  readonly search?: string;
  readonly json?: boolean;
}

function act<T>({ database }: Accounts, work: (call: Call) => Promise<T>): Promise<T> {
  return aside(database, {}, work);
}

function tell(text: string): void {
  say(visible(text));
}

function rolesOf({ roles }: Account): string {
  return roles.length > 0 ? `the roles ${roles.join(', ')}` : 'no roles';
}

/** `who` is an address or an id. */
async function find(accounts: Accounts, who: string): Promise<Account> {
  const by = who.includes('@') ? { email: who } : { id: who };
  const account = await act(accounts, (call) => findAccount(call, by));
  if (!account) throw refuse(`There is no account ${who}.`);
  return account;
}

export async function create(accounts: Accounts, address: string, options: CreateOptions): Promise<void> {
  const email = checkedEmail(address);
  const name = checkedName(options.name);
  const roles = options.roles && checkedRoles(accounts, options.roles);
  if (await act(accounts, (call) => findAccount(call, { email })))
    throw refuse(`There is already an account ${email}.`);
  const hash = await hashNewPassword(accounts, await readPassword(), email);
  const account = await act(accounts, async (call) => {
    const made = await createAccount(accounts, call, { email, name, roles, emailVerified: true });
    await storePassword(call, made.id, hash);
    await record(accounts, call, 'ACCOUNT_CREATED', made.id, { roles: made.roles });
    return made;
  });
  tell(`Created ${account.email}, with the id ${account.id} and ${rolesOf(account)}.`);
}

function lineOf({ id, email, name, roles, disabled, mfaEnabled }: Account): string {
  const state = `${disabled ? 'disabled' : 'enabled'}${mfaEnabled ? ',mfa' : ''}`;
  // The name is last, so that it cannot pass for another column.
  const cells = [id.padEnd(36), email.padEnd(30), state.padEnd(12), (roles.join() || '-').padEnd(10), name];
  return cells.join('  ').trimEnd();
}

function jsonOf({ id, email, name, roles, emailVerified, mfaEnabled, disabled, createdAt }: Account): string {
  return JSON.stringify({ id, email, name, roles, emailVerified, mfaEnabled, disabled, createdAt });
}

export async function list(accounts: Accounts, { search, json }: ListOptions): Promise<void> {
  let after: string | null = null;
  do {
    const request: { after: string | null } = { after };
    const page = await act(accounts, (call) => listAccounts(call, { ...request, search, first: 100 }));
    for (const account of page.nodes) tell(json ? jsonOf(account) : lineOf(account));
    after = page.pageInfo.hasNextPage ? page.pageInfo.endCursor : null;
  } while (after !== null);
}

export async function roles(accounts: Accounts, who: string, names: string[]): Promise<void> {
  const { id } = await find(accounts, who);
  const account = await act(accounts, (call) => setRoles(accounts, call, id, names));
  tell(`${account.email} now has ${rolesOf(account)}.`);
}

export async function disable(accounts: Accounts, who: string): Promise<void> {
  const { id, email } = await find(accounts, who);
  await act(accounts, (call) => setDisabled(accounts, call, id, true));
  tell(`Disabled ${email}.`);
}

export async function enable(accounts: Accounts, who: string): Promise<void> {
  const { id, email } = await find(accounts, who);
  await act(accounts, (call) => setDisabled(accounts, call, id, false));
  tell(`Enabled ${email}.`);
}

export async function remove(accounts: Accounts, who: string): Promise<void> {
  const { id, email } = await find(accounts, who);
  await act(accounts, (call) => deleteAccount(accounts, call, id));
  tell(`Deleted ${email}.`);
}

export async function setPassword(accounts: Accounts, who: string): Promise<void> {
  const { id, email } = await find(accounts, who);
  const hash = await hashNewPassword(accounts, await readPassword(), email);
  await act(accounts, async (call) => {
    await storePassword(call, id, hash);
    await endSessions(accounts, call, id);
    await revokeKeys(accounts, call, id);
    await record(accounts, call, 'PASSWORD_SET', id);
  });
  tell(`Set the password of ${email}, and ended its sessions and API keys.`);
}

export async function removeMfa(accounts: Accounts, who: string): Promise<void> {
  const { id, email, mfaEnabled } = await find(accounts, who);
  if (!mfaEnabled) return tell(`${email} has no second factor.`);
  await act(accounts, async (call) => {
    await removeSecondFactor(call, id);
    await record(accounts, call, 'MFA_DISABLED', id);
    // The lost device may be signed in.
    await endSessions(accounts, call, id);
  });
  tell(`Removed the second factor of ${email}, and ended its sessions.`);
}

export async function importFile(accounts: Accounts, file: string): Promise<void> {
  const arrivals = readArrivals(accounts, await readText(file));
  if (arrivals.length === 0) throw refuse('There is no account to import. Write one JSON object a line.');
  await act(accounts, (call) => importAccounts(accounts, call, arrivals));
  tell(`Imported ${arrivals.length} ${arrivals.length === 1 ? 'account' : 'accounts'}.`);
}
