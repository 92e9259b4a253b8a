#!/usr/bin/env node
import { Command, Option } from 'commander';
import type { AccountCommands, CreateOptions, ListOptions } from '../accounts/index.js';
import { readManifest } from '../platform/packages.js';
import type { CheckOptions } from './check.js';
import type { CodegenFlags } from './codegen.js';
import type { ExplainFlags } from './explain.js';
import type * as Migrate from './migrate.js';
import { exit, exitWith, surviveClosedPipes } from './output.js';
import type { ServeOptions } from './serve.js';
import type { TokenOptions } from './token.js';

const WHO = ['<account>', 'its address or id'] as const;

/** A command whose last argument is the project's folder. Each argument before it is a name and its help. */
function projectCommand(
  parent: Command,
  name: string,
  description: string,
  ...before: (readonly [string, string])[]
): Command {
  const command = parent.command(name).description(description);
  for (const [argument, help] of before) command.argument(argument, help);
  return command.argument('[dir]', "the project's folder", '.');
}

/** Reads an option that may be repeated, and whose values may be separated by commas. */
function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter(Boolean)];
}

/** Reads an option that may be repeated, and keeps each value whole. */
function each(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function withViewerFlags(command: Command): Command {
  return command
    .option('--roles <names>', 'roles, separated by commas', list)
    .option('--scopes <names>', 'scopes, separated by commas', list)
    .option('--tenant <id:roles>', 'a tenant and the roles held in it; repeat it for each tenant', each)
    .option('--mfa', 'signed in with a second factor');
}

function migrating(name: Exclude<keyof typeof Migrate, 'withModel'>) {
  return async (dir: string, options: Migrate.CreateOptions & Migrate.UpOptions & Migrate.CopyOptions) => {
    const commands = await import('./migrate.js');
    await commands.withModel(dir, (model) => commands[name](model, options));
    await exit(0);
  };
}

async function onAccounts(dir: string, use: (commands: AccountCommands) => Promise<void>) {
  await (await import('./account.js')).withAccounts(dir, use);
  await exit(0);
}

// Each command is imported when it runs, so that none pays for another's dependencies.
const program = new Command('gatewright')
  .description('A GraphQL API server whose schema is its policy.')
  .version(readManifest().version)
  .hook('preAction', async (_program, command) => {
    if (command.name() !== 'init') await import('../data/orm/version-check.js');
  })
  .showHelpAfterError('Add --help for usage.');

projectCommand(program, 'init', 'write a small project to start from').action(async (dir: string) =>
  (await import('./init.js')).init(dir),
);

projectCommand(program, 'dev', 'run with no set-up, and reload on change').action(async (dir: string) =>
  (await import('./dev.js')).dev(dir),
);

projectCommand(program, 'serve', 'run in production')
  .option('--workers <count>', 'how many processes share the port; more than one needs Redis', '1')
  .action(async (dir: string, options: ServeOptions) => {
    // Before graphql loads, which otherwise keeps its slow checks for development.
    process.env.NODE_ENV ??= 'production';
    await (await import('./serve.js')).serve(dir, options);
  });

projectCommand(program, 'worker', "run the project's jobs, and serve nothing").action(async (dir: string) => {
  process.env.NODE_ENV ??= 'production';
  await (await import('./worker.js')).worker(dir);
});

projectCommand(
  program,
  'check',
  "run the start-up checks, and list every field's rule, limits and cache policy",
)
  .addOption(
    new Option('--format <format>', 'how to print it').choices(['text', 'markdown', 'json']).default('text'),
  )
  .option(
    '--against <file>',
    'compare with saved JSON, and fail if access widened, a limit loosened or the schema broke',
  )
  .action(async (dir: string, options: CheckOptions) => (await import('./check.js')).check(dir, options));

withViewerFlags(
  projectCommand(
    program,
    'explain',
    "show an operation's verdicts, row filters, limits and cost for a viewer",
    ['<operation>', 'its text, a file, or - for standard input'],
  ).option('--sub <id>', "the viewer's id (default: an anonymous caller)"),
)
  .option('--narrow', 'a narrow credential, such as an API key with scopes')
  .option('--key-tenant <id>', "a tenant's API key")
  .option('--resource <type:id>', 'a resource token')
  .option('--variables <json>', 'a JSON object, or a file that holds one')
  .option('--operation-name <name>', 'which operation of several')
  .addOption(new Option('--format <format>', 'how to print it').choices(['text', 'json']).default('text'))
  .action(async (operation: string, dir: string, flags: ExplainFlags) =>
    (await import('./explain.js')).explain(operation, dir, flags),
  );

projectCommand(program, 'codegen', "write the clients' SDL, the resolvers' types and a typed SDK")
  .option('--check', 'write nothing, and fail if a file is out of date')
  .action(async (dir: string, flags: CodegenFlags) => (await import('./codegen.js')).codegen(dir, flags));

const migrate = program.command('migrate').description('write and apply migrations');

projectCommand(migrate, 'create', 'write a migration for both databases, from the changes to the entities')
  .option('--name <words>', 'added to the name of the files')
  .addOption(
    new Option('--blank', 'write an empty migration, to fill in by hand').conflicts(['baseline', 'check']),
  )
  .addOption(
    new Option('--baseline', 'record that the existing migrations already match the entities').conflicts([
      'check',
      'name',
    ]),
  )
  .option('--check', 'write nothing, and fail if a migration is needed')
  .action(migrating('create'));

projectCommand(migrate, 'up', 'apply the pending migrations')
  .option('--adopt', 'record them as applied without running them, for tables that dev made')
  .action(migrating('up'));

projectCommand(migrate, 'down', 'revert the migration that was applied last').action(migrating('down'));

projectCommand(migrate, 'status', 'list the applied and the pending migrations').action(migrating('status'));

projectCommand(
  migrate,
  'copy',
  'copy every row of a SQLite file into the empty PostgreSQL database at DATABASE_URL',
)
  .option('--from <file>', "the SQLite file (default: the project's .gatewright/database.sqlite)")
  .option('--skip <names>', 'tables, or columns as table.column, to leave behind', list)
  .action(migrating('copy'));

withViewerFlags(
  projectCommand(program, 'token', 'print a JWT that the project accepts').requiredOption(
    '--sub <id>',
    "the viewer's id",
  ),
)
  .option('--ttl <duration>', 'how long it is valid', '1h')
  .action(async (dir: string, options: TokenOptions) => (await import('./token.js')).token(dir, options));

const account = program.command('account').description('create, list, change and import accounts');

projectCommand(account, 'create', 'create an account, with a password from a prompt or standard input', [
  '<email>',
  'its address',
])
  .option('--roles <names>', 'roles, separated by commas', list)
  .option('--name <name>', "its owner's name")
  .action((email: string, dir: string, options: CreateOptions) =>
    onAccounts(dir, (commands) => commands.create(email, options)),
  );

projectCommand(account, 'list', 'list accounts, in order of address')
  .option('--search <text>', 'only those whose address holds this')
  .option('--json', 'print one JSON object a line')
  .action((dir: string, options: ListOptions) => onAccounts(dir, (commands) => commands.list(options)));

projectCommand(account, 'roles', "replace an account's roles", WHO, [
  '<roles>',
  'roles, separated by commas, or "" for none',
]).action((who: string, names: string, dir: string) =>
  onAccounts(dir, (commands) => commands.roles(who, list(names))),
);

for (const [name, action, description] of [
  ['disable', 'disable', "end an account's sessions, and refuse its password and keys"],
  ['enable', 'enable', 'let a disabled account sign in again'],
  ['delete', 'remove', 'delete an account for good'],
  ['set-password', 'setPassword', 'set a password, from a prompt or standard input'],
  ['remove-mfa', 'removeMfa', 'remove a second factor that its owner has lost'],
] as const) {
  projectCommand(account, name, description, WHO).action((who: string, dir: string) =>
    onAccounts(dir, (commands) => commands[action](who)),
  );
}

projectCommand(account, 'import', 'add accounts with their password hashes, all or none', [
  '<file>',
  'one JSON object a line, or - for standard input',
]).action((file: string, dir: string) => onAccounts(dir, (commands) => commands.importFile(file)));

surviveClosedPipes();
await program.parseAsync().catch(exitWith);
