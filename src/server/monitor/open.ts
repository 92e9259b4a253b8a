import type { Log } from '../../platform/log.js';
import type { Monitor } from '../../platform/monitor.js';
import type { Env, Mode } from '../../config/environment.js';
import type { Closer } from '../lifecycle.js';
import { logOperation } from './lines.js';
import type { Metrics } from './metrics.js';
import type { Scrape } from './scrape.js';
import { readMetricsSettings } from './settings.js';
import type { Siblings } from './siblings.js';
import type { Traces } from './traces.js';

interface MonitorParts {
  readonly mode: Mode;
  readonly env: Env;
  readonly log: Log;
  readonly siblings?: Siblings | undefined;
}

/** With what only the HTTP server needs. */
export interface ServerMonitor extends Monitor {
  readonly onRequest: Traces['onRequest'] | undefined;
  readonly responded: Metrics['responded'] | undefined;
  /** Set when the metrics are served on the API's port. */
  readonly scrape: Scrape | undefined;
}

/** Where every copy of `@opentelemetry/api` 1.x keeps what an SDK registers. Looking there loads nothing. */
const OPENTELEMETRY = Symbol.for('opentelemetry.js.api.1');

async function openTraces(): Promise<Traces | undefined> {
  const registered = (globalThis as { [OPENTELEMETRY]?: { trace?: unknown } })[OPENTELEMETRY];
  return registered?.trace ? (await import('./traces.js')).createTraces() : undefined;
}

async function openMetrics(
  { env, mode, log, siblings }: MonitorParts,
  closers: Closer[],
): Promise<{ metrics?: Metrics; scrape?: Scrape }> {
  const settings = readMetricsSettings(env, mode);
  if (!settings) return {};
  const metrics = (await import('./metrics.js')).createMetrics();
  const { createScrape, watchProcess } = await import('./scrape.js');
  // Tests run as `dev` does, and should leave no observer behind. There the first scrape starts them.
  if (mode === 'serve') watchProcess();
  const scrape = createScrape({ registry: metrics.registry, token: settings.token, siblings, log });
  if (!settings.address) return { metrics, scrape };
  closers.push(await (await import('./port.js')).listenForScrapes(settings.address, scrape, log));
  return { metrics };
}

/** Where both are on, the span is around the measure. */
function wrappersOf(traces?: Traces, metrics?: Metrics): Pick<Monitor, 'statement' | 'job'> {
  if (!traces || !metrics)
    return { statement: (traces ?? metrics)?.statement, job: (traces ?? metrics)?.job };
  return {
    statement: (system, sql, work) =>
      traces.statement(system, sql, () => metrics.statement(system, sql, work)),
    job: (name, id, work) => traces.job(name, id, () => metrics.job(name, id, work)),
  };
}

/** Metrics and traces are loaded, and their hooks set, only if something will read them. */
export async function openMonitor(parts: MonitorParts, closers: Closer[]): Promise<ServerMonitor> {
  const { log } = parts;
  closers.push(() => log.flush());
  const { metrics, scrape } = await openMetrics(parts, closers);
  const traces = await openTraces();
  const isLogged = log.isLevelEnabled('info');
  return {
    answered(report) {
      if (isLogged) logOperation(log, report);
      metrics?.answered(report);
    },
    turnedAway(requestId, code) {
      log.info({ requestId, code }, 'A request was refused at the gate.');
      metrics?.count('error', code);
    },
    count: metrics?.count,
    opened: metrics?.opened,
    operation: traces?.operation,
    ...wrappersOf(traces, metrics),
    onRequest: traces?.onRequest,
    responded: metrics?.responded,
    scrape,
  };
}
