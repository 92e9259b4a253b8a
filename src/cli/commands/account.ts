import type { Command } from 'commander';
import type { AccountCommands, CreateOptions, ListOptions } from '../../accounts/index.js';
import { exit } from '../output.js';
import { FOLDER, list } from './arguments.js';

const WHO = ['<account>', 'its address or id'] as const;

async function onAccounts(dir: string, use: (commands: AccountCommands) => Promise<void>) {
  await (await import('../account/open.js')).withAccounts(dir, use);
  await exit(0);
}

export function addAccountCommands(program: Command): void {
  const account = program.command('account').description('create, list, change and import accounts');

  account
    .command('create')
    .description('create an account, with a password from a prompt or standard input')
    .argument('<email>', 'its address')
    .argument(...FOLDER)
    .option('--roles <names>', 'roles, separated by commas', list)
    .option('--name <name>', "its owner's name")
    .action((email: string, dir: string, options: CreateOptions) =>
      onAccounts(dir, (commands) => commands.create(email, options)),
    );

  account
    .command('list')
    .description('list accounts, in order of address')
    .argument(...FOLDER)
    .option('--search <text>', 'only those whose address holds this')
    .option('--json', 'print one JSON object a line')
    .action((dir: string, options: ListOptions) => onAccounts(dir, (commands) => commands.list(options)));

  account
    .command('roles')
    .description("replace an account's roles")
    .argument(...WHO)
    .argument('<roles>', 'roles, separated by commas, or "" for none')
    .argument(...FOLDER)
    .action((who: string, names: string, dir: string) =>
      onAccounts(dir, (commands) => commands.roles(who, list(names))),
    );

  for (const [name, action, description] of [
    ['disable', 'disable', "end an account's sessions, and refuse its password and keys"],
    ['enable', 'enable', 'let a disabled account sign in again'],
    ['delete', 'remove', 'delete an account for good'],
    ['set-password', 'setPassword', 'set a password, from a prompt or standard input'],
    ['remove-mfa', 'removeMfa', 'remove a second factor that its owner has lost'],
  ] as const) {
    account
      .command(name)
      .description(description)
      .argument(...WHO)
      .argument(...FOLDER)
      .action((who: string, dir: string) => onAccounts(dir, (commands) => commands[action](who)));
  }

  account
    .command('import')
    .description('add accounts with their password hashes, all or none')
    .argument('<file>', 'one JSON object a line, or - for standard input')
    .argument(...FOLDER)
    .action((file: string, dir: string) => onAccounts(dir, (commands) => commands.importFile(file)));
}
