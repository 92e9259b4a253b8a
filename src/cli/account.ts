import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { buffer } from 'node:stream/consumers';
import { GraphQLError } from 'graphql';
import { Account, type AccountCommands } from '../accounts/index.js';
import { createCache } from '../cache/cache.js';
import { withDefaults } from '../cache/options.js';
import { readEnvironment } from '../config/environment.js';
import { dialectFor } from '../data/drivers/url.js';
import { codeOf, dataError } from '../data/errors.js';
import { openDatabase } from '../data/open.js';
import { Hub } from '../data/pubsub/hub.js';
import { systemClock as clock } from '../platform/clock.js';
import { createLog } from '../platform/log.js';
import { startupError } from '../platform/problems.js';
import { connectRedis } from '../platform/redis.js';
import { accountsHost } from '../server/accounts-host.js';
import { defineApi } from '../server/definition.js';
import { visible } from '../server/describe/words.js';
import { enqueueOnly } from '../server/jobs.js';
import { ownTablesOf } from '../server/own-tables.js';
import { openMailer } from '../server/stores.js';
import { divertConsole, say, warn } from './output.js';
import { withProject, type Project } from './project/load.js';

const refuse = (message: string) => startupError(visible(message));

/** A file's text, or for `-` that of standard input. Other encodings are refused, and not stored garbled. */
async function readText(file: string): Promise<string> {
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch((error: unknown) => {
    throw refuse(`Cannot read ${file} (${codeOf(error)}).`);
  });
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    throw refuse(`${file === '-' ? 'Standard input' : file} is not UTF-8 text.`);
  }
}

async function prompt(): Promise<string> {
  // With no output, nothing that is typed is shown.
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines: AsyncIterator<string, undefined> = terminal[Symbol.asyncIterator]();
  async function ask(question: string): Promise<string> {
    process.stderr.write(question);
    const { value } = await lines.next();
    process.stderr.write('\n');
    if (value === undefined) throw refuse('Cancelled.');
    return value;
  }
  try {
    const password = await ask('Password: ');
    if (password !== (await ask('The same again: '))) throw refuse('The two passwords differ.');
    return password;
  } finally {
    terminal.close();
  }
}

/** Never from an argument, which other users and the shell's history would see. */
async function readPassword(): Promise<string> {
  if (process.stdin.isTTY) return prompt();
  const password = (await readText('-')).replace(/\r?\n$/, '');
  if (password === '' || /[\r\n]/.test(password))
    throw refuse('Give the password as one line on standard input, or run this in a terminal.');
  return password;
}

async function open({ config, root, env }: Project, closers: (() => unknown)[]): Promise<AccountCommands> {
  const { environment, problems } = readEnvironment(env, 'serve');
  const api = await defineApi(config, root, problems);
  if (!api.accounts) throw refuse('The project has no accounts. Add `accounts: {}` to its configuration.');
  const { databaseUrl: url, redisUrl } = environment;
  const log = createLog('warn', process.stderr);

  const redis = redisUrl ? await connectRedis(redisUrl, log) : undefined;
  closers.push(() => redis?.close());
  const { fingerprint, roles } = api;
  const hub = new Hub({ redis, redisUrl, namespace: withDefaults(config.cache).namespace, log });
  closers.push(() => hub.close());
  const cache = await createCache({
    redis,
    clock,
    fingerprint,
    options: config.cache,
    log,
    hub: api.hasLive ? hub : undefined,
    dev: false,
  });
  closers.push(() => cache.close());

  // `DATABASE_URL` may come from a `.env` that the user has forgotten.
  warn((await dialectFor(url, root, config.database)).label);
  const database = await openDatabase({
    url,
    root,
    // Only `onCreate` can reach the project's own.
    entities: api.accounts.options.onCreate ? api.entities : [Account],
    ownTables: ownTablesOf(api),
    // An import is one transaction, however long its file.
    settings: { ...config.database, transactionTimeout: '1d' },
    mode: 'own-tables',
    log,
    onCommit: (tables) => cache.invalidate(tables),
  });
  closers.push(() => database.close());

  const services = {
    cache,
    hub,
    mailer: openMailer({ api, env, mode: 'serve', log }, closers),
    jobs: enqueueOnly(api, database, clock),
  };
  const identify = () => Promise.reject(new Error('The command serves no requests.'));
  const host = await accountsHost(
    { env, mode: 'serve', roles, secrets: [], database, redis, clock, log, identify, ...services },
    closers,
  );
  const { commands, close } = api.accounts.commands(host, {
    say: (text) => say(visible(text)),
    readPassword,
    readText,
  });
  closers.push(close);
  return commands;
}

/** Opens the project's accounts with no server. What the API would tell a caller becomes a plain message. */
export function withAccounts(dir: string, use: (commands: AccountCommands) => Promise<void>): Promise<void> {
  divertConsole();
  return withProject(dir, async (project) => {
    const closers: (() => unknown)[] = [];
    try {
      await use(await open(project, closers));
    } catch (error) {
      const known = error instanceof GraphQLError ? error : dataError(error);
      throw known ? refuse(known.message) : error;
    } finally {
      for (const close of closers.reverse()) await close();
    }
  });
}
