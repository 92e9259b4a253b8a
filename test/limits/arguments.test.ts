import { describe, expect, test } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { codes, listen } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';
import { admitted, aliases, ann, bob, held, outOfTen, serve } from './calls.js';

const withRoles = (id, ...roles) => ({ viewer: { id, roles } });

function attempt(_, { ok }) {
  if (!ok) throw new GraphQLError('Wrong.', { extensions: { code: 'BAD_USER_INPUT' } });
  return 1;
}

function argumentsHold(newEnv) {
  const open = async (typeDefs, config?) => serve(typeDefs, { ...config, env: await newEnv() });

  test('a key function says who pays, may set max, and exempts with null', async () => {
    const team = async ({ request }) =>
      ({ red: 'red', gold: { key: 'gold', max: 4 }, staff: null })[request.headers['x-team']];
    const server = await open('type Query { a: Int @rateLimit(max: 2, key: "team") }', {
      limits: { keys: { team } },
    });
    const of = (name, caller?) => outOfTen(server, '{ a }', { ...caller, headers: { 'x-team': name } });
    expect([await of('red', ann), await of('red', bob), await of('gold'), await of('staff')]).toEqual([
      2, 0, 4, 10,
    ]);
  });

  test("a nested field's key function gets its object, arguments and context", async () => {
    const shop = ({ object, args, context }) => `${context.region} ${object.shop} ${args.currency}`;
    const server = await open(
      'type Query { rows: [Row] } type Row { price(currency: String): Int @rateLimit(max: 1, key: "shop") }',
      {
        resolvers: { Query: { rows: () => ['a', 'b', 'a'].map((shop) => ({ shop, price: 1 })) } },
        context: () => ({ region: 'eu' }),
        limits: { keys: { shop } },
      },
    );
    expect((await server.execute('{ rows { price(currency: "EUR") } }')).data.rows).toEqual([
      { price: 1 },
      { price: 1 },
      { price: null },
    ]);
  });

  test('root and nested fields of a bucket share one allowance', async () => {
    const limit = (path) => `@rateLimit(max: 3, bucket: "mail", identityArgs: ["${path}"])`;
    const server = await open(
      `input To { email: String }
       type Query { a(email: String): Int ${limit('email')}  row: Row }
       type Row { b(to: To): Int ${limit('to.email')} }`,
      { resolvers: { Query: { row: () => ({}) } }, launch: listen },
    );
    const b = (email) => `{ row { b(to: { email: "${email}" }) } }`;
    expect(
      await admitted(server, aliases(2, 'a(email: "x")'), b('x'), b('x'), '{ a(email: "x") }', b('y')),
    ).toEqual([true, true, false, false, true]);
    expect((await server.post('{ a }')).headers['ratelimit-policy']).toBe('"mail";q=3;w=60');
  });

  test('the largest matching tier replaces max, usage carries over, and an exempt role is not counted', async () => {
    const server = await open(
      `type Query {
        a: Int @rateLimit(max: 2, tiers: [{ role: FREE, max: 1 }, { role: PAID, max: 5 }], exempt: [STAFF])
      }`,
      {
        roles: { FREE: {}, PAID: {}, GOLD: { includes: ['PAID'] }, STAFF: {}, BOSS: { includes: ['STAFF'] } },
      },
    );
    const of = (...viewer) => outOfTen(server, '{ a }', withRoles(...viewer));
    expect([
      await of('a'),
      await of('a', 'PAID'),
      await of('b', 'FREE'),
      await of('c', 'FREE', 'GOLD'),
    ]).toEqual([2, 3, 1, 5]);
    expect([await of('d', 'BOSS'), await of('d')]).toEqual([10, 2]);
  });

  describe.each([
    ['a root field', (fields) => `{ ${fields} }`],
    ['a nested field', (fields) => `{ again { ${fields} } }`],
  ])('count on %s', (_, documentOf) => {
    const counting = (count, resolver = attempt) =>
      open(`type Query { a(ok: Boolean): Int @rateLimit(max: 2, count: ${count})  again: Query }`, {
        resolvers: { Query: { a: resolver, again: () => ({}) } },
      });

    test.each([
      ['FAILURE', true],
      ['SUCCESS', false],
    ])('%s refunds each alias with the other outcome', async (count, free) => {
      const server = await counting(count);
      const refused = async (fields) =>
        codes(await server.execute(documentOf(fields))).includes('RATE_LIMITED');
      const [refunded, kept] = [`a(ok: ${free})`, `a(ok: ${!free})`];
      const verdicts = [];
      for (const fields of [refunded, refunded, refunded, `x: ${refunded} y: ${kept}`, kept, refunded])
        verdicts.push(await refused(fields));
      expect(verdicts).toEqual([false, false, false, false, false, true]);
    });

    test('reserves first, so racing guesses cannot pass the limit', async () => {
      const { calls, resolver } = held();
      const server = await counting('FAILURE', resolver);
      const running = [1, 2].map(() => server.execute(documentOf('a')));
      await eventually(() => calls.length === 2);
      expect(await admitted(server, documentOf('a'))).toEqual([false]);
      for (const { end } of calls) end(1);
      await Promise.all(running);
    });
  });

  test('headers show what is left after a refund', async () => {
    const server = await open('type Query { a(ok: Boolean): Int @rateLimit(max: 2, count: FAILURE) }', {
      resolvers: { Query: { a: attempt } },
      launch: listen,
    });
    expect((await server.post('{ a(ok: true) }')).headers.ratelimit).toBe('"Query.a";r=2;t=0');
    expect((await server.post('{ a(ok: false) }')).headers.ratelimit).toMatch(/^"Query.a";r=1;/);
  });
}

