import { expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import { startWorker } from '../../src/server/server.js';
import { codes, listen } from '../support/server.js';
import { afterTest, describeOnDatabases, describeWith, eventually, startRedis } from '../support/services.js';
import { admitted, ann, bob, outOfTen, serve } from './calls.js';

const spending = (_, { bucket = 'tokens', amount }, { limits }) => limits.spend(bucket, amount).then(() => 1);
const ask = (amount) => `{ ask(amount: ${amount}) }`;
const left = async (server, owner = ann) => (await server.limits.read('tokens', owner))[0].remaining;
const failure = (server) => server.logs.findLast(({ err }) => err)?.err.message;

const open = (args = '', config = {}) =>
  serve(`type Query { ask(amount: Float): Int @rateLimit(bucket: "tokens", max: 100, ${args}) }`, {
    resolvers: { Query: { ask: spending } },
    ...config,
  });

/** What each algorithm allows, and the most seconds for which 1,001 units of 100 an hour shut a caller out. */
const KINDS = {
  sliding: ['window: "1h"', 3600],
  fixed: ['window: "1h", algorithm: FIXED_WINDOW', 3600],
  token: ['window: "1h", algorithm: TOKEN_BUCKET', 902 * 36],
  leaky: ['window: "1h", algorithm: LEAKY_BUCKET, burst: 100', 902 * 36],
  quota: ['period: YEAR'],
};

async function onEachAlgorithm(config) {
  const names = Object.keys(KINDS);
  const fields = names.map(
    (name) =>
      `${name}(bucket: String = "${name}", amount: Float): Int @rateLimit(bucket: "${name}", max: 100, ${KINDS[name][0]})`,
  );
  const server = await serve(
    `type Query { ${fields.join(' ')}  planned: Int @rateLimit(max: 1, key: "plan") }`,
    {
      resolvers: {
        Query: { ...Object.fromEntries(names.map((name) => [name, spending])), planned: () => 1 },
      },
      ...config,
      limits: { ...config.limits, keys: { plan: () => ({ key: 'k', window: '2h' }) } },
    },
  );
  const refusal = async (document, caller) => (await server.execute(document, caller)).errors[0].extensions;
  for (const name of names) {
    const call = (amount, caller = ann) => [`{ ${name}(amount: ${amount}) }`, caller];
    expect(await admitted(server, call(38.5))).toEqual([true]);
    expect(await server.limits.read(name, ann)).toMatchObject([{ name, remaining: 60 }]);
    expect(await admitted(server, call(960), call(0), call(9e15, bob), call(0, bob))).toEqual([
      true,
      false,
      true,
      false,
    ]);
    const [, wait] = KINDS[name];
    if (wait) expect((await refusal(...call(0))).retryAfter).toBeCloseTo(wait, -2);
    else expect(await server.limits.read(name, ann)).toMatchObject([{ used: 1001, remaining: 0 }]);
  }
  await server.execute('{ planned }');
  expect((await refusal('{ planned }')).retryAfter).toBeCloseTo(7200, -2);
}

const EACH = "every algorithm counts all that is spent past max, and a key function's window holds";

test(`${EACH}, in memory`, () => onEachAlgorithm({}));

describeWith(['redis-server'], 'in Redis', () => {
  test(EACH, async () => onEachAlgorithm({ env: { REDIS_URL: (await startRedis()).url } }));
});

test("on SQLite, what a mutation spent is added once the quota's table takes writes again", async () => {
  const server = await serve(
    `type Query { notes: Int }
     type Mutation { write: Int @rateLimit(bucket: "tokens", max: 100, period: MONTH)  mend: Int }`,
    {
      entities: [defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary() }) })],
      resolvers: {
        Mutation: {
          async write(_, __, { em, limits }) {
            await em.execute(
              "create trigger broken before insert on gatewright_limits begin select raise(abort, 'full'); end",
            );
            await limits.spend('tokens', 10);
          },
          mend: async (_, __, { em }) => void (await em.execute('drop trigger broken')),
        },
      },
      env: { DATABASE_URL: 'sqlite::memory:' },
    },
  );
  expect(await server.execute('mutation { write }', ann)).toEqual({ data: { write: null } });
  // It is in line behind the write that fails.
  await server.limits.history('tokens', ann).catch(() => {});
  expect(await server.execute('mutation { mend }', ann)).toEqual({ data: { mend: null } });
  await eventually(async () => (await left(server)) === 89);
});

