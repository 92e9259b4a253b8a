import { expect, test } from '@jest/globals';
import { entities, link, of } from '../federation/project.js';
import { comparable, withDryRuns, withoutDryRuns } from '../support/dry-runs.js';
import { codes, problems, start } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';

const ann = { id: 'ann' };
const one = () => 1;
const limited = (directives) => ({
  typeDefs: `type Query { a(fails: Boolean, ids: [ID]): Int @public ${directives} }`,
  resolvers: { Query: { a: (_, { fails }) => (fails ? new Error('No.') : 1) } },
});

test('callers get the same responses and headers as with no dry run, and no ban', async () => {
  const typeDefs = `
    type Query {
      a: Int @public @rateLimit(max: 4, window: "1h") @rateLimit(max: 1, window: "1m", dryRun: true)
      rows: [Row] @public @cacheControl(maxAge: 60) @rateLimit(max: 1, key: "nosy", dryRun: true)
    }
    type Row @cacheControl(maxAge: 60) { n: Int @rateLimit(max: 1, key: "nosy", dryRun: true) }`;
  const refusals = [];
  const open = (typeDefs) =>
    withDryRuns({
      typeDefs,
      resolvers: { Query: { a: one, rows: () => [{ n: 1 }, { n: 2 }, { n: 3 }] } },
      limits: {
        keys: { nosy: ({ context, request }) => `${context.viewer.id} ${context.request.ip} ${request.ip}` },
        ban: { after: 3, within: '1m', for: '1m' },
        onRefusal: ({ limit }) => void refusals.push(limit),
      },
    });
  const [tried, plain] = [await open(typeDefs), await open(withoutDryRuns(typeDefs))];
  for (const query of ['{ rows { n } }', '{ a }'].flatMap((each) => Array(5).fill(each))) {
    const [got, expected] = [
      await tried.get(query, { viewer: ann }),
      await plain.get(query, { viewer: ann }),
    ];
    expect(comparable(got)).toEqual(comparable(expected));
  }
  expect(refusals).toEqual(['Query.a', 'Query.a']);
  // A hit counts at the root alone, and the call that the real limit refused does not count.
  expect(await tried.counted()).toEqual({ 'limit Query.rows': 4, 'limit Row.n': 1, 'limit Query.a': 3 });
});

test('a bucket named "ban" does not hide a real ban, nor keep it from being lifted', async () => {
  const server = await start({
    ...limited('@rateLimit(max: 9, bucket: "ban", dryRun: true)'),
    limits: { default: '1/1m', ban: { after: 1, within: '1h', for: '1h' } },
  });
  for (let call = 0; call < 3; call++) await server.execute('{ a }', { viewer: ann });
  server.clock.advance('5m');
  expect(await server.limits.read('ban', { viewer: ann })).toMatchObject([{ remaining: 0 }]);
  await server.limits.reset('ban', { viewer: ann });
  expect(await server.execute('{ a }', { viewer: ann })).toEqual({ data: { a: 1 } });
});

test.each([
  'max: 2',
  'max: 2, algorithm: TOKEN_BUCKET',
  'max: 1, count: FAILURE',
  'max: 2, count: SUCCESS',
  'max: 3, arrayLengthField: "ids", uncountRejected: false',
  'max: 2, identityArgs: ["fails"]',
  'max: 3, period: YEAR',
  'max: 1, algorithm: CONCURRENT',
])('with %s it reports the calls that the real limit refuses', async (args) => {
  const tried = await withDryRuns(limited(`@rateLimit(${args}, dryRun: true)`));
  const real = await start(limited(`@rateLimit(${args})`));
  const [reported, refused] = [[], []];
  for (const call of ['a', 'a(fails: true)', 'a(ids: [1, 2])', 'a b: a', 'a', 'a(fails: true)', 'a', 'a']) {
    expect(codes(await tried.execute(`{ ${call} }`))).not.toContain('RATE_LIMITED');
    reported.push((await tried.counted())['limit Query.a'] ?? 0);
    refused.push(
      (refused.at(-1) ?? 0) + Number(codes(await real.execute(`{ ${call} }`)).includes('RATE_LIMITED')),
    );
  }
  expect(reported).toEqual(refused);
  expect(refused.at(-1)).toBeGreaterThan(0);
});

