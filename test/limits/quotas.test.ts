import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import { createClient } from '../../src/client/index.js';
import { pooled } from '../support/pgbouncer.js';
import { codes, listen, problems, start } from '../support/server.js';
import {
  describeOnDatabases,
  describeWith,
  eventually,
  newDirectDatabase,
  newPostgresDatabase,
  sql,
  startRedis,
} from '../support/services.js';
import { admitted, ann, bob, held, outOfTen, serve } from './calls.js';
import { redisAt } from './stores/backends.js';

const typeDefs = `
  type Query {
    ten: Int @rateLimit(bucket: "ten", max: 10, period: MONTH, key: "plan")
    both: Int @rateLimit(max: 5, window: "1h") @rateLimit(bucket: "both", max: 2, period: YEAR, key: "plan")
    strict: Int @rateLimit(max: 5, window: "1h") @rateLimit(max: 2, period: YEAR, onOutage: DENY)
    failing: Int @rateLimit(bucket: "ten", max: 10, period: MONTH, key: "plan", count: SUCCESS)
    usage: Int
  }
  type Mutation { add(hold: Boolean, quietly: Boolean): Inner }
  type Inner { two: Int @rateLimit(bucket: "two", max: 2, period: YEAR) }`;

// A shared store keeps the real time. With this anchor, no period ends while a test runs.
const RECENTLY = new Date(Date.now() - 86_400_000);

/** `server.plan` is what its key function gives, and `server.calls` the mutations that hold a transaction open. */
async function open(env?, config?) {
  const { calls, resolver } = held();
  const server = await serve(typeDefs, {
    entities: [defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary() }) })],
    resolvers: {
      Query: {
        failing: () => new Error('No.'),
        usage: async (_, __, { limits }) => (await limits.read('ten'))[0].used,
      },
      Mutation: {
        async add(_, args, { em, limits }) {
          em.create('Note', {});
          await em.flush();
          if (!args.quietly) await limits.history('two');
          if (args.hold) await resolver(_, args);
          return {};
        },
      },
    },
    limits: { keys: { plan: () => server.plan } },
    env,
    launch: listen,
    ...config,
  });
  return Object.assign(server, { calls, plan: { key: 'acme', anchor: RECENTLY } });
}

const NEXT_YEAR = new Date().getUTCFullYear() + 1;
const YEAR = NEXT_YEAR + (NEXT_YEAR % 4 === 0 ? 1 : 0);
const on = (date) => new Date(`${YEAR}-${date}Z`);
const moveTo = ({ clock }, date) => clock.advance(on(date) - clock.now());
const troubles = (server) => server.logs.filter(({ msg }) => /away|outage/i.test(msg));
const remaining = async (server, name) =>
  (await server.limits.read(name, { ip: '', key: server.plan, ...ann })).map((each) => each.remaining);

async function race(servers, document) {
  const answers = await Promise.all(Array.from({ length: 60 }, (_, i) => servers[i % 2].post(document, ann)));
  expect(answers.filter(({ status }) => status !== 200 && status !== 429)).toEqual([]);
  return answers.filter(({ status }) => status === 200).length;
}

test("a month's quota says when it resets, and then does", async () => {
  const server = await open();
  server.plan = 'acme';
  moveTo(server, '01-01T00:00');
  expect(await outOfTen(server, '{ ten }')).toBe(10);
  const { status, headers, body } = await server.post('{ ten }');
  const resetsAt = on('02-01T00:00').toISOString();
  expect([status, headers['retry-after'], headers.ratelimit, headers['ratelimit-policy']]).toEqual([
    429,
    '2678400',
    '"ten";r=0;t=2678400',
    '"ten";q=10;w=2678400',
  ]);
  expect(body.errors).toMatchObject([
    {
      message: `The limit "ten" allows 10 a month, and has 0 left. It resets at ${resetsAt}.`,
      extensions: { code: 'RATE_LIMITED', reason: 'QUOTA', retryAfter: 2678400, resetsAt },
    },
  ]);

  // That is longer than a timer can wait, and one that is set for it fires at once.
  const client = createClient({ url: server.url, maxRetryWait: 2 ** 31 - 1 });
  await expect(client.request('{ ten }')).rejects.toMatchObject({ reason: 'QUOTA', retryAfter: 2678400 });

  moveTo(server, '01-31T23:59:59.999');
  expect((await server.post('{ ten }')).headers['retry-after']).toBe('1');
  server.clock.advance(1);
  expect((await server.post('{ ten }')).headers['ratelimit-policy']).toBe('"ten";q=10;w=2419200');
});

