import { createClient } from '@redis/client';
import { expect, test } from '@jest/globals';
import { codes, start } from '../support/server.js';
import { afterTest, describeWith, eventually, startRedis } from '../support/services.js';

const project = {
  typeDefs: `
    type Query @public {
      ten: Int @rateLimit(max: 10)
      one(text: String): Int @rateLimit(max: 1, identityArgs: ["text"])
      rows(count: Int!): [Row!]!
    }
    type Row { cell: Int @rateLimit(max: 2400) }`,
  resolvers: { Query: { rows: (_, { count }) => Array(count).fill({ cell: 1 }) } },
};

const serve = (url) => start(project, { env: { REDIS_URL: url } });
const fits = async (server, text) =>
  codes(await server.execute('query ($text: String) { one(text: $text) }', { variables: { text } }))
    .length === 0;
const logged = (server, pattern) => server.logs.filter(({ msg }) => pattern.test(msg)).length;

async function inspect(redis) {
  const client = await createClient({ url: redis.url }).connect();
  afterTest(() => client.destroy());
  return client;
}

describeWith(['redis-server'], 'limits in Redis', () => {
  test('two instances whose clocks differ admit exactly 10 of 200', async () => {
    const redis = await startRedis();
    const servers = [await serve(redis.url), await serve(redis.url)];
    servers[1].clock.advance('1h');
    const results = await Promise.all(
      Array.from({ length: 200 }, (_, i) => servers[i % 2].execute('{ ten }')),
    );
    expect(results.flatMap(codes)).toEqual(Array(190).fill('RATE_LIMITED'));
  });

  test('every key is short, has one hash tag and expires, whatever the arguments', async () => {
    const redis = await startRedis();
    const [server, client] = [await serve(redis.url), await inspect(redis)];
    const huge = 'x'.repeat(1_000_000);
    expect([
      await fits(server, `${huge}a`),
      await fits(server, `${huge}b`),
      await fits(server, `${huge}a`),
    ]).toEqual([true, true, false]);
    const keys = await client.keys('*limits*');
    expect(keys).toEqual(Array(2).fill(expect.stringMatching(/^gatewright:\{limits\}:[\w-]{22}:[\w-]{22}$/)));
    for (const key of keys) expect(Math.ceil((await client.ttl(key)) / 20)).toBe(3);
  });

  test('the nested charges of a tick share a script, a thousand at a time', async () => {
    const redis = await startRedis();
    const [server, client] = [await serve(redis.url), await inspect(redis)];
    await fits(server, 'loads the script');
    await client.configResetStat();
    expect(codes(await server.execute('{ rows(count: 2500) { cell } }'))).toEqual(
      Array(100).fill('RATE_LIMITED'),
    );
    expect(await client.info('commandstats')).toContain('cmdstat_evalsha:calls=3,');
  });

  test('after its scripts are flushed, the next call is counted there', async () => {
    const redis = await startRedis();
    const [server, client] = [await serve(redis.url), await inspect(redis)];
    expect(await fits(server, 'a')).toBe(true);
    await client.scriptFlush();
    expect(await fits(server, 'a')).toBe(false);
  });

  test.each([
    ['paused', 'pause', 'resume'],
    ['killed', 'kill', 'start'],
  ])('while it is %s calls count in the process, and then in Redis again', async (_, stop, restart) => {
    const redis = await startRedis();
    const server = await serve(redis.url);
    await redis[stop]();
    const results = await Promise.all(Array.from({ length: 30 }, () => server.execute('{ ten }')));
    expect(results.flatMap(codes)).toEqual(Array(20).fill('RATE_LIMITED'));

    await redis[restart]();
    await eventually(() => logged(server, /Redis is back/));
    expect([await fits(server, 'a'), await fits(await serve(redis.url), 'a')]).toEqual([true, false]);
    expect([logged(server, /Redis is away/), logged(server, /Redis is back/)]).toEqual([1, 1]);
  });

  test.each([
    ['paused', 'pause', 'resume'],
    ['down', 'kill', 'start'],
  ])('a server starts while it is %s, and finds it later', async (_, stop, restart) => {
    const redis = await startRedis();
    await redis[stop]();
    const server = await serve(redis.url);
    expect([await fits(server, 'a'), await fits(server, 'a')]).toEqual([true, false]);

    await redis[restart]();
    await eventually(() => logged(server, /Redis is back/));
    expect([await fits(server, 'b'), await fits(await serve(redis.url), 'b')]).toEqual([true, false]);
    expect(logged(server, /Redis is away/)).toBe(1);
  });

  test('a stall of our own event loop is not an outage', async () => {
    const redis = await startRedis();
    const server = await serve(redis.url);
    expect(await fits(server, 'a')).toBe(true);
    redis.pause();
    const pending = fits(server, 'a');
    await new Promise((resolve) => setTimeout(resolve, 60));
    redis.resume();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200);
    expect([await pending, logged(server, /Redis is away/)]).toEqual([false, 0]);
  });

  test('when it is full, calls count in the process, and that is logged once', async () => {
    const redis = await startRedis();
    const [server, client] = [await serve(redis.url), await inspect(redis)];
    await client.configSet('maxmemory', '1');
    expect([await fits(server, 'a'), await fits(server, 'a')]).toEqual([true, false]);
    expect(logged(server, /store of rate limits failed/)).toBe(1);
  });

  test('a password works, and a wrong one is explained but not logged', async () => {
    const redis = await startRedis({ args: ['--requirepass', 'right horse'] });
    const as = (password) => serve(redis.url.replace('//', `//:${password}@`));
    expect([await fits(await as('right%20horse'), 'a'), await fits(await as('right%20horse'), 'a')]).toEqual([
      true,
      false,
    ]);
    const logs = JSON.stringify((await as('wrong-horse')).logs);
    expect(logs).toContain('WRONGPASS');
    expect(logs).not.toContain('horse');
  });
});