describeOnDatabases('in the database', (newUrl) => {
  test(EACH, async () =>
    onEachAlgorithm({ limits: { store: 'database' }, env: { DATABASE_URL: await newUrl() } }),
  );

  test('a mutation, a job and a route keep what they spent when they roll back', async () => {
    const seen = [];
    async function work({ em, limits }, owner?) {
      await em.insert('Note', {});
      await limits.spend('tokens', 10, owner);
      seen.push((await limits.read('tokens', owner))[0].used);
      throw new Error('Broken.');
    }
    const server = await serve(
      `type Query { notes: Int }
       type Mutation { write: Int @rateLimit(bucket: "tokens", max: 31, period: MONTH, onOutage: DENY) }`,
      {
        entities: [defineEntity({ name: 'Note', properties: (p) => ({ id: p.integer().primary() }) })],
        resolvers: {
          Query: { notes: (_, __, { em }) => em.count('Note') },
          Mutation: { write: (_, __, context) => work(context) },
        },
        jobs: { write: { run: (_, context) => work(context, ann), retries: 0 } },
        routes: (app) => void app.get('/write', (request) => request.unguarded((given) => work(given, ann))),
        env: { DATABASE_URL: await newUrl() },
        launch: listen,
      },
    );
    expect(codes(await server.execute('mutation { write }', ann))).toEqual(['INTERNAL_SERVER_ERROR']);
    expect((await fetch(new URL('/write', server.url))).status).toBe(500);
    await server.jobs.enqueue('write');
    await eventually(() => seen.length === 3);
    expect(seen).toEqual([11, 21, 31]);
    expect(await server.execute('{ notes }')).toEqual({ data: { notes: 0 } });
    expect(codes(await server.execute('mutation { write }', ann))).toEqual(['RATE_LIMITED']);
  });

  test("a worker spends from a quota, and refuses a limit that is in the servers' memory", async () => {
    const errors = [];
    const config = {
      typeDefs: `type Query @public {
        a: Int @rateLimit(bucket: "tokens", max: 100, period: MONTH) @rateLimit(bucket: "hourly", window: "1h") }`,
      resolvers: { Query: { a: () => 1 } },
      jobs: {
        async spend(_, { limits }) {
          await limits.spend('tokens', 10, ann);
          await limits.spend('hourly', 10, ann).catch(({ message }) => errors.push(message));
        },
      },
    };
    const env = { DATABASE_URL: await newUrl(), LOG_LEVEL: 'silent' };
    const server = await serve(config.typeDefs, { ...config, env: { ...env, JOBS_IN_SERVER: 'false' } });
    await server.jobs.enqueue('spend');
    afterTest((await startWorker(config, { env }, () => {})).close);
    await eventually(() => errors.length > 0);
    expect(errors).toEqual([expect.stringContaining('A worker cannot reach the limit "hourly"')]);
    expect(await left(server)).toBe(90);
  });
});

test('the headers show what was spent', async () => {
  for (const algorithm of ['FIXED_WINDOW', 'TOKEN_BUCKET']) {
    const server = await open(`window: "100s", algorithm: ${algorithm}`, { launch: listen });
    expect((await server.post(ask(30))).headers.ratelimit).toMatch(/^"tokens";r=69;/);
  }
});

