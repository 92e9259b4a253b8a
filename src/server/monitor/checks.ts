import { Gauge, type Registry } from 'prom-client';
import { atMost } from '../../platform/maybe-async.js';

/** Runs the checks of `/readyz`. It never rejects. */
export type Survey = () => Promise<{ readonly checks: Readonly<Record<string, 'up' | 'down'>> }>;

/** Less than a check may take, and less than the primary of `--workers` waits for a worker's metrics. */
const WAIT_MS = 500;

/** Gives the function that brings the readiness checks' gauge up to date. A late survey shows in the next scrape. */
export function checksGauge(registry: Registry): (readiness: Survey | undefined) => Promise<void> {
  const gauge = new Gauge({
    name: 'gatewright_readiness_check_up',
    help: 'Whether this check of /readyz is up (1) or down (0).',
    labelNames: ['check'],
    // Down in one worker is down.
    aggregator: 'min',
    registers: [registry],
  });
  async function update(readiness: Survey): Promise<void> {
    const { checks } = await readiness();
    for (const [check, state] of Object.entries(checks)) gauge.set({ check }, state === 'up' ? 1 : 0);
  }
  return async (readiness) => {
    if (readiness) await atMost(WAIT_MS, update(readiness));
  };
}
