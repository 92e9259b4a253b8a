import { GraphQLError } from 'graphql';
import { Account, type AccountCommands } from '../../accounts/index.js';
import { createCache } from '../../cache/cache.js';
import { readEnvironment } from '../../config/environment.js';
import { dialectFor } from '../../data/drivers/url.js';
import { dataError } from '../../data/errors.js';
import { openDatabase } from '../../data/open.js';
import { systemClock as clock } from '../../platform/clock.js';
import { createLog } from '../../platform/log.js';
import { connectRedis } from '../../platform/redis.js';
import { accountsHost } from '../../server/accounts-host.js';
import { defineApi } from '../../server/definition.js';
import { visible } from '../../server/describe/words.js';
import { ownTablesOf } from '../../server/own-tables.js';
import { divertConsole, say, warn } from '../output.js';
import { withProject, type Project } from '../project/load.js';
import { readPassword, readText, refuse } from './input.js';

async function open({ config, root, env }: Project, closers: (() => unknown)[]): Promise<AccountCommands> {
  const { environment, problems } = readEnvironment(env, 'serve');
  const api = await defineApi(config, root, problems);
  if (!api.accounts) throw refuse('The project has no accounts. Add `accounts: {}` to its configuration.');
  const { databaseUrl: url, redisUrl } = environment;
  const log = createLog('warn', process.stderr);

  const redis = redisUrl ? await connectRedis(redisUrl, log) : undefined;
  closers.push(() => redis?.close());
  const { fingerprint, roles } = api;
  const cache = await createCache({ redis, clock, fingerprint, options: config.cache, log, dev: false });
  closers.push(() => cache.close());

  // `DATABASE_URL` may come from a `.env` that the user has forgotten.
  warn((await dialectFor(url, root)).label);
  const database = await openDatabase({
    url,
    root,
    entities: [Account],
    ownTables: ownTablesOf(api),
    // An import is one transaction, however long its file.
    settings: { ...config.database, transactionTimeout: '1d' },
    mode: 'own-tables',
    log,
    onCommit: (tables) => cache.invalidate(tables),
  });
  closers.push(() => database.close());

  const identify = () => Promise.reject(new Error('The command serves no requests.'));
  const host = await accountsHost(
    { env, mode: 'serve', roles, secrets: [], database, redis, clock, log, identify },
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
