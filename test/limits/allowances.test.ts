import { expect, test } from '@jest/globals';
import { listen } from '../support/server.js';
import { admitted, ann, bob, outOfTen, serve } from './calls.js';

const open = () =>
  serve(
    `type Query {
      a: Int @rateLimit(max: 3, tiers: [{ role: ADMIN, max: 7 }]) @rateLimit(max: 50, window: "1h", by: EVERYONE)
      guess(email: String): Int @rateLimit(max: 2, bucket: "guesses", identityArgs: ["email"], by: EVERYONE)
      team: Int @rateLimit(max: 4, key: "team")
      left(of: String!): [Int] @cacheControl(maxAge: 60)
    }
    type Mutation { forgive(of: String!): Boolean }`,
    {
      resolvers: {
        Query: {
          left: async (_, { of }, { limits }) => (await limits.read(of)).map((each) => each.remaining),
        },
        Mutation: { forgive: (_, { of }, { limits }) => limits.reset(of) },
      },
      limits: { default: '100/minute', keys: { team: ({ viewer }) => `team of ${viewer.id}` } },
      launch: listen,
    },
  );

test('server.limits reads without charging, by field, bucket, key or default', async () => {
  const server = await open();
  await admitted(server, ['{ a team guess(email: "x") }', ann]);
  const { read } = server.limits;
  for (let twice = 0; twice < 2; twice++) {
    expect(await read('Query.a', ann)).toEqual([
      { name: 'Query.a', max: 3, remaining: 2, resetAfter: 60 },
      { name: 'Query.a-2', max: 50, remaining: 49, resetAfter: 3600 },
    ]);
  }
  expect((await read('Query.a', { viewer: { id: 'ann', roles: ['ADMIN'] } }))[0]).toMatchObject({
    max: 7,
    remaining: 6,
  });
  expect(await read('guesses', { args: { email: 'x' } })).toMatchObject([{ remaining: 1 }]);
  expect(await read('Query.team', { key: 'team of ann' })).toMatchObject([{ remaining: 3 }]);
  expect(await read('default', bob)).toEqual([{ name: 'default', max: 100, remaining: 100, resetAfter: 0 }]);
});

test("a reset frees one caller, and leaves everyone's allowance unless it is asked for", async () => {
  const server = await open();
  for (const caller of [ann, bob]) await outOfTen(server, '{ a }', caller);
  await server.limits.reset('Query.a', ann);
  expect([await outOfTen(server, '{ a }', ann), await outOfTen(server, '{ a }', bob)]).toEqual([3, 0]);
  expect(await server.limits.read('Query.a')).toMatchObject([{ remaining: 41 }]);
  await server.limits.reset('Query.a', { everyone: true });
  expect(await server.limits.read('Query.a', bob)).toMatchObject([{ remaining: 0 }, { remaining: 50 }]);
});

test('context.limits means the caller, and a result that read it is not cached', async () => {
  const server = await open();
  const left = () => server.post('{ left(of: "Query.team") }', ann);
  expect(await left()).toMatchObject({
    headers: { 'cache-control': 'no-store' },
    body: { data: { left: [4] } },
  });
  await admitted(server, ['{ team }', ann]);
  expect((await left()).body.data.left).toEqual([3]);
  await admitted(server, ['mutation { forgive(of: "Query.team") }', ann]);
  expect((await left()).body.data.left).toEqual([4]);
});

test.each([
  ['Query.teem', ann, 'No limit is named "Query.teem". Did you mean Query.team?'],
  ['default', {}, 'Say whose allowance of "default" is meant: give `viewer` or `ip`.'],
  ['guesses', ann, 'give `args`.'],
  ['Query.team', ann, 'give `key`.'],
  ['default', { id: 'ann' }, 'has no "id"'],
  ['default', { viewer: 'ann' }, 'whose `id` is a string'],
])('%s for %j is an error that says what is missing', async (name, owner, message) => {
  await expect((await open()).limits.reset(name, owner)).rejects.toThrow(message);
});

test('an owner’s key may be anything that a key function gives', async () => {
  const gold = { key: 7, max: 5 };
  const server = await serve('type Query { a: Int @rateLimit(max: 2, key: "team") }', {
    limits: { keys: { team: () => gold } },
  });
  const { read, reset } = server.limits;
  await admitted(server, '{ a }');
  expect(await read('Query.a', { key: gold })).toEqual([
    { name: 'Query.a', max: 5, remaining: 4, resetAfter: 60 },
  ]);
  for (const key of [7, '7', 7n, { key: '7' }])
    expect(await read('Query.a', { key })).toMatchObject([{ max: 2, remaining: 1 }]);
  expect(await read('Query.a', { key: null })).toEqual([]);
  await reset('Query.a', { key: gold });
  expect(await outOfTen(server, '{ a }')).toBe(5);
  for (const key of [{ id: 7 }, { key: 7, max: -1 }, NaN])
    await expect(reset('Query.a', { key })).rejects.toThrow(
      "An allowance's `key` is a string, a number, { key, max }",
    );
});
