import type { createClient, createCluster } from '@redis/client';

export type NodeClient = ReturnType<typeof createClient>;
export type RedisClient = NodeClient | ReturnType<typeof createCluster>;

export function isCluster(client: RedisClient): client is Exclude<RedisClient, NodeClient> {
  return 'masters' in client;
}

/** Open sockets to one fixed set of masters. A link is never mended: the connection ends it and opens another. */
export interface Link {
  readonly client: RedisClient;
  /** Names the masters' processes, so it differs after a failover or a restart. Empty where Redis will not say. */
  readonly lineage: string;
  /** Resolves if every master takes a deletion. Changes nothing. */
  probe(): Promise<unknown>;
  /** Resolves if every master would also store a value, which a full one does not. Changes nothing. */
  probeStoring?(): Promise<unknown>;
  /** Whether the client has been redirected to other masters than `lineage` names. */
  strayed?(): boolean;
}

export interface Lifetime {
  /** Ends every socket and timer of the link, open or still opening. */
  readonly signal: AbortSignal;
  /** Reports that the link is of no more use. */
  readonly lose: (cause: unknown) => void;
}

export type OpenLink = (lifetime: Lifetime) => Promise<Link>;
