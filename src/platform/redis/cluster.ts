import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { createCluster } from '@redis/client';
import slotOf from 'cluster-key-slot';
import { digest } from '../canonical.js';
import type { Host, RedisAddress } from './address.js';
import type { Connect } from './client.js';
import { clientOptions, infoOf, openNode, PROBE_KEY, probesOf } from './node.js';

type Cluster = ReturnType<typeof createCluster>;

const WATCH_MS = 1000;
/** Enough numbered keys to fall in every slot. */
const PROBE_CANDIDATES = 200_000;

const hostOf = ({ host, port }: Host): Host => ({ host, port });
const idsOf = (masters: readonly { id: string }[]): string =>
  [...new Set(masters.map(({ id }) => id))].sort().join();

/** The library tries its root nodes in turn, and would wait for ever on a silent one. */
async function firstToAnswer(
  hosts: readonly Host[],
  address: RedisAddress,
  ended: AbortSignal,
): Promise<Host> {
  const sockets = new AbortController();
  setMaxListeners(0, sockets.signal);
  ended.addEventListener('abort', () => sockets.abort());
  return Promise.any(
    hosts.map(async (host) => {
      const client = await openNode(clientOptions(address, address.login, sockets.signal, host));
      if ((await client.clusterSlots()).length === 0) throw new Error('the cluster has no slots assigned');
      return host;
    }),
  ).finally(() => sockets.abort());
}

/** One key on each master. */
function probeKeys(cluster: Cluster): string[] {
  const keys = new Map<string, string>();
  for (let n = 0; keys.size < cluster.masters.length && n < PROBE_CANDIDATES; n++) {
    const key = `${PROBE_KEY}:${n}`;
    const shard = cluster.slots[slotOf(key)];
    if (shard) keys.set(shard.master.id, key);
  }
  return [...keys.values()];
}

/** The library follows slots that move. A client needs every master, as a cluster itself does by default. */
export function clusterConnector(address: RedisAddress): Connect {
  // The hosts in the address may all be gone by the time that they are needed again.
  let learned: Host[] = [];

  return async ({ signal, lose }) => {
    const hosts = new Map([...address.hosts, ...learned].map((each) => [`${each.host}:${each.port}`, each]));
    const root = await firstToAnswer([...hosts.values()], address, signal);
    signal.throwIfAborted();
    const cluster: Cluster = createCluster({
      rootNodes: [clientOptions(address, address.login, signal, root)],
      defaults: clientOptions(address, address.login, signal),
    });
    signal.addEventListener('abort', () => {
      // Or it would look for new masters on its own. It throws at a node whose socket has ended already.
      try {
        cluster.destroy();
      } catch {
        // The signal ends the other sockets.
      }
    });
    await cluster.on('error', lose).on('node-error', lose).connect();
    if (cluster.slots.includes(undefined as never)) throw new Error('a slot of the cluster has no master');
    learned = cluster.masters.map(hostOf);

    const masters = idsOf(cluster.masters);
    const keys = probeKeys(cluster);
    const nodes = await Promise.all(cluster.masters.map(async (master) => cluster.nodeClient(master)));
    const runs = await Promise.all(nodes.map(async (node) => (await infoOf(node)).run_id));

    // An instance that is never redirected must still come to the same lineage as the others.
    async function watch(): Promise<never> {
      for (;;) {
        await sleep(WATCH_MS, undefined, { signal, ref: false });
        const ranges = await Promise.any(nodes.slice(0, 2).map((node) => node.clusterSlots()));
        if (idsOf(ranges.map(({ master }) => master)) !== masters) throw new Error('its masters changed');
        learned = ranges.flatMap(({ master, replicas }) => [master, ...replicas].map(hostOf));
      }
    }
    watch().catch(lose);

    return {
      client: cluster,
      lineage: digest(`${masters} ${runs.sort().join()}`),
      ...probesOf(cluster, keys),
      wasRedirected: () => idsOf(cluster.masters) !== masters,
    };
  };
}
