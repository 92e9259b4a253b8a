import { expect, test } from '@jest/globals';
import { makeCertificates, startNode, startRedisCluster, startRedisSentinel } from '../support/redis.js';
import { codes, start } from '../support/server.js';
import { describeWith, eventually } from '../support/services.js';
import { admitted, allBack, expectShared, logged, notesOn } from './notes.js';

const password = 'p@ss/w:rd, #1?';
const secured = () => ({ password, tls: makeCertificates() });
const pairOf = async (instance) => [await instance(), await instance()];

/** With no database, resource grants live in Redis. */
async function expectGrantsShared(url) {
  const link = { type: 'Link', id: 1 };
  const project = {
    typeDefs: `
      type Link { id: ID }
      type Query { link(id: ID): Link @auth(resource: "args.id", scopes: ["link"]) }
      type Mutation @public { issue: String, revoke: Boolean }`,
    resolvers: {
      Mutation: {
        issue: (_, __, { tokens }) => tokens.issue({ ...link, scopes: ['link'], ttl: '5m' }),
        revoke: (_, __, { tokens }) => tokens.revoke(link),
      },
    },
  };
  const [a, b] = await pairOf(() => start(project, { env: { REDIS_URL: url } }));
  const headers = { authorization: `Bearer ${(await a.execute('mutation { issue }')).data.issue}` };
  const open = async () => codes(await b.execute('{ link(id: 1) { id } }', { headers }));
  expect(await open()).toEqual([]);
  await a.execute('mutation { revoke }');
  expect(await open()).toEqual(['UNAUTHENTICATED']);
}

async function expectEverythingShared(url) {
  const servers = await pairOf(notesOn(url));
  await allUp(servers);
  await expectShared(servers);
  await expectGrantsShared(url);
}

/** On a loaded machine, a server may start before it has found Redis. */
const allUp = (servers) =>
  eventually(() =>
    servers.every((each) => logged(each, /is away/).length === logged(each, /is back/).length),
  );

for (const program of ['redis-server', 'valkey-server']) {
  describeWith([program, 'openssl'], `instances share limits, the cache and grants on ${program}`, () => {
    test('with an ACL user of few rights, in another database', async () => {
      const config = ['user default off', 'user app on >horse ~gatewright:* +@all -@dangerous'];
      const { port } = await startNode({ program, config });
      await expectEverythingShared(`redis://app:horse@127.0.0.1:${port}/3`);
    });

    test('with a password, a private authority and a client certificate', async () => {
      const { tls } = secured();
      const { url } = await startNode({ program, password, tls, config: ['tls-auth-clients yes'] });
      await expectEverythingShared(`${url}&cert=${tls.cert}&key=${tls.key}&servername=redis.test`);
    });

    test('through sentinels with TLS and a password of their own, the first of them dead', async () => {
      const { url, sentinels } = await startRedisSentinel({
        program,
        ...secured(),
        sentinelPassword: 'other',
      });
      await sentinels[0].kill();
      await expectEverythingShared(url);
    });

    test('as a cluster with TLS and a password', async () => {
      await expectEverythingShared((await startRedisCluster({ program, ...secured() })).url);
    });
  });
}

const cacheKeys = async (node) => (await node.send('KEYS', 'gatewright:cache:*')).length;

/** Caches a count, and then makes a write that the replica never hears of. */
async function writePastReplica(server, master, replica) {
  await eventually(async () => (await server.count()) === 'HIT 0');
  await eventually(async () => (await cacheKeys(replica)) === (await cacheKeys(master)));
  await replica.send('CONFIG', 'SET', 'masterauth', 'wrong');
  await master.send('CLIENT', 'KILL', 'TYPE', 'replica');
  await server.add();
  expect(await cacheKeys(replica)).toBeGreaterThan(await cacheKeys(master));
}

