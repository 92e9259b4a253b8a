import type { Registry } from 'prom-client';

/** One process's metrics. */
export type Snapshot = Awaited<ReturnType<Registry['getMetricsAsJSON']>>;

/** Given a function that reads this process's metrics, returns one that reads every worker's, this one's included. */
export type Siblings = (own: () => Promise<Snapshot>) => () => Promise<Snapshot[]>;