describe('in memory', () => argumentsHold(() => ({})));
describeWith(['redis-server'], 'in Redis', () =>
  argumentsHold(async () => ({ REDIS_URL: (await startRedis()).url })),
);

test.each([
  ['algorithm: SLIDING_WINDOW', [4, 0, 4]],
  ['algorithm: FIXED_WINDOW', [4, 0, 4]],
  ['algorithm: TOKEN_BUCKET', [4, 2, 4]],
  ['algorithm: TOKEN_BUCKET, burst: 6', [6, 2, 6]],
  ['algorithm: LEAKY_BUCKET', [1, 1, 1]],
  ['algorithm: LEAKY_BUCKET, burst: 3', [3, 2, 3]],
  ['algorithm: CONCURRENT', [10, 10, 10]],
])('four a minute with %s: at first, after half a minute and after an hour', async (args, expected) => {
  const server = await serve(`type Query { a: Int @rateLimit(max: 4, window: "1m", ${args}) }`);
  server.clock.advance(60_000 - (server.clock.now() % 60_000));
  const counts = [];
  for (const pause of [0, '30s', '1h']) {
    server.clock.advance(pause);
    counts.push(await outOfTen(server, '{ a }'));
  }
  expect(counts).toEqual(expected);
});

test('a request larger than the burst says why it can never fit', async () => {
  const server = await serve(
    'type Query { a: Int @rateLimit(max: 9, window: "1m", algorithm: LEAKY_BUCKET) }',
  );
  expect((await server.execute(aliases(2, 'a'))).errors[0].message).toBe(
    'Query.a allows 9 calls in 1m, 1 at a time. This request counts as 2, so it can never fit.',
  );
});

test.each([
  ['gives nothing', () => undefined, 'INTERNAL_SERVER_ERROR'],
  ['gives an object', () => ({ id: 1 }), 'INTERNAL_SERVER_ERROR'],
  ['gives a bad max', () => ({ key: 'a', max: NaN }), 'INTERNAL_SERVER_ERROR'],
  ['rejects', () => Promise.reject(new Error('secret')), 'INTERNAL_SERVER_ERROR'],
  ['throws a GraphQLError', () => attempt(null, {}), 'BAD_USER_INPUT'],
])('when a key function %s, the call does not run', async (_, team, code) => {
  let runs = 0;
  const server = await serve('type Query { a: Int @rateLimit(key: "team") }', {
    resolvers: { Query: { a: () => ++runs } },
    limits: { keys: { team } },
  });
  const result = await server.execute('{ a b: a }');
  expect([codes(result), runs]).toEqual([[code], 0]);
  expect(JSON.stringify(result)).not.toContain('secret');
});

describe('the warning meaningless-key', () => {
  async function twoCalls(answer, strict) {
    const server = await serve('type Query { a: Int @rateLimit(max: 1, key: "team") }', {
      resolvers: { Query: { a: () => 1 } },
      limits: { keys: { team: () => answer } },
      strict,
    });
    const verdicts = [...codes(await server.execute('{ a }')), ...codes(await server.execute('{ a }'))];
    return { verdicts, warnings: server.logs.filter(({ warning }) => warning) };
  }

  test.each([
    [{ key: 'secret', limit: 9, per: '1h' }, 'gave `limit`, `per`, which nothing reads.'],
    [{ key: 'secret', window: 60 }, 'gave a `window` that cannot be used.'],
    [{ key: 'secret', window: '1M' }, 'The unit M is read as minutes.'],
    ['', 'gave an empty key'],
    ['secret-undefined', 'gave a key with "undefined" in it'],
    [{ key: 'secret:null:a' }, 'gave a key with "null" in it'],
    [`secret ${Promise.resolve()}`, 'gave a key with "[object Promise]" in it'],
  ])('is logged once for %j, and refuses under strict', async (answer, words) => {
    const warnings = [{ warning: 'meaningless-key', field: 'Query.a', msg: expect.stringContaining(words) }];
    const lenient = await twoCalls(answer, false);
    expect(lenient).toMatchObject({ verdicts: ['RATE_LIMITED'], warnings });
    expect(JSON.stringify(lenient)).not.toContain('secret');
    expect(await twoCalls(answer, true)).toMatchObject({ verdicts: ['FORBIDDEN', 'FORBIDDEN'], warnings });
  });

  test.each([0, 'anonymous', 'null-island', 'undefined@example.com', { key: 'a', max: undefined }])(
    'spares %j',
    async (answer) =>
      expect(await twoCalls(answer, true)).toEqual({ verdicts: ['RATE_LIMITED'], warnings: [] }),
  );
});

test('onRefusal hears once of an operation, and its fault changes no answer', async () => {
  const heard = [];
  const server = await serve(
    'type Query { a: Int @rateLimit(max: 0)  rows: [Row] } type Row { b: Int @rateLimit(max: 1) }',
    {
      resolvers: { Query: { rows: () => Array(5).fill({}) } },
      limits: {
        onRefusal({ limit, retryAfter }) {
          heard.push([limit, retryAfter]);
          throw new Error('The hook is broken.');
        },
      },
    },
  );
  expect(await admitted(server, '{ a }', '{ rows { b } }')).toEqual([false, false]);
  expect(heard).toEqual([
    ['Query.a', undefined],
    ['Row.b', 60],
  ]);
});
