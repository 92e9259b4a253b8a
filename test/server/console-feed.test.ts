import { describe, expect, test } from '@jest/globals';
import { startNode, startRedisCluster, startRedisSentinel } from '../support/redis.js';
import { codes, listen, post } from '../support/server.js';
import { describeWith, eventually } from '../support/services.js';

const project = {
  typeDefs: `enum Role { ADMIN }
    type Author @cacheControl(maxAge: 60) { name: String }
    type Book { title: String, author: Author }
    type Query {
      secret(password: String): Int @auth(requires: ADMIN)
      scarce(email: String): Int @public @rateLimit(max: 1, window: "1h", key: "apiKey", identityArgs: ["email"])
      trial: Int @public @auth(requires: ADMIN, dryRun: true)
      book: Book @public @cacheControl(maxAge: 60)
      language: String @public @cacheControl(maxAge: 60)
      odd: Book @public @cacheControl(maxAge: 60)
      now: Int @public
    }`,
  resolvers: {
    Query: {
      scarce: () => 1,
      book: () => ({ title: 'Emma', author: { name: 'Austen' } }),
      language: (_, args, { request }) => request.headers['accept-language'],
      odd: () => ({ title: 'Odd', link: new URL('https://example.com') }),
    },
  },
  limits: { keys: { apiKey: ({ request }) => request.headers['x-api-key'] ?? 'anonymous' } },
};

const ITEM = 'id requestId code kind dryRun operationName viewerId viewer field rule reason allowanceId';

async function instance(env = {}, config = {}, options = {}) {
  const server = await listen({ ...project, ...config }, { env: { LOG_LEVEL: 'warn', ...env }, ...options });
  const ask = (query) => post(new URL('/console/graphql', server.url), query);
  const refusals = async (args = 'first: 1000') =>
    (await ask(`{ refusals(${args}) { items { ${ITEM} } cursor dropped hasMore isShared isAway } }`)).body
      .data.refusals;
  const cache = async () => {
    const fields = 'coordinate hits misses series { hits misses } notStored { reason count }';
    const report = (await ask(`{ cache { isShared isAway fields { ${fields} } } }`)).body.data.cache;
    return { ...report, ...Object.fromEntries(report.fields.map((field) => [field.coordinate, field])) };
  };
  const refuse = (id, requestId = 'any') =>
    server.post('{ secret }', { viewer: { id }, headers: { 'x-request-id': requestId } });
  async function flood(count, idOf) {
    for (let n = 0; n < count; n++) await server.execute('{ secret }', { viewer: { id: idOf(n) } });
  }
  return Object.assign(server, { ask, refusals, cache, refuse, flood });
}

const requestIds = ({ items }) => items.map(({ requestId }) => requestId);

/** `open` gives the instance that is called, and the one whose console is read. */
function keepsRefusals(open) {
  test('finds refusals by request, viewer and field, newest first and after a cursor', async () => {
    const [called, read] = await open();
    await called.refuse('ann', 'first');
    await called.refuse('bob', 'second');
    const page = await eventually(async () => {
      const found = await read.refusals();
      return found.items.length === 2 && found;
    });
    expect(page).toMatchObject({ dropped: 0, hasMore: false, isShared: called !== read, isAway: false });
    expect(page.items).toMatchObject([
      { requestId: 'second', viewerId: 'bob', field: 'Query.secret', code: 'FORBIDDEN', kind: 'rule' },
      { requestId: 'first', viewerId: 'ann', dryRun: false, reason: expect.stringContaining('ADMIN') },
    ]);
    expect(page.items[0].viewer).toEqual({ id: 'bob', roles: [], scopes: [], tenants: {}, mfa: false });
    const after = `after: "${page.cursor}"`;
    expect(await read.refusals(after)).toMatchObject({ items: [], cursor: page.cursor });

    await read.post('{ trial }', { headers: { 'x-request-id': 'third' } });
    expect((await read.refusals(after)).items).toMatchObject([{ requestId: 'third', dryRun: true }]);
    for (const [args, expected] of [
      ['requestId: "first"', ['first']],
      ['viewerId: "bob"', ['second']],
      ['field: "Query.secret"', ['second', 'first']],
      ['field: "Query.secret", viewerId: "ann"', ['first']],
      ['search: " first "', ['first']],
      ['search: "ann"', ['first']],
      ['search: "TRIAL"', ['third']],
      ['search: "nobody"', []],
      [`search: ${JSON.stringify('"SECOND",')}`, ['second']],
      ['search: "Ann"', ['first']],
      ['search: "firs"', ['first']],
      ['search: "fi"', []],
    ])
      expect([args, requestIds(await read.refusals(args))]).toEqual([args, expected]);
    expect(await read.refusals('first: 1')).toMatchObject({ items: [{ requestId: 'third' }], hasMore: true });
  });

  test("a caller's flood replaces only that caller's refusals, and is counted", async () => {
    const [called, read] = await open();
    await called.refuse('ann', 'early');
    // The first lot overflows what waits for a write, and the second what is stored.
    for (const count of [130, 30]) {
      await called.flood(count, () => 'mallory');
      await called.refusals('first: 1');
    }
    await called.refuse('mallory', 'latest');
    await called.refusals('first: 1');
    const page = await read.refusals();
    expect([page.items.length, page.dropped]).toEqual([101, 61]);
    expect([requestIds(page)[0], requestIds(page).at(-1)]).toEqual(['latest', 'early']);
  });

  test('keeps the newest 5,000 of many callers', async () => {
    const [called, read] = await open();
    for (let lot = 0; lot < 3; lot++) {
      await called.flood(1670, (n) => `caller ${lot * 1670 + n}`);
      await called.refusals('first: 1');
    }
    expect(await read.refusals('viewerId: "caller 9"')).toMatchObject({ items: [], dropped: 10 });
    expect((await read.refusals('viewerId: "caller 10"')).items).toHaveLength(1);
  });
}