test('no call waits in its queue, and one is reported only if its turn would not have come', async () => {
  const server = await withDryRuns(limited('@rateLimit(max: 1, window: "5s", wait: "9s", dryRun: true)'));
  // The test's clock stands still, so a call that waited would never get its turn.
  for (let call = 0; call < 3; call++) expect(await server.execute('{ a }')).toEqual({ data: { a: 1 } });
  expect(await server.counted()).toEqual({});
  expect(await server.execute('{ a b: a }')).toEqual({ data: { a: 1, b: 1 } });
  expect(await server.counted()).toEqual({ 'limit Query.a': 1 });
});

test('a key function that throws or hangs fails no call, and hides no other dry run', async () => {
  const server = await withDryRuns({
    ...limited(
      ['throws', 'hangs', 'works'].map((key) => `@rateLimit(max: 0, key: "${key}", dryRun: true)`).join(' '),
    ),
    limits: {
      keys: { throws: ({ viewer }) => viewer.id, hangs: () => new Promise(() => {}), works: () => 'k' },
    },
  });
  expect(await server.execute('{ a }')).toEqual({ data: { a: 1 } });
  expect(Object.values(await server.counted())).toEqual([1]);
  expect(server.logs.map(({ msg }) => msg)).toContain('The dry run on Query.a failed. The call goes on.');
});

test('its bucket is spent from and reset, but has no allowance to read', async () => {
  const server = await withDryRuns({
    typeDefs: `type Query {
      ask: Int @public @cacheControl(maxAge: 60) @rateLimit(max: 5, bucket: "words", key: "team", dryRun: true)
    }`,
    resolvers: { Query: { ask: (_, __, { limits }) => limits.spend('words', 9).then(one) } },
    limits: { keys: { team: () => 'red' } },
  });
  for (let call = 0; call < 2; call++)
    expect((await server.get('{ ask }')).headers['cache-control']).toContain('public');
  expect(await server.limits.read('words', { key: 'red' })).toEqual([]);
  expect(await server.limits.history('Query.ask', { key: 'red' })).toEqual([]);
  await server.limits.reset('words', { key: 'red' });
  await server.get('{ ask }');
  expect(await server.counted()).toEqual({ 'limit words': 1 });
  expect(server.logs.flatMap(({ refusedBy = [] }) => refusedBy)).toMatchObject([
    { dryRun: true, code: 'RATE_LIMITED', limit: 'words', coordinate: 'Query.ask', line: 2 },
  ]);
});

test('an address on the allow list is not counted', async () => {
  const config = limited('@rateLimit(max: 0, dryRun: true)');
  const server = await withDryRuns({ ...config, limits: { allow: ['127.0.0.1'] } });
  await server.post('{ a }');
  expect(await server.counted()).toEqual({});
});

test("a type's dry run counts a subgraph's representations", async () => {
  const server = await withDryRuns({
    typeDefs: `${link()} type Query { a: Int @public }
      type Thing @key(fields: "id") @public @rateLimit(max: 1, dryRun: true) { id: ID! }`,
    resolvers: { Query: { a: one } },
  });
  expect(await entities(server, '__typename', of('Thing', 1, 2))).toEqual(
    Array(2).fill({ __typename: 'Thing' }),
  );
  expect(await server.counted()).toEqual({ 'limit Thing': 1 });
});

test('a bucket that is partly real stops start-up', async () => {
  const typeDefs = `type Query {
    a: Int @public @rateLimit(bucket: "b")
    b: Int @public @rateLimit(bucket: "b", dryRun: true)
  }`;
  expect(await problems({ typeDefs })).toEqual([
    expect.stringMatching(/:3:20 {2}The bucket "b" is a dry run on Query.b and real on Query.a\./),
  ]);
});

describeWith(['redis-server'], 'with Redis', () => {
  test('instances share its count, and the real limit starts from nothing', async () => {
    const options = { env: { REDIS_URL: (await startRedis()).url } };
    const open = (more) => withDryRuns(limited(`@rateLimit(max: 1, window: "1h", ${more})`), options);
    const [first, second, real] = [await open('dryRun: true'), await open('dryRun: true'), await open('')];
    await first.execute('{ a }');
    await second.execute('{ a }');
    await eventually(async () => (await second.counted())['limit Query.a'] === 1);
    expect([codes(await real.execute('{ a }')), codes(await real.execute('{ a }'))]).toEqual([
      [],
      ['RATE_LIMITED'],
    ]);
  });
});
