import type { createClient, createCluster } from '@redis/client';

export type NodeClient = ReturnType<typeof createClient>;
export type RedisClient = NodeClient | ReturnType<typeof createCluster>;

export function isCluster(client: RedisClient): client is Exclude<RedisClient, NodeClient> {
  return 'masters' in client;
}

/** A client of one fixed set of masters. It never reconnects: `Connection` ends it and opens another. */
export interface ConnectedClient {
  readonly client: RedisClient;
  /** Names the masters' processes, so it differs after a failover or a restart. Empty where Redis will not say. */
  readonly lineage: string;
  /** Resolves if every master takes a deletion. Changes nothing. */
  probe(): Promise<unknown>;
  /** Resolves if every master would also store a value, which a full one does not. Changes nothing. */
  probeStoring?(): Promise<unknown>;
  /** Whether the client has been redirected to other masters than `lineage` names. */
  wasRedirected?(): boolean;
}

export interface Lifetime {
  /** Ends every socket and timer of the client, open or still opening. */
  readonly signal: AbortSignal;
  /** Reports that the client is of no more use. */
  readonly lose: (cause: unknown) => void;
}

export type Connect = (lifetime: Lifetime) => Promise<ConnectedClient>;