test('a cycle from the 31st turns at the end of February, and its usage can be shown for free', async () => {
  const server = await open();
  server.plan = { key: 'acme', max: 2, anchor: '2025-12-31T09:30:00Z' };
  moveTo(server, '02-27T09:30');
  expect(await outOfTen(server, '{ ten }')).toBe(2);
  expect((await server.post('{ ten }')).headers['retry-after']).toBe('86400');
  server.plan.max = 3;
  expect(await outOfTen(server, '{ ten }')).toBe(1);

  moveTo(server, '02-28T09:30');
  await server.execute('{ ten }');
  for (let i = 0; i < 2; i++) expect((await server.execute('{ usage }')).data).toEqual({ usage: 1 });
  expect(await server.limits.read('ten', { key: 'acme' })).toEqual([
    { name: 'ten', max: 3, used: 1, remaining: 2, resetsAt: on('03-31T09:30'), resetAfter: 31 * 86400 },
  ]);
  expect(await server.limits.history('ten', { key: { key: 'acme', max: 50 } })).toEqual([
    { name: 'ten', start: on('02-28T09:30'), end: on('03-31T09:30'), used: 1, max: 50 },
    { name: 'ten', start: on('01-31T09:30'), end: on('02-28T09:30'), used: 3, max: 3 },
  ]);

  for (const anchor of [1767225600, '2026-02-30', '2026-01-31T09:30', 'soon', new Date(NaN)]) {
    server.plan = { key: 'acme', anchor };
    expect(codes(await server.execute('{ ten }'))).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(JSON.stringify(server.logs.splice(0))).toContain('plan must give an `anchor` that is');
  }
});

test('an owner with no `max` has that of its last charge, in a later period too', async () => {
  const server = await open();
  const max = async () => (await server.limits.read('ten', { key: 'acme' }))[0].max;
  expect(await max()).toBe(10);
  server.plan = { key: 'acme', max: 500 };
  await server.execute('{ ten }');
  await server.limits.spend('ten', 20, { key: 'acme' });
  expect(await server.limits.history('ten', { key: 'acme' })).toMatchObject([{ used: 21, max: 500 }]);
  server.clock.advance('100d');
  expect(await max()).toBe(500);
});

test('a refusal says what is left, and has its reason even if the call can never fit', async () => {
  const server = await serve(
    `type Query {
       say(text: String!): Int @rateLimit(max: 5, period: YEAR, arrayLengthField: "text")
       none: Int @rateLimit(max: 0, period: YEAR)
     }`,
  );
  const refusal = async (document) => (await server.execute(document, ann)).errors[0];
  await server.execute('{ say(text: "abc") }', ann);
  expect((await refusal('{ say(text: "abc") }')).message).toContain(
    'Query.say allows 5 a year, and has 2 left. This request counts as 3.',
  );
  for (const document of ['{ say(text: "abcdef") }', '{ none }']) {
    const { extensions } = await refusal(document);
    expect([extensions.reason, extensions.retryAfter]).toEqual(['QUOTA', undefined]);
  }
});