test('a result that spent is not cached, even if it spent nothing', async () => {
  const server = await serve(
    `type Query { ask(amount: Float): Int @cacheControl(maxAge: 60)  other: Int @rateLimit(bucket: "tokens", max: 100, exempt: [ADMIN]) }`,
    {
      resolvers: {
        Query: {
          ask: (_, args, context) =>
            context.cache.wrap('ask', { maxAge: 60 }, () => spending(_, args, context)),
          other: () => 1,
        },
      },
      launch: listen,
    },
  );
  const { headers } = await server.get(ask(10), { viewer: { id: 'cy', roles: ['ADMIN'] } });
  expect(headers['cache-control']).toContain('no-store');
  expect(await admitted(server, [ask(10), ann], [ask(10), ann], [ask(10), bob])).toEqual([true, true, true]);
  expect([await left(server), await left(server, bob)]).toEqual([80, 90]);
});

test('a subscriber who leaves, and a query that is given up, pay the key that paid for the call', async () => {
  const asked = [];
  const left = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));
  const limit = '@rateLimit(bucket: "tokens", max: 100, period: MONTH, key: "team")';
  const server = await serve(`type Query { ask: Int ${limit} } type Subscription { words: Int ${limit} }`, {
    resolvers: {
      Query: { ask: (_, __, context) => left(context).then(() => context.limits.spend('tokens', 20)) },
      Subscription: {
        words: {
          async *subscribe(_, __, { limits }) {
            try {
              for (;;) yield { words: 1 };
            } finally {
              await limits.spend('tokens', 10);
            }
          },
        },
      },
    },
    limits: {
      keys: { team: ({ context }) => (context.signal.throwIfAborted(), asked.push(1), 'ours') },
      timeout: '200ms',
    },
  });
  for await (const event of await server.subscribe('subscription { words }')) if (event) break;
  expect(codes(await server.execute('{ ask }'))).toEqual(['SERVICE_UNAVAILABLE']);
  await eventually(async () => (await server.limits.read('tokens', { key: 'ours' }))[0].used === 32);
  expect(asked).toHaveLength(2);
});

test('a key function that reads the arguments or the parent needs them named', async () => {
  const limit = '@rateLimit(bucket: "tokens", max: 100, key: "team")';
  const owners = { none: () => undefined, args: (_, args) => ({ args }), key: ({ team }) => ({ key: team }) };
  const resolver = (object, args, { limits }) =>
    limits.spend('tokens', args.amount, owners[args.give](object, args)).then(() => 1);
  const server = await serve(
    `type Query { ask(team: ID, amount: Int, give: String): Int ${limit}  free(team: ID, amount: Int, give: String): Int  row: Row }
     type Row { ask(amount: Int, give: String): Int ${limit} }`,
    {
      resolvers: {
        Query: { ask: resolver, free: resolver, row: () => ({ team: 'c' }) },
        Row: { ask: resolver },
      },
      limits: { keys: { team: (call) => call.args.team ?? call.object.team } },
    },
  );
  await admitted(
    server,
    '{ a: ask(team: "a", amount: 9, give: "args") b: ask(team: "b", amount: 19, give: "args") }',
    '{ free(team: "b", amount: 5, give: "args") row { ask(amount: 29, give: "key") } }',
  );
  expect(await Promise.all(['a', 'b', 'c'].map((key) => left(server, { key })))).toEqual([90, 75, 70]);
  for (const [document, message] of [
    ['{ ask(team: "a", amount: 1, give: "none") }', 'limits.keys.team reads `args`, so give `args`.'],
    ['{ free(team: "a", amount: 1, give: "none") }', 'limits.keys.team reads `args`, so give `args`.'],
    ['{ row { ask(amount: 1, give: "args") } }', 'limits.keys.team reads `object`, so give `key`.'],
  ]) {
    expect(codes(await server.execute(document))).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(failure(server)).toContain(message);
  }
});

