import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Monitor, OperationReport } from '../../platform/monitor.js';
import { clientLabels, codeLabel, KNOWN_CODES, verbOf } from './labels.js';

const SECONDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const JOB_SECONDS = [0.01, 0.05, 0.25, 1, 5, 15, 60, 300, 1800];

export interface Metrics extends Required<
  Pick<Monitor, 'count' | 'dryRun' | 'overloaded' | 'opened' | 'statement' | 'job'>
> {
  readonly registry: Registry;
  readonly answered: (report: OperationReport) => void;
  /** `route` is the pattern that the project wrote, and never the request's path. */
  readonly responded: (route: string | undefined, status: number) => void;
}

function remembered<T>(make: (key: string) => T): (key: string) => T {
  const made = new Map<string, T>();
  return (key) => {
    let value = made.get(key);
    if (value === undefined) made.set(key, (value = make(key)));
    return value;
  };
}

/** Binds each pair of labels once. */
function byPair<T>(metric: { labels(...values: string[]): T }): (first: string) => (second: string) => T {
  return remembered((first) => remembered((second) => metric.labels(first, second)));
}

const secondsSince = (start: number): number => (performance.now() - start) / 1000;

/** One server's metrics, in a registry of their own. `deprecatedCoordinates` are all that its schema has. */
export function createMetrics(deprecatedCoordinates: Iterable<string>): Metrics {
  const registry = new Registry();
  const named = (name: string, help: string, ...labelNames: string[]) => ({
    name: `gatewright_${name}`,
    help,
    labelNames,
    registers: [registry],
  });
  const counter = (...about: Parameters<typeof named>) => new Counter(named(...about));
  const histogram = (buckets: number[], ...about: Parameters<typeof named>) =>
    new Histogram({ ...named(...about), buckets });

  const operations = byPair(counter('operations_total', 'Operations answered.', 'transport', 'outcome'));
  const latency = byPair(
    histogram(SECONDS, 'operation_duration_seconds', 'Time to answer an operation.', 'type', 'field'),
  );
  const responses = byPair(counter('http_responses_total', 'HTTP responses.', 'route', 'status'));
  const lookups = counter('cache_lookups_total', 'Lookups in the cache.', 'kind', 'result');
  const counts = {
    error: counter('errors_total', 'Answers that held an error with this code.', 'code'),
    rule: counter('rule_refusals_total', 'Refusals by the rule on this field, type or input.', 'rule'),
    limit: counter('limit_refusals_total', 'Refusals by this limit.', 'limit'),
    responseCache: { labels: (result: string) => lookups.labels('response', result) },
    valueCache: { labels: (result: string) => lookups.labels('value', result) },
  };
  const overloads = counter('overload_refusals_total', 'Requests refused because the server was overloaded.');
  const dryRuns = byPair(
    counter('dry_run_refusals_total', 'Calls that this dry run would have refused.', 'kind', 'name'),
  );
  const deprecatedUses = byPair(
    counter(
      'deprecated_uses_total',
      'Operations that used this deprecated part of the schema.',
      'coordinate',
      'client',
    ),
  );
  const clientLabel = clientLabels();
  const statements = byPair(
    histogram(SECONDS, 'sql_duration_seconds', 'Time that a SQL statement took.', 'verb', 'outcome'),
  );
  const attempts = byPair(
    histogram(JOB_SECONDS, 'job_duration_seconds', 'Time that an attempt at a job took.', 'name', 'outcome'),
  );
  const running = new Gauge(named('jobs_running', 'Attempts at jobs that are under way.', 'name'));
  const connections = new Gauge(named('connections', 'Open sockets and event streams.', 'transport'));
  const open = {
    websocket: connections.labels('websocket'),
    sse: connections.labels('sse'),
    subscription: new Gauge(named('subscriptions', 'Open subscriptions.')),
  };

  // Prometheus sees no increase in a series whose first sample is 1.
  for (const code of [...KNOWN_CODES, 'OTHER']) counts.error.labels(code).inc(0);
  for (const result of ['hit', 'miss']) counts.responseCache.labels(result).inc(0);
  for (const coordinate of deprecatedCoordinates) deprecatedUses(coordinate)(clientLabel(undefined)).inc(0);
  for (const gauge of Object.values(open)) gauge.set(0);

  const bound = remembered((what) => remembered((name) => counts[what as keyof typeof counts].labels(name)));
  const count: Metrics['count'] = (what, name) =>
    bound(what)(what === 'error' ? codeLabel(name) : name).inc();

  return {
    registry,
    count,
    dryRun: (kind, name) => dryRuns(kind)(name).inc(),
    overloaded() {
      overloads.inc();
      count('error', 'SERVICE_UNAVAILABLE');
    },
    answered({ transport, outcome, type = 'none', field = '', durationMs, codes, deprecated }) {
      operations(transport)(outcome).inc();
      latency(type)(field).observe(durationMs / 1000);
      if (codes.length > 0) for (const code of new Set(codes.map(codeLabel))) count('error', code);
      if (!deprecated) return;
      const client = clientLabel(deprecated.client);
      for (const coordinate of deprecated.coordinates) deprecatedUses(coordinate)(client).inc();
    },
    responded: (route = 'none', status) => responses(route)(`${Math.floor(status / 100)}xx`).inc(),
    opened(what) {
      open[what].inc();
      return () => open[what].dec();
    },
    async statement(_system, sql, work) {
      const start = performance.now();
      let outcome = 'error';
      try {
        const answer = await work();
        outcome = 'ok';
        return answer;
      } finally {
        statements(verbOf(sql))(outcome).observe(secondsSince(start));
      }
    },
    async job(name, _id, work) {
      const start = performance.now();
      // If its end cannot be recorded, the job is due again.
      let outcome: Awaited<ReturnType<typeof work>> = 'interrupted';
      running.inc({ name });
      try {
        return (outcome = await work());
      } finally {
        running.dec({ name });
        attempts(name)(outcome).observe(secondsSince(start));
      }
    },
  };
}
