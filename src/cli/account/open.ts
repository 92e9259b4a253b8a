import { GraphQLError } from 'graphql';
import { Account } from '../../accounts/account.js';
import { openAccounts } from '../../accounts/module.js';
import type { Accounts } from '../../accounts/parts.js';
import { createCache } from '../../cache/cache.js';
import { dataError } from '../../data/errors.js';
import { openDatabase } from '../../data/open.js';
import { dialectFor } from '../../data/drivers/url.js';
import { systemClock as clock } from '../../platform/clock.js';
import { createLog } from '../../platform/log.js';
import { StartupError } from '../../platform/problems.js';
import { connectRedis } from '../../platform/redis.js';
import { defineApi } from '../../server/definition.js';
import { visible } from '../../server/describe/words.js';
import { readEnvironment } from '../../config/environment.js';
import { ownTablesOf } from '../../server/own-tables.js';
import { divertConsole, warn } from '../output.js';
import { withProject, type Project } from '../project/load.js';

export const refuse = (message: string) => new StartupError([{ message: visible(message) }]);

async function open({ config, root, env }: Project, closers: (() => unknown)[]): Promise<Accounts> {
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

  const { accounts, close } = openAccounts({
    options: api.accounts.options,
    env,
    mode: 'serve',
    root,
    roles,
    secrets: [],
    database,
    redis,
    limitStore: undefined,
    clock,
    log,
  });
  closers.push(close);
  return accounts;
}

/** Opens the project's accounts with no server. What the API would tell a caller becomes a plain message. */
export function withAccounts(dir: string, use: (accounts: Accounts) => Promise<void>): Promise<void> {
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
