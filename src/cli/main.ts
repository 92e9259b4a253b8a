#!/usr/bin/env node
import { Command } from 'commander';
import { readManifest } from './installation.js';
import { exitWith } from './output.js';
import type { TokenOptions } from './token.js';

const FOLDER = ['[dir]', "the project's folder", '.'] as const;

function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(/[\s,]+/).filter(Boolean)];
}

function each(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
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
  .action(async (dir: string) => (await import('./serve.js')).serve(dir));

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
