import { startRedisCluster, startRedisSentinel } from '../support/redis.js';
import { codes, start } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';

const config = {
  typeDefs: `
    type Query { ok: Boolean @public }
    type Mutation { tick(n: Int!): Boolean @public }
    type Subscription { ticks: Int @public }`,
  resolvers: {
    Mutation: { tick: (_, { n }, { pubsub }) => pubsub.publish('ticks', { ticks: n }).then(() => true) },
    Subscription: { ticks: { subscribe: (_, __, { pubsub }) => pubsub.subscribe('ticks') } },
  },
};

const next = async (events) => (await events.next()).value;
const instance = ({ url }, more = {}) => start({ ...config, ...more }, { env: { REDIS_URL: url } });

async function expectCopies(sender, receiver) {
  const [one, two] = [receiver.pubsub.subscribe('a\nb'), receiver.pubsub.subscribe(['a\nb', 'a\nb', 'c'])];
  await sender.pubsub.publish('a', 'another topic');
  await sender.pubsub.publish('a\nb', { at: new Date(0), gone: undefined, text: 'x\ny' });
  await sender.pubsub.publish('c');
  (await next(one)).text = 'changed';
  expect([await next(two), await next(two)]).toEqual([
    { at: '1970-01-01T00:00:00.000Z', text: 'x\ny' },
    null,
  ]);
}

test('in memory, each subscriber gets its own copy of the JSON', async () => {
  const server = await start(config);
  await expectCopies(server, server);
});

test('a bad topic or payload is refused', async () => {
  const { pubsub } = await start(config);
  expect(() => pubsub.subscribe([undefined])).toThrow('A topic must be a string');
  await expect(pubsub.publish('', 1)).rejects.toThrow('A topic must be a string');
  await expect(pubsub.publish('t', 1n)).rejects.toThrow('BigInt');
});

describeWith(['redis-server'], 'on Redis', () => {
  test.each([
    ['one server', startRedis],
    ['Sentinel', startRedisSentinel],
    ['a cluster', startRedisCluster],
  ])('%s carries each event to every instance once, in order', async (_, startTopology) => {
    const redis = await startTopology();
    const [a, b] = [await instance(redis), await instance(redis)];
    const streams = await Promise.all([a, b].map((server) => server.subscribe('subscription { ticks }')));
    const numbers = Array.from({ length: 30 }, (_, n) => n);
    await Promise.all(numbers.map((ticks) => a.pubsub.publish('ticks', { ticks })));
    for (const events of streams)
      for (const ticks of numbers) expect(await next(events)).toEqual({ data: { ticks } });
    await b.pubsub.publish('ticks', { ticks: -1 });
    for (const events of streams) expect(await next(events)).toEqual({ data: { ticks: -1 } });
    await expectCopies(a, b);
  });

  test('another namespace or database hears nothing', async () => {
    const redis = await startRedis();
    const [own, peer] = [await instance(redis), await instance(redis)];
    const others = [
      await instance(redis, { cache: { namespace: 'other' } }),
      await instance({ url: `${redis.url}/1` }),
    ];
    const events = own.pubsub.subscribe('t');
    for (const other of others) await other.pubsub.publish('t', 'foreign');
    await peer.pubsub.publish('t', 'ours');
    expect(await next(events)).toBe('ours');
  });

  test('in an outage a mutation still reaches its own instance, and afterwards the others again', async () => {
    const redis = await startRedis();
    const [a, b] = [await instance(redis), await instance(redis)];
    const near = await a.subscribe('subscription { ticks }');
    const far = await b.subscribe('subscription { ticks }');
    redis.pause();
    expect(codes(await a.execute('mutation { tick(n: 1) }'))).toEqual([]);
    expect(await next(near)).toEqual({ data: { ticks: 1 } });
    await redis.kill();
    await redis.start();
    let heard;
    void next(far).then((result) => (heard = result));
    await eventually(async () => (await a.execute('mutation { tick(n: 2) }'), heard));
    expect(heard).toEqual({ data: { ticks: 2 } });
  });
});
