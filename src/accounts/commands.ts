import { apiError } from '../platform/errors.js';
import type { Account } from './account.js';
import { record } from './admin/audit.js';
import { checkedRoles, deleteAccount, setDisabled, setRoles, listAccounts } from './admin/feature.js';
import { importAccounts, parseImport } from './admin/import.js';
import { ownTransaction, type Accounts } from './core.js';
import { checkedName, createAccount, findAccount, findByEmailOrId } from './directory.js';
import { checkedEmail } from './email.js';
import type { Actor } from './host.js';
import { revokeKeys } from './keys/identity.js';
import { hashNewPassword } from './passwords/hash.js';
import { storePassword } from './passwords/store.js';
import { dropForeignIdentities } from './providers/store.js';
import { endSessions } from './sessions/sessions.js';
import { removeSecondFactor } from './totp/check.js';

export interface CreateOptions {
  readonly name?: string;
  readonly roles?: string[];
}

export interface ListOptions {
  readonly search?: string;
  readonly json?: boolean;
}

/** How the command talks to its user. */
export interface Terminal {
  readonly say: (text: string) => void;
  readonly readPassword: () => Promise<string>;
  readonly readText: (file: string) => Promise<string>;
}

const refuse = (message: string): Error => apiError('BAD_USER_INPUT', message);

function rolesOf({ roles }: Account): string {
  return roles.length > 0 ? `the roles ${roles.join(', ')}` : 'no roles';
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

/** What `gatewright account` does. */
export class AccountCommands {
  constructor(
    private readonly accounts: Accounts,
    private readonly terminal: Terminal,
  ) {}

  #act<T>(work: (actor: Actor) => Promise<T>): Promise<T> {
    return ownTransaction(this.accounts, {}, work);
  }

  async #find(who: string): Promise<Account> {
    const account = await this.#act((actor) => findByEmailOrId(actor, who));
    if (!account) throw refuse(`There is no account ${who}.`);
    return account;
  }

  async create(address: string, options: CreateOptions): Promise<void> {
    const email = checkedEmail(address);
    const name = checkedName(options.name);
    const roles = options.roles && checkedRoles(this.accounts, options.roles);
    if (await this.#act((actor) => findAccount(actor, { email })))
      throw refuse(`There is already an account ${email}.`);
    const hash = await hashNewPassword(this.accounts, await this.terminal.readPassword(), email);
    const account = await this.#act(async (actor) => {
      const made = await createAccount(this.accounts, actor, {
        email,
        name,
        roles,
        emailVerified: true,
        via: 'command',
      });
      await storePassword(actor, made.id, hash);
      await record(this.accounts, actor, 'ACCOUNT_CREATED', made.id, { roles: made.roles });
      return made;
    });
    this.terminal.say(`Created ${account.email}, with the id ${account.id} and ${rolesOf(account)}.`);
  }

  async list({ search, json }: ListOptions): Promise<void> {
    let after: string | null = null;
    do {
      const request: { after: string | null } = { after };
      const page = await this.#act((actor) => listAccounts(actor, { ...request, search, first: 100 }));
      for (const account of page.nodes) this.terminal.say(json ? jsonOf(account) : lineOf(account));
      after = page.pageInfo.hasNextPage ? page.pageInfo.endCursor : null;
    } while (after !== null);
  }

  async roles(who: string, names: string[]): Promise<void> {
    const { id } = await this.#find(who);
    const account = await this.#act((actor) => setRoles(this.accounts, actor, id, names));
    this.terminal.say(`${account.email} now has ${rolesOf(account)}.`);
  }

  async disable(who: string): Promise<void> {
    const { id, email } = await this.#find(who);
    await this.#act((actor) => setDisabled(this.accounts, actor, id, true));
    this.terminal.say(`Disabled ${email}.`);
  }

  async enable(who: string): Promise<void> {
    const { id, email } = await this.#find(who);
    await this.#act((actor) => setDisabled(this.accounts, actor, id, false));
    this.terminal.say(`Enabled ${email}.`);
  }

  async remove(who: string): Promise<void> {
    const { id, email } = await this.#find(who);
    await this.#act((actor) => deleteAccount(this.accounts, actor, id));
    this.terminal.say(`Deleted ${email}.`);
  }

  async setPassword(who: string): Promise<void> {
    const { id, email } = await this.#find(who);
    const hash = await hashNewPassword(this.accounts, await this.terminal.readPassword(), email);
    await this.#act(async (actor) => {
      await storePassword(actor, id, hash);
      await endSessions(this.accounts, actor, id);
      await revokeKeys(this.accounts, actor, id);
      await dropForeignIdentities(this.accounts, actor, { id, email });
      await record(this.accounts, actor, 'PASSWORD_SET', id);
    });
    this.terminal.say(`Set the password of ${email}, and ended its sessions and API keys.`);
  }

  async removeMfa(who: string): Promise<void> {
    const { id, email, mfaEnabled } = await this.#find(who);
    if (!mfaEnabled) return this.terminal.say(`${email} has no second factor.`);
    await this.#act(async (actor) => {
      await removeSecondFactor(actor, id);
      await record(this.accounts, actor, 'MFA_DISABLED', id);
      // The lost device may be signed in.
      await endSessions(this.accounts, actor, id);
    });
    this.terminal.say(`Removed the second factor of ${email}, and ended its sessions.`);
  }

  async importFile(file: string): Promise<void> {
    const entries = parseImport(this.accounts, await this.terminal.readText(file));
    if (entries.length === 0) throw refuse('There is no account to import. Write one JSON object a line.');
    await this.#act((actor) => importAccounts(this.accounts, actor, entries));
    this.terminal.say(`Imported ${entries.length} ${entries.length === 1 ? 'account' : 'accounts'}.`);
  }
}
