import { isIP } from 'node:net';
import { Cluster, Redis } from 'ioredis';
import type { RedisAddress } from '../platform/redis/address.js';

/** BullMQ reaches a cluster only through ioredis. The client reconnects for ever, and BullMQ makes its copies. */
export function clientFor(address: RedisAddress): Redis | Cluster {
  const { hosts, login, database: db } = address;
  const [{ host }] = hosts;
  const servername =
    address.tls?.servername ?? (address.topology === 'single' && !isIP(host) ? host : undefined);
  const tls = address.tls && { ...address.tls, servername };
  const retryStrategy = (times: number) => Math.min(times * 100, 2000);
  const shared = { ...login, tls, maxRetriesPerRequest: null, disconnectTimeout: 100 };
  switch (address.topology) {
    case 'single':
      return new Redis({ ...shared, ...hosts[0], db, retryStrategy });
    case 'cluster':
      return new Cluster([...hosts], { redisOptions: shared, clusterRetryStrategy: retryStrategy });
    case 'sentinel':
      return new Redis({
        ...shared,
        db,
        retryStrategy,
        sentinels: [...hosts],
        name: address.masterName,
        sentinelUsername: address.sentinelLogin.username,
        sentinelPassword: address.sentinelLogin.password,
        sentinelTLS: tls,
        enableTLSForSentinelMode: tls !== undefined,
        // A master that has become a replica keeps its connections.
        reconnectOnError: ({ message }) => message.includes('READONLY'),
      });
  }
}
