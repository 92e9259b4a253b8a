#!/usr/bin/env node
import { Command, Option } from 'commander';
import type { CheckOptions } from './check.js';
import { readManifest } from './installation.js';
import { exit, exitWith } from './output.js';
import type * as Migrate from './migrate.js';
import type { TokenOptions } from './token.js';

const FOLDER = ['[dir]', "the project's folder", '.'] as const;

function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter(Boolean)];
}

function each(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}

function migrating(name: keyof typeof Migrate) {
  return async (dir: string, options: Migrate.CreateOptions & Migrate.UpOptions & Migrate.CopyOptions) => {
    const [commands, { withModel }] = await Promise.all([
      import('./migrate.js'),
      import('./project/model.js'),
    ]);
    await withModel(dir, (model) => commands[name](model, options));
    await exit(0);
  };
}

// Each command is imported when it runs, so that none pays for another's dependencies.
const program = new Command('gatewright')
  .description('A GraphQL API server whose schema is its policy.')
  .version(readManifest().version)
  .showHelpAfterError('Add --help for usage.');

program
  .command('init')
  .description('write a small project to start from')
  .argument(...FOLDER)
  .action(async (dir: string) => (await import('./init.js')).init(dir));

program
  .command('dev')
  .description('run with no set-up, and reload on change')
  .argument(...FOLDER)
  .action(async (dir: string) => (await import('./dev.js')).dev(dir));

program
  .command('serve')
  .description('run in production')
  .argument(...FOLDER)
  .action(async (dir: string) => {
    // Before graphql loads, which otherwise keeps its slow checks for development.
    process.env.NODE_ENV ??= 'production';
    await (await import('./serve.js')).serve(dir);
  });

program
  .command('check')
  .description("run the start-up checks, and list every field's rule, limits and cache policy")
  .argument(...FOLDER)
  .addOption(
    new Option('--format <format>', 'how to print it').choices(['text', 'markdown', 'json']).default('text'),
  )
  .option(
    '--against <file>',
    'compare with saved JSON, and fail if access widened, a limit loosened or the schema broke',
  )
  .action(async (dir: string, options: CheckOptions) => (await import('./check.js')).check(dir, options));

const migrate = program.command('migrate').description('write and apply migrations');

migrate
  .command('create')
  .description('write a migration for both databases, from the changes to the entities')
  .argument(...FOLDER)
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

migrate
  .command('up')
  .description('apply the pending migrations')
  .argument(...FOLDER)
  .option('--adopt', 'record them as applied without running them, for tables that dev made')
  .action(migrating('up'));

migrate
  .command('down')
  .description('revert the migration that was applied last')
  .argument(...FOLDER)
  .action(migrating('down'));

migrate
  .command('status')
  .description('list the applied and the pending migrations')
  .argument(...FOLDER)
  .action(migrating('status'));

migrate
  .command('copy')
  .description('copy every row of a SQLite file into the empty PostgreSQL database at DATABASE_URL')
  .argument(...FOLDER)
  .option('--from <file>', "the SQLite file (default: the project's .gatewright/database.sqlite)")
  .option('--skip <names>', 'tables, or columns as table.column, to leave behind', list)
  .action(migrating('copy'));

program
  .command('token')
  .description('print a JWT that the project accepts')
  .argument(...FOLDER)
  .requiredOption('--sub <id>', "the viewer's id")
  .option('--roles <names>', 'roles, separated by commas', list)
  .option('--scopes <names>', 'scopes, separated by commas', list)
  .option('--tenant <id:roles>', 'a tenant and the roles held in it; repeat it for each tenant', each)
  .option('--mfa', 'signed in with a second factor')
  .option('--ttl <duration>', 'how long it is valid', '1h')
  .action(async (dir: string, options: TokenOptions) => (await import('./token.js')).token(dir, options));

await program.parseAsync().catch(exitWith);
