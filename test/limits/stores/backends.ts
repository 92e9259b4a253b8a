import { join } from 'node:path';
import { describe } from '@jest/globals';
import { openDatabase } from '../../../src/data/open.js';
import { customStore } from '../../../src/limits/stores/custom.js';
import { databaseStore, LIMIT_TABLES } from '../../../src/limits/stores/database.js';
import { MemoryStore } from '../../../src/limits/stores/memory.js';
import { SCRIPT } from '../../../src/limits/stores/redis-script.js';
import { redisStore } from '../../../src/limits/stores/redis.js';
import { createLog } from '../../../src/platform/log.js';
import { connectRedis } from '../../../src/platform/redis.js';
import { startRedisCluster } from '../../support/redis.js';
import {
  afterTest,
  describeWith,
  newPostgresDatabase,
  sql,
  startRedis,
  tempFolder,
} from '../../support/services.js';
import { mapStore } from './own-stores.js';

// These tests reach below the public surface, for what it cannot set: a store's time, and the size of memory.

export const WINDOW = 600_000;
const log = createLog('silent');

/** It starts in 2100, so that Redis's real clock expires no key. */
export const newClock = () => ({
  time: 4_102_444_800_000,
  now() {
    return this.time;
  },
});

export const charge = (key, max, more = {}) => ({
  limitId: more.algorithm ?? 'limit',
  key,
  algorithm: 'SLIDING_WINDOW',
  max,
  windowMs: WINDOW,
  burst: undefined,
  units: 1,
  countsRefusals: false,
  ...more,
});

export const takeOne = async (store, charge) => (await store.take([[charge]]))[0][0];

export function inMemory(clock, capacity?) {
  const store = new MemoryStore(clock, log, capacity);
  afterTest(() => store.close());
  return store;
}

export async function redisAt(url) {
  const redis = await connectRedis(url, log);
  afterTest(() => redis.close());
  return redis;
}

export async function databaseAt(url, options = {}) {
  const usual = { root: '.', entities: [], mode: 'dev', log, onCommit: async () => {} };
  const database = await openDatabase({ url, ownTables: [LIMIT_TABLES], ...usual, ...options });
  afterTest(() => database.close());
  return database;
}

/** The script reads the time from its arguments, and its keys expire by that time instead of Redis's own. */
const ON_TEST_CLOCK = [
  ["redis.call('TIME')", '{ ARGV[3], ARGV[4] }'],
  ["'PX', string.format('%.0f', ttl)", "'PXAT', string.format('%.0f', now + ttl)"],
  ["redis.call('GET', charge.key)", "redis.call('PEXPIRETIME', charge.key) >= now and $&"],
];

/** Redis runs the real script over the real connection, but on the test's clock. */
async function inRedis(clock, url) {
  const redis = await redisAt(url);
  const script = ON_TEST_CLOCK.reduce((text, [real, replacement]) => {
    if (!text.includes(real)) throw new Error(`The script no longer has ${real}`);
    return text.replace(real, replacement);
  }, SCRIPT);
  const atTestTime = (client) => ({
    evalSha(_, input) {
      const time = [Math.floor(clock.time / 1000), (clock.time % 1000) * 1000].map(String);
      return client.eval(script, { ...input, arguments: [...input.arguments, ...time] });
    },
  });
  return redisStore({ run: (work) => redis.run((client) => work(atTestTime(client))) });
}

/** The real statements run in a database whose `clock_timestamp()` is the test's. The process's clock is of no use. */
async function inPostgres(clock, url) {
  await sql(
    url,
    `create function clock_timestamp() returns timestamptz language sql as
       $$ select timestamptz 'epoch' + (current_setting('test.time') || ' milliseconds')::interval $$;
     alter database ${new URL(url).pathname.slice(1)} set search_path = public, pg_catalog`,
  );
  const statements = (await databaseAt(url)).ownStatements();
  const transaction = (work) =>
    statements.transaction(async (run) => {
      await run(`set local test.time = ${clock.time}`);
      await run('set local synchronous_commit = off');
      return work(run);
    });
  const ownStatements = () => ({ dialect: 'postgresql', borrow: () => undefined, transaction });
  return databaseStore({ ownStatements }, { now: () => 0 });
}

const inSqlite = async (clock, url) => databaseStore(await databaseAt(url), clock);

const SHARED = [
  ['Redis', ['redis-server'], async () => (await startRedis()).url, inRedis],
  ['Redis Cluster', ['redis-server'], async () => (await startRedisCluster()).url, inRedis],
  ['SQLite', [], async () => `sqlite:${join(tempFolder(), 'test.db')}`, inSqlite],
  ['PostgreSQL', ['postgres'], newPostgresDatabase, inPostgres],
];

/** `body` gets a function that starts the back end and gives its URL. */
export function describeOnSharedStores(title, body) {
  for (const [name, services, newUrl] of SHARED)
    describeWith(services, `${title} in ${name}`, () => body(newUrl));
}

/** `body` gets a function that gives a new store on the test's clock. */
export function describeOnStores(title, body) {
  describe(`${title} in memory`, () => body(inMemory));
  describe(`${title} in a project's own store`, () => body((clock) => customStore(mapStore(clock), clock)));
  for (const [name, services, newUrl, open] of SHARED)
    describeWith(services, `${title} in ${name}`, () => body(async (clock) => open(clock, await newUrl())));
}
