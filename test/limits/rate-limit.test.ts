import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { codes, listen, start } from '../support/server.js';
import { describeWith, startRedis } from '../support/services.js';
import { admitted, aliases, ann, bob } from './calls.js';

/** `newEnv` gives a test's environment. `pass` lets time go by on the store's clock. */
function limitsHold(newEnv, pass) {
  async function serve(typeDefs, resolvers = {}, launch = start) {
    return launch({ typeDefs, resolvers, auth: { default: 'public' } }, { env: await newEnv() });
  }

  test('exactly 10 of 200 concurrent calls run', async () => {
    let runs = 0;
    const server = await serve('type Query { a: Int @rateLimit(max: 10) }', { Query: { a: () => ++runs } });
    const results = await Promise.all(Array.from({ length: 200 }, () => server.execute('{ a }')));
    expect(runs).toBe(10);
    expect(results.flatMap(codes)).toEqual(Array(190).fill('RATE_LIMITED'));
  });

  test('the default is 5 calls in 60 seconds', async () => {
    const server = await serve('type Query { a: Int @rateLimit }');
    await admitted(server, aliases(5, 'a'));
    expect((await server.execute('{ a }')).errors).toMatchObject([
      {
        message: expect.stringMatching(/^Query\.a allows 5 calls in 60s\. Try again in (59|60)s\.$/),
        extensions: { code: 'RATE_LIMITED', retryAfter: expect.any(Number) },
      },
    ]);
  });

  test('50 aliases under a limit of 10 can never fit: nothing runs, and nothing is charged', async () => {
    let runs = 0;
    const typeDefs = 'type Query { a: Int @rateLimit(max: 10, window: "1m") }';
    const server = await serve(typeDefs, { Query: { a: () => ++runs } }, listen);
    const { status, headers, body } = await server.post(aliases(50, 'a'));
    expect([status, headers['retry-after'], runs]).toEqual([429, undefined, 0]);
    expect(body.errors).toMatchObject([
      { message: 'Query.a allows 10 calls in 1m. This request counts as 50, so it can never fit.' },
    ]);
    expect(body.errors[0].extensions).not.toHaveProperty('retryAfter');
    expect(await admitted(server, [aliases(10, 'a'), { ip: '127.0.0.1' }])).toEqual([true]);
  });

  test('max: 0 refuses every call, and `message` leads the refusal', async () => {
    const server = await serve(`type Query {
      closed: Int @rateLimit(max: 0, message: "Closed.")
      slow: Int @rateLimit(max: 1, message: "Slow down.")
    }`);
    await admitted(server, '{ slow }');
    expect((await server.execute('{ slow }')).errors[0].message).toBe('Slow down.');
    expect((await server.execute('{ closed }')).errors[0].message).toBe(
      'Closed. (Query.closed allows 0 calls in 60s. This request counts as 1, so it can never fit.)',
    );
  });

  test('a refusal is a 429, with a Retry-After after which the call gets in', async () => {
    const server = await serve('type Query { a: Int @rateLimit(max: 1, window: "1s") }', {}, listen);
    const responses = await Promise.all([server.post('{ a }'), server.post('{ a }')]);
    const [first, second] = responses.sort((a, b) => a.status - b.status);
    const limit = { ratelimit: '"Query.a";r=0;t=1', 'ratelimit-policy': '"Query.a";q=1;w=1' };
    expect(first).toMatchObject({ status: 200, headers: limit });
    expect(first.headers).not.toHaveProperty('retry-after');
    expect(second).toMatchObject({ status: 429, headers: { ...limit, 'retry-after': '1' } });
    expect(second.body.errors[0].extensions.retryAfter).toBe(1);
    await pass(server, 1000);
    expect((await server.post('{ a }')).status).toBe(200);
  });

  test('headers show the tightest limits, and stay short', async () => {
    const names = Array.from({ length: 30 }, (_, i) => `f${i}`);
    const fields = names.map(
      (name, i) => `${name}(n: Int): Int @rateLimit(max: ${300 - i}, identityArgs: ["n"])`,
    );
    const server = await serve(`type Query { free: Int ${fields.join(' ')} }`, {}, listen);
    const calls = names.flatMap((name) => [1, 2, 3].map((n) => `${name}_${n}: ${name}(n: ${n})`));
    const { headers } = await server.post(`{ ${calls.join(' ')} }`);
    expect(headers.ratelimit.split(', ')).toEqual(
      [29, 28, 27, 26, 25, 24, 23, 22].map((i) => `"Query.f${i}";r=${299 - i};t=60`),
    );
    expect((await server.post('{ free }')).headers).not.toHaveProperty('ratelimit');
  });

  test('when one limit refuses, no other is charged', async () => {
    const server = await serve(`type Query {
      a: Int @rateLimit(max: 3, by: EVERYONE) @rateLimit(max: 1)
      b: Int @rateLimit(max: 1)
    }`);
    const as = (id) => ['{ a }', { viewer: { id } }];
    expect(await admitted(server, as('ann'), as('ann'), ['{ b a }', ann], ['{ b }', ann])).toEqual([
      true,
      false,
      false,
      true,
    ]);
    expect(await admitted(server, as('bob'), as('cy'), as('di'))).toEqual([true, true, false]);
  });

  test('retryAfter is the longest wait, and is absent if any part can never fit', async () => {
    const server = await serve(`type Query {
      a: Int @rateLimit(max: 1, window: "1m") @rateLimit(max: 1, window: "1h")
      closed: Int @rateLimit(max: 0)
    }`);
    await admitted(server, '{ a }');
    expect((await server.execute('{ a }')).errors[0].extensions.retryAfter).toBeGreaterThan(3590);
    expect((await server.execute('{ a closed }')).errors[0].extensions).not.toHaveProperty('retryAfter');
  });

  test('an answer from the cache is charged', async () => {
    let runs = 0;
    const server = await serve('type Query { a: Int @rateLimit(max: 2) @cacheControl(maxAge: 60) }', {
      Query: { a: () => ++runs },
    });
    expect(await admitted(server, '{ a }', '{ a }', '{ a }')).toEqual([true, true, false]);
    expect(runs).toBe(1);
  });

  test('a skipped field and a caller whom a rule refuses spend nothing', async () => {
    const server = await serve('type Query { a: Int @auth @rateLimit(max: 1, by: EVERYONE)  b: Int }');
    expect(codes(await server.execute('{ a }'))).toEqual(['UNAUTHENTICATED']);
    expect(
      await admitted(server, ['{ b a @skip(if: true) }', ann], ['{ a a }', ann], ['{ a }', bob]),
    ).toEqual([true, true, false]);
  });

  test('every entry of a batch is a call', async () => {
    const server = await serve('type Query { a: Int @rateLimit(max: 2) }', {}, listen);
    const { body } = await server.post(Array(5).fill({ query: '{ a }' }));
    expect(body.flatMap(codes)).toEqual(Array(3).fill('RATE_LIMITED'));
  });

  test.each([
    ['CALLER', [true, false, true, true, true]],
    ['IP', [true, true, false, false, true]],
    ['EVERYONE', [true, false, false, false, false]],
  ])('by: %s', async (by, verdicts) => {
    const server = await serve(`type Query { a: Int @rateLimit(max: 1, by: ${by}) }`);
    const callers = [
      { ...ann, ip: '192.0.2.1' },
      { ...ann, ip: '192.0.2.2' },
      { ...bob, ip: '192.0.2.1' },
      { ip: '192.0.2.1' },
      { viewer: { id: '192.0.2.1' }, ip: '192.0.2.3' },
    ];
    expect(await admitted(server, ...callers.map((caller) => ['{ a }', caller]))).toEqual(verdicts);
  });

  test('every spelling of an address, and a whole IPv6 /56, is one caller', async () => {
    const server = await serve('type Query { a: Int @rateLimit(max: 1) }');
    for (const [first, ...same] of [
      ['1.2.3.4', '1.2.3.4:5678', '::ffff:1.2.3.4', '::FFFF:102:304', '[::ffff:1.2.3.4]:80'],
      ['1.2.3.5'],
      ['2001:db8:0:100::1', '2001:DB8:0:1ff:ffff::2', '[2001:db8:0:1aa::3]:443'],
      ['2001:db8:0:200::1'],
      ['fe80::1%eth0', 'fe80::2%br-1'],
      [undefined, 'nonsense', 'other nonsense'],
    ]) {
      const calls = [first, ...same].map((ip) => ['{ a }', { ip }]);
      expect(await admitted(server, ...calls)).toEqual([true, ...same.map(() => false)]);
    }
  });

  test('X-Forwarded-For from an untrusted peer is ignored', async () => {
    const server = await serve('type Query { a: Int @rateLimit(max: 1) }', {}, listen);
    const from = async (ip) => (await server.post('{ a }', { headers: { 'x-forwarded-for': ip } })).status;
    expect([await from('192.0.2.1'), await from('192.0.2.2')]).toEqual([200, 429]);
  });

  test('identity arguments count by value', async () => {
    const server = await serve(`
      input Filter { x: String, y: String, ids: [ID] }
      type Query {
        pair(a: String, b: String, other: Int): Int @rateLimit(max: 1, identityArgs: ["a", "b"])
        whole(by: Filter): Int @rateLimit(max: 1, identityArgs: ["by"])
        part(by: Filter): Int @rateLimit(max: 1, identityArgs: ["by.x", "by.ids[0]"])
      }`);
    const calls = [
      ['pair(a: "a:b", b: "c")', true],
      ['pair(a: "a", b: "b:c")', true],
      ['pair(b: "b:c", a: "a", other: 1)', false],
      ['pair', true],
      ['pair(a: null)', false],
      ['pair(a: "null")', true],
      ['whole(by: { x: "1", y: "2" })', true],
      ['whole(by: { x: "2", y: "1" })', true],
      ['whole(by: { y: "2", x: "1" })', false],
      ['part(by: { x: "1", y: "1", ids: [1, 2] })', true],
      ['part(by: { x: "1", y: "2", ids: ["1", 3] })', false],
      ['part(by: { x: "1", ids: [2] })', true],
      ['part', true],
    ];
    expect(await admitted(server, ...calls.map(([call]) => `{ ${call} }`))).toEqual(
      calls.map(([, fits]) => fits),
    );
  });

  test('each item of arrayLengthField is a call, and no items are one', async () => {
    const server = await serve(
      'type Query { a(ids: [ID]): Int @rateLimit(max: 5, arrayLengthField: "ids") }',
    );
    const calls = ['{ a(ids: [1, 2, 3]) }', '{ a(ids: [1, 2, 3]) }', '{ a(ids: []) }', '{ a }', '{ a }'];
    expect(await admitted(server, ...calls)).toEqual([true, false, true, true, false]);
  });

  test('uncountRejected: false charges a refused call', async () => {
    const server = await serve(`type Query {
      free: Int @rateLimit(max: 3)
      charged: Int @rateLimit(max: 3, uncountRejected: false)
    }`);
    const tries = (field) => admitted(server, aliases(2, field), aliases(2, field), aliases(1, field));
    expect(await tries('free')).toEqual([true, false, true]);
    expect(await tries('charged')).toEqual([true, false, false]);
  });

  test('a limit on a type or an interface gives each field its own allowance', async () => {
    const server = await serve(`
      interface HasC { c: Int @rateLimit(max: 1) }
      type Query implements HasC @rateLimit(max: 2) { a: Int }
      extend type Query { b: Int  c: Int }`);
    const calls = ['{ a b c }', '{ a b }', '{ a }', '{ b }', '{ c }'];
    expect(await admitted(server, ...calls)).toEqual([true, true, false, false, false]);
  });

  test('a nested field is charged as it resolves, on every request', async () => {
    const server = await serve(
      `type Query { books: [Book!]! @cacheControl(maxAge: 60) }
       type Book @cacheControl(maxAge: 60) { price: Int @rateLimit(max: 5) }`,
      { Query: { books: () => [{ price: 1 }, { price: 2 }, { price: 3 }] } },
    );
    expect(await admitted(server, '{ books { price } }')).toEqual([true]);
    expect(await server.execute('{ books { price } }')).toMatchObject({
      data: { books: [{ price: 1 }, { price: 2 }, { price: null }] },
      errors: [{ path: ['books', 2, 'price'], extensions: { code: 'RATE_LIMITED' } }],
    });
  });

  test('a root field that is reached through a payload is charged there', async () => {
    const server = await serve('type Query { a: Int @rateLimit(max: 1)  again: Query }', {
      Query: { a: () => 1, again: () => ({}) },
    });
    expect(await server.execute('{ a again { a } }')).toMatchObject({
      data: { a: 1, again: { a: null } },
      errors: [{ path: ['again', 'a'], extensions: { code: 'RATE_LIMITED' } }],
    });
  });
}

describe('@rateLimit in memory', () =>
  limitsHold(
    () => ({}),
    (server, milliseconds) => server.clock.advance(milliseconds),
  ));

describeWith(['redis-server'], '@rateLimit in Redis', () =>
  limitsHold(
    async () => ({ REDIS_URL: (await startRedis()).url }),
    // A timer may fire a millisecond early.
    (_server, milliseconds) => sleep(milliseconds + 2),
  ),
);