describeWith(['redis-server'], 'Sentinel', () => {
  test('a failover is followed while the old master still takes writes, and revives no entry', async () => {
    const { url, master, replica, failOver } = await startRedisSentinel();
    const servers = await pairOf(notesOn(url));
    await writePastReplica(servers[0], master, replica);
    await failOver();
    await allBack(servers);
    expect(await servers[0].count()).toBe('MISS 1');
    await master.kill();
    await expectShared(servers);
    expect(logged(servers[0], /Redis is away/)).toHaveLength(1);
  });

  test('an instance that starts after the failover revives no entry either', async () => {
    const { url, master, replica, sentinels, failOver } = await startRedisSentinel();
    const instance = notesOn(url);
    const before = await instance();
    await writePastReplica(before, master, replica);
    await before.close();
    await failOver();
    const named = async () => (await sentinels[1].send('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', 'main'))[1];
    await eventually(async () => (await named()) === `${replica.port}`);
    const after = await instance();
    expect([await after.count(), await after.count()]).toEqual(['MISS 1', 'HIT 1']);
  });

  test('a master that has become read-only is an outage until the sentinels name another', async () => {
    const { url, master, replica, sentinels } = await startRedisSentinel();
    const servers = await pairOf(notesOn(url));
    await replica.send('REPLICAOF', 'NO', 'ONE');
    await master.send('REPLICAOF', '127.0.0.1', replica.port);
    expect(await admitted(servers)).toBe(20);
    for (const sentinel of sentinels) {
      await sentinel.send('SENTINEL', 'REMOVE', 'main');
      await sentinel.send('SENTINEL', 'MONITOR', 'main', '127.0.0.1', replica.port, 2);
    }
    await allBack(servers);
    await expectShared(servers);
    expect(logged(servers[0], /Redis is away/)).toMatchObject([
      { reason: expect.stringContaining('READONLY') },
    ]);
  });

  test('the loss of every sentinel is no outage', async () => {
    const { url, sentinels } = await startRedisSentinel();
    const servers = await pairOf(notesOn(url));
    sentinels[0].pause();
    await sentinels[1].kill();
    await new Promise((resolve) => setTimeout(resolve, 2500));
    await expectShared(servers);
    expect(logged(servers[0], /Redis is away/)).toEqual([]);
  });
});

describeWith(['redis-server'], 'Cluster', () => {
  test('counts hold while their slot moves, and after', async () => {
    const { url, nodes, placeOf } = await startRedisCluster();
    const servers = await pairOf(notesOn(url));
    const { slot, master: from } = await placeOf('{limits}');
    const to = nodes.find((node) => node !== from);
    expect(await admitted(servers, 'early')).toBe(10);

    await to.send('CLUSTER', 'SETSLOT', slot, 'IMPORTING', from.id);
    await from.send('CLUSTER', 'SETSLOT', slot, 'MIGRATING', to.id);
    const keys = await from.send('CLUSTER', 'GETKEYSINSLOT', slot, 100);
    await from.send('MIGRATE', '127.0.0.1', to.port, '', 0, 5000, 'KEYS', ...keys);
    expect([await admitted(servers, 'early'), await admitted(servers, 'midway')]).toEqual([0, 10]);

    for (const node of [to, from]) await node.send('CLUSTER', 'SETSLOT', slot, 'NODE', to.id);
    expect([await admitted(servers, 'midway'), await admitted(servers, 'late')]).toEqual([0, 10]);
    expect(logged(servers[0], /Redis is away/)).toEqual([]);
  });

  test('a silent master is one outage, which ends when its replica takes over', async () => {
    const { url, placeOf, addReplica } = await startRedisCluster();
    const { master } = await placeOf('{limits}');
    const replica = await addReplica(master);
    // The address names only the node that will be lost.
    const servers = await pairOf(notesOn(url.replace(/\/\/.*/, `//127.0.0.1:${master.port}`)));
    await expectShared(servers);
    master.pause();
    expect(await admitted(servers)).toBe(20);
    await replica.send('CLUSTER', 'FAILOVER', 'TAKEOVER');
    await allBack(servers);
    await expectShared(servers);
    expect(logged(servers[0], /Redis is away/)).toHaveLength(1);
  });

  test('a planned failover is followed, and keeps the counts', async () => {
    const { url, placeOf, addReplica } = await startRedisCluster();
    const replica = await addReplica((await placeOf('{limits}')).master);
    const servers = await pairOf(notesOn(url));
    expect(await admitted(servers, 'before')).toBe(10);
    // Redis gives up a planned failover after five seconds, which a loaded machine may need.
    const isMaster = async () => (await replica.send('ROLE'))[0] === 'master';
    await eventually(async () => {
      if (await isMaster()) return true;
      await replica.send('CLUSTER', 'FAILOVER');
      return eventually(isMaster, 6000).catch(() => false);
    }, 45_000);
    await allBack(servers);
    await allUp(servers);
    expect(await admitted(servers, 'before')).toBe(0);
    await expectShared(servers);
  });
});
