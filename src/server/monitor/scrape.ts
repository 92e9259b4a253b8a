import { createHash, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { collectDefaultMetrics, Registry } from 'prom-client';
import type { MetricsRegistry } from '../../config/monitoring.js';
import type { Clock } from '../../platform/clock.js';
import { messageOf } from '../../platform/errors.js';
import type { Log } from '../../platform/log.js';
import { startupError } from '../../platform/problems.js';
import { challengeTo } from '../../transports/http/challenge.js';
import type { Closer } from '../shutdown.js';
import { checksGauge, type Survey } from './checks.js';
import { projectMetrics } from './project-metrics.js';
import { registryOf, snapshotOf, sumOf, type Snapshot } from './snapshots.js';

/** Given a function that reads this process's metrics, returns one that reads every worker's, this one's included. */
export type Siblings = (own: () => Promise<Snapshot>) => () => Promise<Snapshot[]>;

/** Answers a request for the metrics, given its `Authorization` header. It never rejects. */
export type Scrape = (
  authorization: string | undefined,
) => Promise<{ status: number; headers: Record<string, string>; body: string }>;

interface ScrapeParts {
  readonly registry: Registry;
  readonly project: MetricsRegistry | undefined;
  /** Undefined until the server has started, and in `gatewright worker`. */
  readonly readiness: () => Survey | undefined;
  readonly clock: Clock;
  readonly token: string | undefined;
  readonly siblings: Siblings | undefined;
  readonly log: Log;
}

let ofProcess: Registry | undefined;

/** Shared by the servers of a process, since prom-client's observers can never be stopped. */
export function watchProcess(): Registry {
  if (ofProcess) return ofProcess;
  ofProcess = new Registry();
  collectDefaultMetrics({ register: ofProcess });
  // Gauges that are named as counters, which promtool refuses. Each is the sum of another that stays.
  for (const kind of ['handles', 'requests', 'resources'])
    ofProcess.removeSingleMetric(`nodejs_active_${kind}_total`);
  return ofProcess;
}

/** A hash has a fixed length, which `timingSafeEqual` needs. */
const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();

function answer(status: number, body: string, headers?: Record<string, string>): Awaited<ReturnType<Scrape>> {
  return {
    status,
    body,
    headers: { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store', ...headers },
  };
}

export function createScrape(parts: ScrapeParts): Scrape {
  const { registry, project, readiness, token, siblings, clock, log } = parts;
  // A project that calls `collectDefaultMetrics` has the process's metrics too. They are served once.
  const isOfProcess = (name: string): boolean => watchProcess().getSingleMetric(name) !== undefined;
  const ofProject = project && projectMetrics({ registry: project, clock, log }, isOfProcess);
  const updateChecks = checksGauge(registry);
  async function own(): Promise<Registry> {
    const [added = []] = await Promise.all([ofProject?.(), updateChecks(readiness())]);
    return Registry.merge([registry, watchProcess(), registryOf(added)]);
  }
  const everyWorker = siblings?.(async () => snapshotOf(await own()));
  const expected = token && hashOf(token);

  return async (authorization = '') => {
    const given = /^bearer +(\S+)$/i.exec(authorization)?.[1] ?? '';
    if (expected && !timingSafeEqual(hashOf(given), expected))
      return answer(401, 'Send METRICS_TOKEN as "Authorization: Bearer TOKEN".\n', {
        'www-authenticate': challengeTo(authorization),
      });
    try {
      const all = everyWorker ? registryOf(await sumOf(await everyWorker())) : await own();
      return answer(200, await all.metrics(), { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE });
    } catch (err) {
      log.error({ err }, 'The metrics could not be gathered.');
      return answer(503, 'The metrics could not be gathered.\n');
    }
  };
}

const PATIENCE_MS = 10_000;

/** Serves `GET /metrics`, and nothing else, on a port of its own. */
export async function listenForScrapes(
  { port, host }: { readonly port: number; readonly host: string },
  scrape: Scrape,
  log: Log,
): Promise<Closer> {
  const server = createServer(
    { headersTimeout: PATIENCE_MS, requestTimeout: PATIENCE_MS },
    ({ method, url = '', headers }, response) => {
      if (url.split('?')[0] !== '/metrics' || (method !== 'GET' && method !== 'HEAD'))
        return void response
          .writeHead(404, { 'content-type': 'text/plain' })
          .end('Only GET /metrics is here.\n');
      void scrape(headers.authorization).then((answer) =>
        response.writeHead(answer.status, answer.headers).end(answer.body),
      );
    },
  ).setTimeout(PATIENCE_MS);
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const isTaken = (error as { code?: unknown }).code === 'EADDRINUSE';
    const cause = isTaken ? 'it is in use. Give each process a METRICS_PORT of its own' : messageOf(error);
    throw startupError(`Cannot serve metrics on port ${port} of ${host}: ${cause}.`);
  }
  server.on('error', (err) => log.error({ err }, 'The metrics port failed.'));
  const name = host.includes(':') ? `[${host}]` : host;
  const metricsUrl = `http://${name}:${(server.address() as AddressInfo).port}/metrics`;
  log.info({ metricsUrl }, 'The metrics have a port of their own.');
  return () =>
    new Promise((resolve) => {
      server.close(resolve);
      server.closeAllConnections();
    });
}
