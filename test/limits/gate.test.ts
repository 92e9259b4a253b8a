import { describe, expect, test } from '@jest/globals';
import { codes, listen, problems, send, start } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';

const api = {
  typeDefs: `type Query {
    ip: String @public
    once: Int @public @rateLimit(max: 1, window: "1h")
    shared: Int @public @rateLimit(max: 0, by: EVERYONE)
    secret: Int @auth
    page: Page @public @cacheControl(maxAge: 60)
  }
  type Page { once: Int @rateLimit(max: 1, window: "1h") }`,
  resolvers: { Query: { ip: (_, __, { request }) => request.ip, once: () => 1, page: () => ({ once: 1 }) } },
};
const proxied = { env: { TRUST_PROXY: '1' } };
const from = (address) => ({ headers: { 'x-forwarded-for': address } });

describe('TRUST_PROXY', () => {
  test.each([
    [undefined, '1.2.3.4', '127.0.0.1'],
    ['0', '1.2.3.4', '127.0.0.1'],
    ['1', '9.9.9.9, 1.2.3.4:5678', '1.2.3.4'],
    ['1', '::ffff:1.2.3.4', '1.2.3.4'],
    ['1', '[2001:db8::1]:443', '2001:db8::1'],
    ['1', '', '127.0.0.1'],
    ['1', 'unknown', null],
    ['2', '9.9.9.9, 1.2.3.4, 10.0.0.1', '1.2.3.4'],
    ['5', '1.2.3.4', '1.2.3.4'],
    ['127.0.0.1, 10.0.0.0/8', '10.9.9.9, 1.2.3.4, 10.0.0.1:80', '1.2.3.4'],
    ['10.0.0.0/8', '1.2.3.4', '127.0.0.1'],
  ])('%j takes X-Forwarded-For %j for %s', async (TRUST_PROXY, forwarded, ip) => {
    const server = await listen(api, { env: { TRUST_PROXY } });
    expect((await server.post('{ ip }', from(forwarded))).body).toEqual({ data: { ip } });
  });

  test.each(['true', '10.0.0.0/33', '10.1', '-1'])('%s stops start-up', async (TRUST_PROXY) => {
    expect(await problems(api, { env: { TRUST_PROXY } })).toEqual([
      'TRUST_PROXY must be the number of proxies in front of the server, or their addresses and CIDR ranges, separated by commas.',
    ]);
  });

  test('a forged header earns no second allowance', async () => {
    const server = await listen(api);
    await server.post('{ once }', from('1.1.1.1'));
    expect((await server.post('{ once }', from('2.2.2.2'))).status).toBe(429);
  });
});

describe('limits.default over HTTP', () => {
  test('malformed and refused requests count, and the probes do not', async () => {
    const server = await listen({ ...api, limits: { default: '4/minute' } });
    const json = { 'content-type': 'application/json' };
    const statuses = [
      await send(server.url, { method: 'POST', headers: json, body: '{"query":' }),
      await server.post('{ ip'),
      await server.post('{ secret }'),
      await send(new URL('/healthz', server.url)),
    ].map(({ status }) => status);
    expect(statuses).toEqual([400, 400, 401, 200]);
    expect((await server.post('{ ip }')).headers.ratelimit).toBe('"default";r=0;t=60');

    const { status, headers, body } = await server.post('{ ip }');
    expect([status, headers['retry-after'], body.errors[0].extensions]).toEqual([
      429,
      '60',
      { code: 'RATE_LIMITED', retryAfter: 60, requestId: headers['x-request-id'] },
    ]);
    expect((await send(new URL('/readyz', server.url))).status).toBe(200);
    expect((await server.post('{ ip }', { viewer: { id: 'ann' } })).status).toBe(200);
  });

  test('each entry of a batch counts', async () => {
    const server = await listen({ ...api, limits: { default: '4/minute' } });
    const batch = Array(3).fill({ query: '{ ip }' });
    expect((await server.post(batch)).headers.ratelimit).toBe('"default";r=1;t=60');
    expect((await server.post(batch)).status).toBe(429);
  });

  test('a public answer shows nobody their figures', async () => {
    const server = await listen({ ...api, limits: { default: '4/minute' } });
    const { headers } = await server.get('{ page { __typename } }');
    expect([headers['cache-control'], headers.ratelimit]).toEqual(['max-age=60, public', undefined]);
  });
});

