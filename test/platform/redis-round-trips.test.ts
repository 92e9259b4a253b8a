import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, test } from '@jest/globals';
import { PASSWORD, valueOf } from '../accounts/support.js';
import { codes, start } from '../support/server.js';
import { afterTest, describeWith, startRedis } from '../support/services.js';

/** What the cache sends by the clock, whatever is asked. */
const PROBES = /\*2\r\n\$3\r\nDEL\r\n\$\d+\r\n\S+:probe\r\n/g;
/** The start of a write of the console's records, which goes by the clock too. */
const RECORDS = /\*\d+\r\n\$4\r\nEVAL\r\n\$\d+\r\n[^\r]*\r\n\$1\r\n\d\r\n\$\d+\r\ngatewright:\{console\}/g;

/** A way to `redis` that notes the commands in each write for limits or versions. */
async function startTap(redis) {
  let writes = [];
  const server = createServer((near) => {
    const far = connect(redis.port, '127.0.0.1');
    near.on('data', (chunk) => {
      const data = String(chunk).replace(PROBES, '').replace(RECORDS, '');
      if (/gatewright:(\{limits\}|cache|account):/.test(data))
        writes.push([...data.matchAll(/\*\d+\r\n\$\d+\r\n(\w+)/g)].map(([, name]) => name).join(' '));
    });
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) socket.setNoDelay().on('error', () => {});
    afterTest(() => [near, far].forEach((socket) => socket.destroy()));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => void server.close());
  return {
    url: `redis://127.0.0.1:${server.address().port}`,
    async writesOf(work) {
      writes = [];
      await work();
      return writes;
    },
  };
}

async function open(config = {}) {
  const redis = await startRedis();
  const tap = await startTap(redis);
  const stock = { count: 1 };
  const server = await start(
    {
      typeDefs: `type Query @auth {
        plain: Int @rateLimit(max: 1000)
        three: Int @rateLimit(max: 3)
        once: Int @rateLimit(max: 1)
        stock: Int @rateLimit(max: 100) @cacheControl(maxAge: 60, tags: ["stock"])
        keyed: Int @rateLimit(max: 100, key: "slow") @cacheControl(maxAge: 60, tags: ["stock"])
      }`,
      resolvers: { Query: { stock: () => stock.count, keyed: () => stock.count } },
      limits: { keys: { slow: async () => (await stock.meanwhile?.(), 'all') } },
      ...config,
    },
    { env: { REDIS_URL: tap.url } },
  );
  const as = (token) => (query) => server.execute(query, { headers: { authorization: `Bearer ${token}` } });
  const user = (id) => as(server.token({ id }));
  await user('loads the script')('{ plain }');
  return { redis, server, stock, as, user, writesOf: tap.writesOf };
}

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

describeWith(['redis-server'], 'round trips to Redis', () => {
  test('a charge takes one, and so does a charged hit, alone or among others', async () => {
    const { user, writesOf } = await open();
    const users = await times(20, (id) => user(`user ${id}`));
    const everyone = (query) => times(20, (index) => users[index](query));
    await everyone('{ stock }');
    expect(await writesOf(() => users[0]('{ plain }'))).toEqual(['EVALSHA']);
    expect(await writesOf(() => everyone('{ plain }'))).toEqual(['EVALSHA']);
    expect(await writesOf(() => users[0]('{ stock }'))).toEqual(['MGET EVALSHA']);
    expect(await writesOf(() => everyone('{ stock }'))).toEqual(['MGET EVALSHA']);
  });

  test('a script takes a bounded number of charges', async () => {
    const { user, writesOf } = await open();
    const ann = user('ann');
    const writes = await writesOf(() => times(251, () => ann('{ plain }')));
    expect(writes.join(' ')).toBe('EVALSHA EVALSHA');
  });

  test('operations that share a script are each taken whole or not at all', async () => {
    const { user } = await open();
    const ann = user('ann');
    const queries = ['{ once three }', '{ once three }', '{ three }', '{ three }', '{ three }'];
    const results = await Promise.all(queries.map(ann));
    expect(results.map(codes)).toEqual([[], ['RATE_LIMITED'], [], [], ['RATE_LIMITED']]);
  });

  test('a full Redis still refuses a caller whose script would have written for another', async () => {
    const { redis, user } = await open();
    const [ann, bob] = [user('ann'), user('bob')];
    await ann('{ once }');
    const admin = connect(redis.port, '127.0.0.1');
    await once(admin.end('CONFIG SET maxmemory 1\r\n'), 'data');
    expect((await times(2, (index) => [ann, bob][index]('{ once }'))).map(codes)).toEqual([
      ['RATE_LIMITED'],
      [],
    ]);
  });

  test('a hit sees a write that came just before it, or while its charge lingered', async () => {
    const { server, stock, user } = await open();
    const ann = user('ann');
    const restock = () => (stock.count++, server.cache.invalidate('stock'));
    expect(valueOf(await ann('{ stock }'))).toBe(1);
    await restock();
    expect([valueOf(await ann('{ stock }')), valueOf(await ann('{ keyed }'))]).toEqual([2, 2]);
    stock.meanwhile = () => new Promise(setImmediate).then(restock);
    expect(valueOf(await ann('{ keyed }'))).toBe(3);
  });

  test('a spoilt version costs one miss, and fails no read that shares its round trip', async () => {
    const { redis, stock, user } = await open();
    const ann = user('ann');
    await ann('{ stock }');
    const spoil =
      "for _, key in ipairs(redis.call('KEYS', 'gatewright:cache:*stock')) do redis.call('SET', key, '{') end";
    await once(connect(redis.port, '127.0.0.1').end(`EVAL "${spoil}" 0\r\n`), 'data');
    stock.count = 2;
    expect(valueOf(await ann('{ stock }'))).toBe(2);
    stock.count = 3;
    expect(valueOf(await ann('{ stock }'))).toBe(2);
  });

  test("an account's revocation takes one more, and a revoked caller is not charged", async () => {
    const { server, as, writesOf } = await open({ accounts: {} });
    const signUp = `mutation { signUp(email: "ann@example.com", password: "${PASSWORD}") { accessToken } }`;
    const ann = as(valueOf(await server.execute(signUp)).accessToken);
    await ann('{ stock }');
    expect(await writesOf(() => times(20, () => ann('{ stock }')))).toEqual(['MGET', 'MGET EVALSHA']);

    valueOf(await ann('mutation { signOut }'));
    const writes = await writesOf(async () =>
      expect(codes(await ann('{ stock }'))).toEqual(['UNAUTHENTICATED']),
    );
    expect(writes.join(' ')).not.toContain('EVALSHA');
  });
});
