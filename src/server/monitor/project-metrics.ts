import { isReservedMetric, type MetricsRegistry } from '../../config/monitoring.js';
import type { Clock } from '../../platform/clock.js';
import type { Log } from '../../platform/log.js';
import { atMost } from '../../platform/maybe-async.js';
import { totalsOf, type MetricData, type Snapshot } from './snapshots.js';

/** How long a scrape waits for the project's `collect` functions. The primary of `--workers` waits twice as long. */
const WAIT_MS = 500;
/** A `collect` that has not ended by then has failed, and is called again. */
const GIVE_UP_MS = 10_000;

/** prom-client fails the whole sum of the workers' metrics on any other. */
const AGGREGATORS = new Set(['sum', 'first', 'min', 'max', 'average', 'omit']);

interface ProjectParts {
  readonly registry: MetricsRegistry;
  readonly clock: Clock;
  readonly log: Log;
}

type Registered = ReturnType<MetricsRegistry['getMetricsAsArray']>[number];

/** A copy that holds only what can be sent to another process, summed and printed. */
function plain({ name, help, type, aggregator, values }: MetricData): MetricData {
  if (!AGGREGATORS.has(aggregator)) throw new Error(`"${aggregator}" is not an aggregator.`);
  return {
    name,
    help: String(help),
    type,
    aggregator,
    values: values.map(({ metricName, labels, value }) => ({
      metricName,
      labels: Object.fromEntries(Object.entries(labels ?? {}).map(([key, text]) => [key, String(text)])),
      value: Number(value),
    })),
  };
}

/** The registry adds its default labels, but fails as a whole. So it is asked as if it held this metric alone. */
async function collect(registry: MetricsRegistry, metric: Registered): Promise<Snapshot> {
  if (isReservedMetric(metric.name)) throw new Error('The prefix gatewright_ is reserved.');
  const alone = Object.create(registry, { getMetricsAsArray: { value: () => [metric] } }) as MetricsRegistry;
  const found = (await alone.getMetricsAsJSON()) as Snapshot;
  return found.filter(({ name }) => name === metric.name).map(plain);
}

/** Reads one metric, with one call of its `collect` at a time. */
class MetricReader {
  /** What the last read gave. After a failure, only the totals in that. */
  latest: Snapshot = [];
  #reading: { readonly since: number; readonly ended: Promise<void> } | undefined;
  #isFailing = false;

  constructor(
    private readonly parts: ProjectParts,
    private readonly metric: Registered,
  ) {}

  /** It never rejects, and may never resolve. */
  refresh(): Promise<void> {
    const now = this.parts.clock.now();
    if (this.#reading && now - this.#reading.since < GIVE_UP_MS) return this.#reading.ended;
    if (this.#reading) this.#fail(new Error(`Its collect() did not end within ${GIVE_UP_MS / 1000} s.`));
    const ended: Promise<void> = collect(this.parts.registry, this.metric).then(
      (snapshot) => void (this.#reading?.ended === ended && this.#succeed(snapshot)),
      (error: unknown) => void (this.#reading?.ended === ended && this.#fail(error)),
    );
    this.#reading = { since: now, ended };
    return ended;
  }

  #succeed(snapshot: Snapshot): void {
    this.#reading = undefined;
    this.#isFailing = false;
    this.latest = snapshot;
  }

  #fail(err: unknown): void {
    this.#reading = undefined;
    if (!this.#isFailing)
      this.parts.log.warn({ err, metric: this.metric.name }, "A project's metric could not be read.");
    this.#isFailing = true;
    this.latest = totalsOf(this.latest);
  }
}

/** Gives a function that reads the project's metrics, but those that `isServed` already. No metric can fail or stall it. */
export function projectMetrics(
  parts: ProjectParts,
  isServed: (name: string) => boolean,
): () => Promise<Snapshot> {
  const known = new WeakMap<Registered, MetricReader>();
  function readerOf(metric: Registered): MetricReader {
    let reader = known.get(metric);
    if (!reader) known.set(metric, (reader = new MetricReader(parts, metric)));
    return reader;
  }
  return async () => {
    const metrics = parts.registry.getMetricsAsArray().filter(({ name }) => !isServed(name));
    const readers = metrics.map(readerOf);
    await atMost(WAIT_MS, Promise.all(readers.map((reader) => reader.refresh())));
    return readers.flatMap(({ latest }) => latest);
  };
}