describe('the lists', () => {
  const limits = {
    default: '1/minute',
    block: ['203.0.113.0/24', '2001:db8::/32', '::ffff:198.51.100.0/120', '192.0.2.1'],
    allow: ['203.0.113.7', '192.0.2.0/24'],
  };

  test.each([
    ['203.0.113.8', [403, 403]],
    ['::ffff:203.0.113.8', [403, 403]],
    ['2001:db8:1::1', [403, 403]],
    ['198.51.100.9', [403, 403]],
    ['192.0.2.1', [403, 403]],
    ['203.0.113.7', [200, 200]],
    ['192.0.2.2', [200, 200]],
    ['203.0.114.8', [200, 429]],
  ])('two calls from %s give %j', async (address, expected) => {
    const server = await listen({ ...api, limits }, proxied);
    const call = async () => (await server.post('{ once }', from(address))).status;
    expect([await call(), await call()]).toEqual(expected);
  });

  test('they hold for a call in the process too', async () => {
    const server = await start({ ...api, limits });
    expect(codes(await server.execute('{ ip }', { ip: '203.0.113.8' }))).toEqual(['FORBIDDEN']);
  });

  test("an allowed caller's answer takes nobody else past a nested limit", async () => {
    const server = await start({ ...api, limits: { allow: ['192.0.2.1'] } });
    const results = [];
    for (const ip of ['192.0.2.1', '192.0.2.1', '1.1.1.1', '1.1.1.1'])
      results.push(codes(await server.execute('{ page { once } }', { ip })));
    expect(results).toEqual([[], [], [], ['RATE_LIMITED']]);
  });

  test('a slip in one stops start-up', async () => {
    expect(await problems({ ...api, limits: { block: ['10.0.0.0/8', '10.0.0'] } })).toEqual([
      'limits.block.1: Expected an address or a CIDR range, such as "203.0.113.7", "10.0.0.0/8" or "2001:db8::/32".',
    ]);
  });
});

describe('a ban', () => {
  const ann = { viewer: { id: 'ann' } };
  async function banning(options?) {
    const refusals = [];
    const ban = { after: 2, within: '1m', for: '10m' };
    const server = await listen(
      { ...api, limits: { ban, onRefusal: (event) => refusals.push(event) } },
      options,
    );
    async function refuse(query) {
      const before = refusals.length;
      await server.post(query, ann);
      await eventually(() => refusals.length > before);
    }
    await server.post('{ once }', ann);
    return { server, refusals, refuse };
  }

  test('follows repeated refusals, holds for that caller alone, and ends', async () => {
    const { server, refusals, refuse } = await banning();
    await refuse('{ once }');
    await refuse('{ once }');
    expect(
      refusals.map(({ limit, viewer, retryAfter, banned }) => [limit, viewer.id, retryAfter, banned]),
    ).toEqual([
      ['Query.once', 'ann', 3600, false],
      ['Query.once', 'ann', 3600, true],
    ]);
    const { status, headers, body } = await server.post('{ ip }', ann);
    expect([status, headers['retry-after'], body.errors[0].extensions.reason]).toEqual([
      429,
      '600',
      'BANNED',
    ]);
    expect((await server.post('{ ip }')).status).toBe(200);
    server.clock.advance('10m');
    expect((await server.post('{ ip }', ann)).status).toBe(200);
  });

  test('does not follow refusals that are far apart, or by a limit that all share', async () => {
    const { server, refuse } = await banning();
    await refuse('{ once }');
    server.clock.advance('1m');
    for (const query of ['{ once }', '{ shared }', '{ shared }']) await refuse(query);
    expect((await server.post('{ ip }', ann)).status).toBe(200);
  });

  describeWith(['redis-server'], 'on Redis', () => {
    test('holds on another instance, which can read and lift it', async () => {
      const options = { env: { REDIS_URL: (await startRedis()).url } };
      const [{ server, refuse }, other] = [
        await banning(options),
        await start({ ...api, limits: { ban: { after: 2, within: '1m', for: '10m' } } }, options),
      ];
      await refuse('{ once }');
      await refuse('{ once }');
      expect(codes(await other.execute('{ ip }', ann))).toEqual(['RATE_LIMITED']);
      expect(await other.limits.read('ban', ann)).toMatchObject([{ name: 'ban', remaining: 0 }]);
      await other.limits.reset('ban', ann);
      expect((await server.post('{ ip }', ann)).status).toBe(200);
    });
  });
});

test('a callback that throws is logged, and the refusal stands', async () => {
  const server = await start({ ...api, limits: { onRefusal: () => Promise.reject(new Error('No pager.')) } });
  expect(codes(await server.execute('{ shared }'))).toEqual(['RATE_LIMITED']);
  await eventually(() => server.logs.some(({ err }) => err?.message === 'No pager.'));
});

test("serve stops if limits.store is 'redis' and there is none", async () => {
  expect(await problems({ ...api, limits: { store: 'redis' } }, { mode: 'serve' })).toEqual([
    "limits.store is 'redis', but REDIS_URL is not set. Set it, or remove the key.",
  ]);
});
