// Metrics as plain data, which can pass between processes. The primary of `--workers` loads this too.
import { AggregatorRegistry, Registry, type Metric } from 'prom-client';

interface Sample {
  /** Set where it is not the metric's own name, as for a `_sum` or a `_bucket`. */
  readonly metricName?: string | undefined;
  readonly labels: Readonly<Record<string, unknown>>;
  readonly value: number;
}

export interface MetricData {
  readonly name: string;
  readonly help: string;
  readonly type: string;
  /** How prom-client joins the values of several processes. */
  readonly aggregator: string;
  readonly values: readonly Sample[];
}

/** One process's metrics. */
export type Snapshot = readonly MetricData[];

export async function snapshotOf(registry: Registry): Promise<Snapshot> {
  // prom-client declares `type` as a numeric enum, but gives its name.
  return (await registry.getMetricsAsJSON()) as unknown as Snapshot;
}

export function registryOf(snapshot: Snapshot): Registry {
  const registry = new Registry();
  for (const data of snapshot)
    registry.registerMetric({ name: data.name, get: () => data } as unknown as Metric);
  return registry;
}

function isQuantile({ type }: MetricData, { labels }: Sample): boolean {
  return type === 'summary' && 'quantile' in labels;
}

function withoutQuantiles(metric: MetricData): MetricData {
  return { ...metric, values: metric.values.filter((sample) => !isQuantile(metric, sample)) };
}

/** The totals that must never fall. A gauge or a quantile describes the present, and is of no use later. */
export function totalsOf(snapshot: Snapshot): Snapshot {
  return snapshot
    .filter(({ type, aggregator }) => type !== 'gauge' && aggregator === 'sum')
    .map(withoutQuantiles);
}

function aggregate(metrics: readonly MetricData[]): Promise<Snapshot> {
  // Between processes, JSON has turned NaN and the infinities into null.
  const finite = metrics.map((metric) => ({
    ...metric,
    values: metric.values.filter(({ value }) => Number.isFinite(value)),
  }));
  return snapshotOf(AggregatorRegistry.aggregate([finite]));
}

/** Quantiles cannot be added up. The highest of the processes' is given, which the true one cannot exceed. */
export async function sumOf(snapshots: readonly Snapshot[]): Promise<Snapshot> {
  const metrics = snapshots.flat();
  const quantiles = await aggregate(
    metrics.map((metric) => ({
      ...metric,
      aggregator: 'max',
      values: metric.values.filter((sample) => isQuantile(metric, sample)),
    })),
  );
  const highest = new Map(quantiles.map(({ name, values }) => [name, values]));
  return (await aggregate(metrics.map(withoutQuantiles))).map((metric) => ({
    ...metric,
    values: [...(highest.get(metric.name) ?? []), ...metric.values],
  }));
}