test("of a bucket's fields, the one that counts the caller and fits the arguments decides", async () => {
  const server = await serve(
    `type Query {
      other(id: ID): Int @rateLimit(bucket: "tokens", max: 100, identityArgs: ["id"], exempt: [ADMIN])
      ask(doc: ID): Int @rateLimit(bucket: "tokens", max: 100, identityArgs: ["doc"]) }`,
    {
      resolvers: {
        Query: { other: () => 1, ask: (_, args, { limits }) => limits.spend('tokens', 60, { args }) },
      },
    },
  );
  for (const viewer of [{ id: 'ann' }, { id: 'cy', roles: ['ADMIN'] }])
    expect(await outOfTen(server, '{ ask(doc: 1) }', { viewer })).toBe(2);
});

test('an exempt role, a null key and an allowed address spend nothing', async () => {
  const server = await open('key: "team", exempt: [ADMIN]', {
    limits: { keys: { team: ({ viewer }) => viewer && 'ours' }, allow: ['192.0.2.1'] },
  });
  for (const caller of [{ viewer: { id: 'cy', roles: ['ADMIN'] } }, {}, { ...ann, ip: '192.0.2.1' }])
    expect(await admitted(server, [ask(50), caller])).toEqual([true]);
  expect(await left(server, { key: 'ours' })).toBe(100);
});

test('points that are spent from the budget stay spent when its estimate is settled', async () => {
  const server = await serve('type Query { ask(bucket: String, amount: Float): Int @cost(weight: 5) }', {
    resolvers: { Query: { ask: spending } },
    limits: { budget: '100/hour' },
  });
  expect((await server.execute('{ ask(bucket: "budget", amount: 30) }', ann)).extensions.cost.remaining).toBe(
    65,
  );
  expect(await server.limits.read('budget', ann)).toMatchObject([{ remaining: 65 }]);
});

test('a bad amount, bucket or owner is refused, and spends nothing', async () => {
  const server = await serve(
    `type Query { a: Int @rateLimit(bucket: "tokens", max: 100) @rateLimit(bucket: "places", algorithm: CONCURRENT) }`,
    { resolvers: { Query: { a: () => 1 } } },
  );
  for (const [args, message] of [
    [['tokens', -1, ann], 'limits.spend takes a number from 0 to 9007199254740991, and was given -1.'],
    [['tokens', NaN, ann], 'was given NaN.'],
    [['tokens', Infinity, ann], 'was given Infinity.'],
    [['tokens', '5', ann], 'was given a string.'],
    [['tokens', undefined, ann], 'was given undefined.'],
    [['token', 0, ann], 'No bucket is named "token". Did you mean tokens?'],
    [['Query.a', 1, ann], 'To spend from a limit, give it a `bucket`.'],
    [['places', 1, ann], 'The bucket "places" counts calls at once'],
    [['tokens', 1], 'Say whose allowance of "tokens" is meant: give `viewer` or `ip`.'],
  ])
    await expect(server.limits.spend(...args)).rejects.toThrow(message);
  expect(await left(server)).toBe(100);
});

test("a key function's window replaces the limit's, and has a count of its own", async () => {
  const windows = { ann: '1h', bob: undefined };
  const server = await open('window: "1m", key: "plan"', {
    limits: { keys: { plan: ({ viewer }) => ({ key: viewer.id, max: 2, window: windows[viewer.id] }) } },
    launch: listen,
  });
  expect(await admitted(server, [ask(1), ann], [ask(1), bob])).toEqual([true, true]);
  server.clock.advance('2m');
  expect(await server.post(ask(0), ann)).toMatchObject({
    headers: { 'ratelimit-policy': '"tokens";q=2;w=3600', 'retry-after': '3480' },
    body: { errors: [{ message: 'The limit "tokens" allows 2 calls in 1h. Try again in 3480s.' }] },
  });
  expect(await left(server, { key: { key: 'ann', max: 2, window: '60m' } })).toBe(0);
  windows.ann = '1d';
  expect([await outOfTen(server, ask(0), ann), await outOfTen(server, ask(0), bob)]).toEqual([2, 2]);
});
