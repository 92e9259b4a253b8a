import type { Log } from './log.js';
import { parseRedisAddress } from './redis/address.js';
import { Connection, type Redis } from './redis/connection.js';

export { RedisAwayError } from './redis/faults.js';
export type { RedisClient } from './redis/client.js';
export type { Redis };

/** Resolves within about a second, whether or not Redis answers. Only an address that cannot be read rejects. */
export async function connectRedis(url: string, log: Log): Promise<Redis> {
  const address = parseRedisAddress(url);
  // The client library is loaded only by projects that use it.
  const { connectorFor } = await import('./redis/topologies.js');
  const connection = new Connection(address, connectorFor(address), log);
  await connection.start();
  return connection;
}
