/** The peers that are built by hand. A target against "the fastest" means these. */
export const PEERS = ['apollo', 'yoga', 'mercurius'];

/** `file` is in stacks/, and `node` is the least version that runs it. */
export const STACKS = {
  gatewright: {
    title: 'Gatewright',
    file: 'gatewright',
    cache: "each viewer's response, in Redis and in memory, checked against Redis at every hit",
  },
  'gatewright-sessions': {
    title: 'Gatewright, with sessions and request logs',
    file: 'gatewright',
    options: { withSessions: true },
  },
  apollo: { title: 'Apollo Server', file: 'apollo', cache: "each viewer's response, in Redis" },
  yoga: { title: 'Yoga', file: 'yoga', cache: "each viewer's response, in Redis" },
  mercurius: {
    title: 'Mercurius',
    file: 'mercurius',
    cache: "the resolver's result for each set of roles, in Redis",
  },
  'mercurius-memory': {
    title: 'Mercurius, cache in process',
    file: 'mercurius',
    options: { cacheInProcess: true },
    cache: "the resolver's result in its own memory. That would go stale among instances, so it is no target",
  },
  postgraphile: { title: 'PostGraphile', file: 'postgraphile', node: 22, hasNoLimit: true },
};
