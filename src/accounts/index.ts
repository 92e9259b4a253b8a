/** All that the rest of Gatewright may import from accounts. Only what is listed here loads without `accounts`. */
import type { AccountsModule } from './module.js';
import type { AccountOptions } from './options.js';

export { Account } from './account.js';
export type { AccountCommands, CreateOptions, ListOptions } from './commands.js';
export type { AccountsHost, AccountVersions } from './host.js';
export type { AccountsModule, RunningAccounts } from './module.js';
export {
  accountsShape,
  appNameOf,
  type AccountMail,
  type AccountOptions,
  type OnCreateContext,
} from './options.js';
export { OAuthError } from './web/oauth/errors.js';
export type { TokenRequest } from './web/oauth/grants.js';

export async function loadAccounts(options: AccountOptions): Promise<AccountsModule> {
  return new (await import('./module.js')).AccountsModule(options);
}