describe('refusals with no Redis', () => {
  keepsRefusals(async () => Array(2).fill(await instance()));

  test('forgets a refusal after a day', async () => {
    const server = await instance();
    await server.refuse('ann');
    server.clock.advance('23h');
    expect((await server.refusals()).items).toHaveLength(1);
    server.clock.advance('2h');
    expect((await server.refusals()).items).toEqual([]);
  });

  test("keeps the gate's refusals", async () => {
    const limits = {
      ...project.limits,
      default: { max: 1, window: '1h' },
      ban: { after: 1, within: '1h', for: '1h' },
      block: ['203.0.113.9'],
    };
    const server = await instance({ TRUST_PROXY: '1' }, { limits });
    for (let n = 0; n < 3; n++) await server.post('{ now }', { viewer: { id: 'ann' } });
    await server.post('{ now }', { headers: { 'x-forwarded-for': '203.0.113.9' } });
    expect((await server.refusals()).items).toMatchObject([
      { kind: 'limit', field: 'block', code: 'FORBIDDEN', allowanceId: null },
      { field: 'ban', code: 'RATE_LIMITED', viewerId: 'ann', allowanceId: expect.any(String) },
      { field: 'default', code: 'RATE_LIMITED', viewerId: 'ann', allowanceId: expect.any(String) },
    ]);
  });

  test('names the argument that makes no sense', async () => {
    const server = await instance();
    const messageFor = async (args) =>
      (await server.ask(`{ refusals(${args}) { cursor } }`)).body.errors[0].message;
    expect(await messageFor('after: "+inf"')).toBe('`after` must be the `cursor` of an earlier page.');
    expect(await messageFor('first: 0')).toBe('`first` must be from 1 to 1000.');
  });
});

describe('cache statistics', () => {
  test("counts a response's hit for each hinted field in it, by minute, for an hour", async () => {
    const server = await instance();
    const query = `query ($skip: Boolean!) { book { ...Parts } } fragment Parts on Book { title author @skip(if: $skip) { name } }`;
    for (const skip of [false, false, true]) await server.execute(query, { variables: { skip } });
    await server.cache();
    server.clock.advance('1m');
    await server.execute(query, { variables: { skip: false } });

    const report = await server.cache();
    expect(report.fields.map(({ coordinate, hits, misses }) => [coordinate, hits, misses])).toEqual([
      ['Book.author', 1, 2],
      // The third response was new, but its root field's result was stored.
      ['Query.book', 2, 2],
      ['Query.language', 0, 0],
      ['Query.odd', 0, 0],
    ]);
    expect(report['Book.author'].series.slice(57)).toEqual([
      { hits: 0, misses: 0 },
      { hits: 1, misses: 1 },
      { hits: 0, misses: 1 },
    ]);
    server.clock.advance('59m');
    expect((await server.cache())['Book.author']).toMatchObject({ hits: 0, misses: 1 });
  });

  test("leaves out the console's own queries", async () => {
    const typeDefs = 'type Query { cache: Int @public @cacheControl(maxAge: 60) }';
    const server = await instance({}, { typeDefs, resolvers: { Query: { cache: () => 1 } }, limits: {} });
    await server.cache();
    expect((await server.cache()).fields).toMatchObject([{ hits: 0, misses: 0, notStored: [] }]);
  });

  test("says why results were not stored, in words that hold no caller's text or value", async () => {
    const server = await instance();
    for (const name of ['One', 'Two']) await server.post(`query ${name} { language }`);
    for (let n = 0; n < 2; n++) await server.execute('{ book { title } now }');
    await server.execute('{ odd { title } }');

    const report = await server.cache();
    expect(report['Query.language'].notStored).toEqual([
      { reason: 'The result read the request.', count: 2 },
      { reason: 'The response read the request.', count: 2 },
    ]);
    expect(report['Query.book']).toMatchObject({
      hits: 1,
      misses: 1,
      notStored: [{ reason: 'The response has a root field with no maxAge.', count: 2 }],
    });
    expect(report['Query.odd'].notStored).toEqual([
      { reason: 'The result holds a value that cannot be stored, which the debug log names.', count: 1 },
    ]);
  });
});

