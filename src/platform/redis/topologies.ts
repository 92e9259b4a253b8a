import type { RedisAddress } from './address.js';
import { clusterLinks } from './cluster.js';
import type { OpenLink } from './link.js';
import { linkToMaster } from './node.js';
import { linkThroughSentinels } from './sentinel.js';

export function linksTo(address: RedisAddress): OpenLink {
  switch (address.topology) {
    case 'single':
      return (lifetime) => linkToMaster(address, address.hosts[0], lifetime);
    case 'sentinel':
      return (lifetime) => linkThroughSentinels(address, lifetime);
    case 'cluster':
      return clusterLinks(address);
  }
}