test.each(['read', 'history', 'reset'])(
  '%s asks for `args` if the key function fails without them',
  async (use) => {
    const server = await serve(
      `type Query {
       needs(org: ID): Int @rateLimit(bucket: "needs", period: DAY, key: "needs")
       copes(org: ID): Int @rateLimit(bucket: "copes", period: DAY, key: "copes")
       ask(name: String!): String
     }`,
      {
        resolvers: {
          Query: { ask: (_, { name }, { limits }) => limits[use](name).then(() => 'Done', String) },
        },
        limits: { keys: { needs: ({ args }) => args.org.trim(), copes: ({ args }) => args.org ?? 'own' } },
      },
    );
    expect(
      (await server.execute('{ needs: ask(name: "needs") copes: ask(name: "copes") }', ann)).data,
    ).toEqual({
      needs: expect.stringContaining('limits.keys.needs reads `args`, so give `args`.'),
      copes: 'Done',
    });
  },
);

test('a quota refunds by `count`, earns no ban, and lives beside a type of the same name', async () => {
  const server = await serve(
    `enum RateLimitPeriod { HOURLY }
     type Query {
       own: RateLimitPeriod @rateLimit(max: 9)
       paid(fail: Boolean): Int @rateLimit(max: 1, period: WEEK, count: SUCCESS)
     }`,
    {
      resolvers: { Query: { own: () => 'HOURLY', paid: (_, { fail }) => (fail ? new Error('No.') : 1) } },
      limits: { ban: { after: 2, within: '1h', for: '1h' } },
      launch: listen,
    },
  );
  expect(codes(await server.execute('{ paid(fail: true) }', ann))).toEqual(['INTERNAL_SERVER_ERROR']);
  const statuses = [];
  for (let i = 0; i < 4; i++) statuses.push((await server.post('{ paid }', ann)).status);
  expect(statuses).toEqual([200, 429, 429, 429]);
  expect((await server.post('{ own }', ann)).body).toEqual({ data: { own: 'HOURLY' } });
  expect(await admitted(server, ['{ paid }', bob])).toEqual([true]);
  expect(server.schema.getQueryType().getFields().paid.description).toContain('1 per week');
  await expect(server.limits.history('Query.own', ann)).rejects.toThrow('no limit with a `period`');
});

test('what contradicts `period` stops start-up', async () => {
  const lines = await problems({
    auth: { default: 'public' },
    typeDefs: `type Query {
      a: Int @rateLimit(period: DAY, window: "1d", algorithm: FIXED_WINDOW, burst: 2, local: true)
      b: Int @rateLimit(period: HOUR)
      c: Int @rateLimit(period: DAY, bucket: "x")
      d: Int @rateLimit(period: WEEK, bucket: "x")
    }`,
  });
  for (const fault of [
    'Invalid window',
    'Invalid algorithm',
    'Invalid burst',
    'Invalid local',
    'HOUR',
    'differs in period between',
  ])
    expect(lines.filter((line) => line.includes(fault))).toHaveLength(1);
});

test('with no database, start-up says what would lose the count', async () => {
  const config = {
    typeDefs: 'type Query { a: Int @public @rateLimit(period: DAY) }',
    resolvers: { Query: { a: () => 1 } },
  };
  const { logs } = await start(config, { mode: 'serve' });
  expect(logs.map(({ msg }) => msg).join()).toContain('quotas start again from 0 when this process restarts');
});

describeOnDatabases('a quota', (newUrl) => {
  test('admits exactly its calls from two instances, and outlives both', async () => {
    const env = { DATABASE_URL: await newUrl() };
    const servers = [await open(env), await open(env)];
    expect(await race(servers, '{ ten }')).toBe(10);
    for (const server of servers) await server.close();
    expect(servers.flatMap(troubles)).toEqual([]);
    expect((await (await open(env)).post('{ ten }')).status).toBe(429);
  });

  test('stays exact while mutations hold every connection', async () => {
    const server = await open({ DATABASE_URL: await newUrl() }, { database: { poolSize: 1 } });
    server.plan.max = 2;
    await server.execute('{ ten }');
    const writes = ['add(hold: true)', 'add', 'add'].map((add) =>
      server.execute(`mutation { ${add} { two } }`),
    );
    await eventually(() => server.calls[0]);
    const calls = [server.execute('{ ten }'), server.execute('{ ten }')];
    // Longer than a limit with a window waits for its store.
    await sleep(700);
    server.calls[0].end();
    expect((await Promise.all(calls)).flatMap(codes)).toEqual(['RATE_LIMITED']);
    expect((await Promise.all(writes)).flatMap(codes)).toEqual(['RATE_LIMITED']);
    expect(troubles(server)).toEqual([]);
  });
});

