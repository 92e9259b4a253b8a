import type { Log } from './log.js';
import { parseRedisAddress } from './redis/address.js';
import { Connection, connectorFor, type Redis } from './redis/connection.js';

export { RedisAwayError } from './redis/faults.js';
export type { RedisClient } from './redis/client.js';
export type { Redis };

/** Resolves within about a second, whether or not Redis answers. Only an address that cannot be read rejects. */
export async function connectRedis(url: string, log: Log): Promise<Redis> {
  const address = parseRedisAddress(url);
  const connection = new Connection(address, await connectorFor(address), log);
  await connection.start();
  return connection;
}
