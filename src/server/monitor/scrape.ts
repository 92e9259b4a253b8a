import { createHash, timingSafeEqual } from 'node:crypto';
import { AggregatorRegistry, collectDefaultMetrics, Registry } from 'prom-client';
import type { Log } from '../../platform/log.js';
import type { Siblings, Snapshot } from './siblings.js';

/** Answers a request for the metrics, given its `Authorization` header. It never rejects. */
export type Scrape = (
  authorization: string | undefined,
) => Promise<{ status: number; headers: Record<string, string>; body: string }>;

interface ScrapeParts {
  readonly registry: Registry;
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

export function createScrape({ registry, token, siblings, log }: ScrapeParts): Scrape {
  const own = (): Registry => Registry.merge([registry, watchProcess()]);
  const everyWorker = siblings?.((): Promise<Snapshot> => own().getMetricsAsJSON());
  const expected = token && hashOf(token);

  return async (authorization = '') => {
    const given = /^bearer +(\S+)$/i.exec(authorization)?.[1] ?? '';
    if (expected && !timingSafeEqual(hashOf(given), expected))
      return answer(401, 'Send METRICS_TOKEN as "Authorization: Bearer TOKEN".\n', {
        'www-authenticate': 'Bearer',
      });
    try {
      const all = everyWorker ? AggregatorRegistry.aggregate(await everyWorker()) : own();
      return answer(200, await all.metrics(), { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE });
    } catch (err) {
      log.error({ err }, 'The metrics could not be gathered.');
      return answer(503, 'The metrics could not be gathered.\n');
    }
  };
}
