import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { startNode, startRedisCluster } from '../support/redis.js';
import { send } from '../support/server.js';
import { describeWith, eventually } from '../support/services.js';
import { allBack, expectShared, logged, notesOn } from './notes.js';

/** Noticing takes half a second. The rest is for a loaded machine. */
const PATIENCE_MS = 5000;

const command = (text) => (redis) => redis.send(...text.split(' '));
const redisState = async ({ url }) => (await send(new URL('/readyz', url))).body.checks.redis;

async function failToSave(redis) {
  const [, folder] = await redis.send('CONFIG', 'GET', 'dir');
  mkdirSync(join(folder, 'dump.rdb'));
  await redis.send('CONFIG', 'SET', 'save', '3600 1');
  await redis.send('BGSAVE');
  await eventually(async () => (await redis.send('INFO')).includes('rdb_last_bgsave_status:err'));
}

/** A replica of itself never reaches a master, so it keeps its data. */
const becomeReplica = (redis) => redis.send('REPLICAOF', '127.0.0.1', redis.port);

async function pairWithHit(url) {
  const instance = notesOn(url);
  const [a, b] = [await instance(), await instance()];
  await eventually(async () => (await b.count()) === 'HIT 0');
  return [a, b];
}

describeWith(['redis-server'], 'a Redis that refuses writes', () => {
  test.each([
    ['READONLY', becomeReplica, command('REPLICAOF NO ONE')],
    ['MISCONF', failToSave, command('CONFIG SET stop-writes-on-bgsave-error no')],
    [
      'NOREPLICAS',
      command('CONFIG SET min-replicas-to-write 1'),
      command('CONFIG SET min-replicas-to-write 0'),
    ],
    ['NOPERM', command('ACL SETUSER default -@write'), command('ACL SETUSER default +@all')],
  ])(
    'with %s is noticed by an idle instance, which alone can retire the entry',
    async (reply, fail, mend) => {
      const redis = await startNode();
      const [a, b] = await pairWithHit(redis.url);
      await fail(redis);
      await a.add();
      await a.close();
      await eventually(() => logged(b, /Redis is away/).length > 0, PATIENCE_MS);
      expect([await b.count(), await redisState(b)]).toEqual(['MISS 1', 'down']);
      await mend(redis);
      await allBack([b]);
      await eventually(async () => (await b.count()).startsWith('HIT'));
      expect(await b.count()).toBe('HIT 1');
      await eventually(async () => (await redisState(b)) === 'up');
      expect(logged(b, /bypassed/)).toMatchObject([{ reason: expect.stringContaining(reply) }]);
    },
  );

  test.each([
    ['is full', 'CONFIG SET maxmemory 1', 'CONFIG SET maxmemory 0', 'OOM'],
    ['may only delete', 'ACL SETUSER default -@write +del', 'ACL SETUSER default +@all', 'NOPERM'],
  ])('because it %s still retires entries, and is reported as down', async (_, fail, mend, reply) => {
    const redis = await startNode();
    const [a, b] = await pairWithHit(redis.url);
    await command(fail)(redis);
    await a.add();
    expect([await b.count(), await redisState(b)]).toEqual(['MISS 1', 'down']);
    expect(logged(b, /Redis/)).toMatchObject([{ reason: expect.stringContaining(reply) }]);
    await command(mend)(redis);
    await eventually(async () => (await redisState(b)) === 'up');
    await expectShared([a, b]);
  });

  test("on one of a cluster's masters is noticed, whichever keys that holds", async () => {
    const cluster = await startRedisCluster();
    const [a, b] = await pairWithHit(cluster.url);
    const { master } = await cluster.placeOf('gatewright:cache:version:probe');
    const other = cluster.nodes.find((node) => node !== master);
    await other.send('CONFIG', 'SET', 'min-replicas-to-write', 1);
    await a.add();
    await eventually(() => logged(b, /Redis is away/).length > 0, PATIENCE_MS);
    expect([await b.count(), await redisState(b)]).toEqual(['MISS 1', 'down']);
  });
});
