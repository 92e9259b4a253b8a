import { expect, test } from '@jest/globals';
import { listen } from '../support/server.js';
import { admitted, ann, bob, outOfTen, serve } from './calls.js';

const admin = { viewer: { id: 'cy', roles: ['ADMIN'] } };
const open = (limits) =>
  serve(
    `type Query { a: Int  once: Row @rateLimit(max: 1)  rows(first: Int, found: Int!): [Row!]! }
     type Row { id: Int }`,
    {
      resolvers: { Query: { rows: (_, { found }) => Array(found).fill({ id: 1 }) } },
      limits,
      launch: listen,
    },
  );

test.each([
  ['100/minute', 'q=100;w=60'],
  ['5 per 10 seconds', 'q=5;w=10'],
  ['7 / 2h', 'q=7;w=7200'],
  ['3 per day', 'q=3;w=86400'],
  [{ max: 4, window: '1s' }, 'q=4;w=1'],
])('limits.default may be %j', async (rate, policy) => {
  const server = await open({ default: rate });
  expect((await server.post('{ a }')).headers['ratelimit-policy']).toBe(`"default";${policy}`);
});

test('default limits hold for each caller, each address and everyone, with tiers', async () => {
  const server = await open({
    default: [
      { rate: '2/minute', tiers: [{ role: 'ADMIN', max: 4 }] },
      { rate: '3/minute', by: 'IP', exempt: ['ADMIN'] },
      { rate: '8/minute', by: 'EVERYONE' },
    ],
  });
  const of = (caller, ip) => outOfTen(server, '{ a }', { ...caller, ip });
  expect([
    await of(ann, '192.0.2.1'),
    await of(bob, '192.0.2.1'),
    await of(admin, '192.0.2.1'),
    await of({}, '192.0.2.2'),
  ]).toEqual([2, 1, 4, 1]);
});

test('a refusal by the default limit names it', async () => {
  const server = await open({ default: '1/minute' });
  await server.post('{ a }');
  expect(await server.post('{ a }')).toMatchObject({
    status: 429,
    headers: { ratelimit: '"default";r=0;t=60', 'retry-after': '60' },
    body: { errors: [{ message: 'This API allows 1 operation in 1 minute. Try again in 60s.' }] },
  });
});

const left = async (server, owner = ann) => (await server.limits.read('budget', owner))[0].remaining;
const rows = (first, found) => `{ rows(first: ${first}, found: ${found}) { id } }`;

test('the budget reserves the estimate, keeps the cost, and refills', async () => {
  const server = await open({ budget: { rate: '60/minute', tiers: [{ role: 'ADMIN', max: 600 }] } });
  const { headers } = await server.post(rows(50, 20), ann);
  expect(headers).toMatchObject({ ratelimit: '"budget";r=40;t=1', 'ratelimit-policy': '"budget";q=60;w=60' });
  expect((await server.execute(rows(50, 1), ann)).errors).toMatchObject([
    { message: 'The cost budget allows 60 points in 1 minute. Try again in 10s.' },
  ]);
  server.clock.advance('10s');
  expect(await admitted(server, [rows(50, 1), ann], [rows(500, 1), bob], [rows(500, 1), admin])).toEqual([
    true,
    false,
    true,
  ]);
  expect([await left(server), await left(server, admin)]).toEqual([49, 599]);
});

test('a list that is longer than its estimate is paid for in full', async () => {
  const server = await open({ budget: '60/minute' });
  await admitted(server, [rows(0, 10), ann], [rows(1, 20), ann]);
  expect(await left(server)).toBe(30);
});

test("the budget and the root fields' limits are charged together or not at all", async () => {
  const server = await open({ budget: '60/minute' });
  const both = (first) => [`{ once { id } rows(first: ${first}, found: 5) { id } }`, ann];
  expect(await admitted(server, both(99), both(5), both(5))).toEqual([false, true, false]);
  expect(await left(server)).toBe(55);
});
