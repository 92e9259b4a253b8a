import type { RedisAddress } from './address.js';
import { clusterConnector } from './cluster.js';
import type { Connect } from './client.js';
import { connectToMaster } from './node.js';
import { connectThroughSentinels } from './sentinel.js';

export function connectorFor(address: RedisAddress): Connect {
  switch (address.topology) {
    case 'single':
      return (lifetime) => connectToMaster(address, address.hosts[0], lifetime);
    case 'sentinel':
      return (lifetime) => connectThroughSentinels(address, lifetime);
    case 'cluster':
      return clusterConnector(address);
  }
}