const pairOn = (REDIS_URL, config?) =>
  Promise.all([instance({ REDIS_URL }, config), instance({ REDIS_URL }, config)]);

async function expectShared([one, other]) {
  await one.refuse('ann', 'shared');
  for (const server of [one, other, other]) await server.execute('{ book { title } }');
  await Promise.all([one.cache(), one.refusals()]);
  expect(requestIds(await other.refusals())).toEqual(['shared']);
  expect(await other.cache()).toMatchObject({ isShared: true, 'Query.book': { hits: 2, misses: 1 } });
}

describeWith(['redis-server'], "the console's records in Redis", () => {
  keepsRefusals(async () => pairOn((await startNode()).url));

  test("work under the manual's ACL, in their namespace, and expire", async () => {
    const redis = await startNode();
    const rules = '~gatewright:* ~shop:* &shop:events:* +@all -@dangerous +info';
    await redis.send('ACL', 'SETUSER', 'app', 'on', '>secret', ...rules.split(' '));
    await expectShared(
      await pairOn(redis.url.replace('//', '//app:secret@'), { cache: { namespace: 'shop' } }),
    );
    const keys = await redis.send('KEYS', '*console*');
    expect(keys.length).toBeGreaterThanOrEqual(4);
    for (const key of keys) {
      expect(key).toMatch(/^shop:\{console\}:/);
      expect(await redis.send('PTTL', key)).toBeGreaterThan(0);
    }
    expect((await (await instance({ REDIS_URL: redis.url })).refusals()).items).toEqual([]);
  });

  test('work through Sentinel', async () => expectShared(await pairOn((await startRedisSentinel()).url)));

  test('work in a Cluster', async () => expectShared(await pairOn((await startRedisCluster()).url)));

  test("name a limit's allowance, clip callers' text, and hold no key or variable", async () => {
    const redis = await startNode();
    const [one, other] = await pairOn(redis.url);
    const viewer = { id: '\u0001😀'.repeat(500) };
    const call = () =>
      one.post(`query ${'N'.repeat(900)}($email: String) { scarce(email: $email) }`, {
        viewer,
        variables: { email: 'PRIVATE-email' },
        headers: { 'x-api-key': 'PRIVATE-key' },
      });
    await call();
    expect(codes(await call())).toEqual(['RATE_LIMITED']);
    await one.post('{ secret(password: "PRIVATE-password") }', {
      viewer: { id: 'ann', claims: { a: 'PRIVATE' } },
    });

    const { items } = await one.refusals(`viewerId: ${JSON.stringify(viewer.id)}`);
    expect(items).toMatchObject([
      { kind: 'limit', field: 'Query.scarce', operationName: `${'N'.repeat(127)}…` },
    ]);
    const stored = await redis.send('ZRANGE', 'gatewright:{console}:refusals', 0, -1);
    expect(stored).toHaveLength(2);
    expect(stored.join()).not.toContain('PRIVATE');
    for (const member of stored) expect(Buffer.byteLength(member)).toBeLessThan(2050);

    await other.ask(`mutation { resetAllowance(id: "${items[0].allowanceId}") { id } }`);
    expect(codes(await call())).toEqual([]);
  });

  test('say when Redis is away, and store what waited once it is back', async () => {
    const redis = await startNode();
    const server = await instance({ REDIS_URL: redis.url });
    await server.refuse('ann', 'before');
    const { cursor } = await server.refusals();
    await redis.kill();
    await eventually(async () => (await server.refusals()).isAway);
    expect(codes(await server.refuse('ann', 'during'))).toEqual(['FORBIDDEN']);
    expect(await server.cache()).toMatchObject({ isAway: true });
    await redis.start();
    await eventually(async () => !(await server.refusals()).isAway);
    expect(requestIds(await server.refusals(`after: "${cursor}"`))).toEqual(['during']);
  });

  test('count what a full Redis refuses', async () => {
    const redis = await startNode();
    const server = await instance({ REDIS_URL: redis.url });
    await redis.send('CONFIG', 'SET', 'maxmemory', 1);
    await server.refuse('ann');
    expect(await server.refusals()).toMatchObject({ items: [], dropped: 1 });
  });

  test('are written at shutdown, and not at all while the console is off', async () => {
    const redis = await startNode();
    for (const [mode, isKept] of [
      ['serve', false],
      ['dev', true],
    ]) {
      const server = await instance({ REDIS_URL: redis.url }, {}, { mode });
      await server.refuse('ann');
      await server.execute('{ book { title } }');
      await server.close();
      expect(await redis.send('KEYS', '*console*')).toHaveLength(isKept ? 4 : 0);
    }
  });
});

describeWith(['valkey-server'], "the console's records in Valkey", () => {
  test('are shared', async () =>
    expectShared(await pairOn((await startNode({ program: 'valkey-server' })).url)));
});