describeWith(['postgres'], 'a quota on PostgreSQL', () => {
  test('adds what it admitted in an outage to the count, once, but not what it refused or refunded', async () => {
    const env = { DATABASE_URL: await newPostgresDatabase() };
    const server = await open(env);
    server.plan.max = 3;
    await server.execute('{ ten }');
    await sql(env.DATABASE_URL, 'alter table gatewright_limits rename to away');
    expect(codes(await server.execute('{ failing }'))).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(await outOfTen(server, '{ ten }')).toBe(3);
    await server.limits.spend('ten', 20, { key: server.plan });
    await sql(env.DATABASE_URL, 'alter table away rename to gatewright_limits');
    await server.close();
    expect(await (await open(env)).limits.read('ten', { key: 'acme' })).toMatchObject([{ used: 24 }]);
  });

  test('is charged though a window in the same database met the full pool first', async () => {
    const env = { DATABASE_URL: await newPostgresDatabase() };
    const limits = { store: 'database', default: '100/minute' };
    const server = await open(env, {
      database: { poolSize: 1 },
      limits: { ...limits, keys: { plan: () => 'acme' } },
    });
    const write = server.execute('mutation { add(hold: true, quietly: true) { __typename } }');
    await eventually(() => server.calls[0]);
    const { status } = await server.post('{ strict }', ann);
    server.calls[0].end();
    expect([status, codes(await write), troubles(server)]).toEqual([200, [], []]);
  });

  test('is charged without waiting for a full pool, and follows onOutage when the database fails', async () => {
    const DATABASE_URL = await newPostgresDatabase();
    const server = await open({ DATABASE_URL }, { database: { poolSize: 1 } });
    const write = server.execute('mutation { add(hold: true) { __typename } }');
    await eventually(() => server.calls[0]);
    expect(await outOfTen(server, '{ both }', ann)).toBe(2);
    server.calls[0].end();
    expect([codes(await write), troubles(server)]).toEqual([[], []]);

    await sql(DATABASE_URL, 'alter table gatewright_limits rename to away');
    expect(codes(await server.execute('{ strict }', ann))).toEqual(['SERVICE_UNAVAILABLE']);
    expect(await outOfTen(server, '{ both }', ann)).toBe(2);
    await expect(server.limits.history('both', { key: 'acme' })).rejects.toThrow('cannot be reached');
    await sql(DATABASE_URL, 'alter table away rename to gatewright_limits');
    expect(await remaining(server, 'Query.strict')).toEqual([5, 2]);
    await eventually(async () => (await server.limits.history('both', { key: 'acme' }))[0].used === 4);
  });
});

describeWith(
  ['postgres', 'pgbouncer', 'redis-server'],
  'a quota behind PgBouncer, with a window in Redis',
  () => {
    test('is charged with the window or not at all, and outlives a flush of Redis', async () => {
      const env = {
        DATABASE_URL: await pooled(await newDirectDatabase()),
        REDIS_URL: (await startRedis()).url,
      };
      const servers = [await open(env), await open(env)];
      const [server] = servers;
      expect(await race(servers, '{ both }')).toBe(2);
      expect(await remaining(server, 'Query.both')).toEqual([3, 0]);

      server.plan.max = 9;
      expect(await outOfTen(server, '{ both }', ann)).toBe(3);
      expect(await remaining(server, 'Query.both')).toEqual([0, 4]);

      await (await redisAt(env.REDIS_URL)).run((client) => client.flushAll());
      expect(await remaining(server, 'Query.both')).toEqual([5, 4]);
      expect(servers.flatMap(troubles)).toEqual([]);
    });
  },
);
