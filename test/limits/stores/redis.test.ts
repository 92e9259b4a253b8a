import { expect, test } from '@jest/globals';
import { redisStore } from '../../../src/limits/stores/redis.js';
import { describeWith, startRedis } from '../../support/services.js';
import { charge, redisAt, takeOne, WINDOW } from './backends.js';
import { ALGORITHMS } from './model.js';

describeWith(['redis-server'], 'the Redis store', () => {
  test('leaves a TTL on every key that it writes, and no key for an unused allowance', async () => {
    const redis = await redisAt((await startRedis()).url);
    const store = redisStore(redis);
    const ttls = () =>
      redis.run(async (client) => Promise.all((await client.keys('*')).map((key) => client.pTTL(key))));
    const expiring = async () => (await ttls()).map((ttl) => ttl > WINDOW / 2 && ttl <= WINDOW);

    for (const algorithm of ALGORITHMS) {
      const call = charge('key', 4, { algorithm, burst: 4, units: 4 });
      await store.read([call]);
      await takeOne(store, { ...call, max: 0 });
      expect(await ttls()).toEqual([]);
      const { receipt } = await takeOne(store, call);
      expect(await expiring()).toEqual([true]);
      await store.renew([{ charge: call, receipt, units: 4 }]);
      await store.refund([{ charge: call, receipt, units: 1 }]);
      expect(await expiring()).toEqual([true]);
      await store.refund([{ charge: call, receipt, units: 3 }]);
      expect(await ttls()).toEqual([]);
    }
  });

  test('holds thousands of leases in one allowance', async () => {
    const store = redisStore(await redisAt((await startRedis()).url));
    const lease = charge('key', 3000, { algorithm: 'CONCURRENT' });
    const outcomes = [];
    for (let i = 0; i < 60; i++) outcomes.push(...(await store.take(Array(50).fill([lease]))).flat());
    expect(await takeOne(store, lease)).toMatchObject({ fits: false });
    expect(await store.refund([{ charge: lease, receipt: outcomes[0].receipt, units: 1 }])).toMatchObject([
      { remaining: 1 },
    ]);
  });
});
