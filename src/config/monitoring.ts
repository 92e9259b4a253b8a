import { z } from 'zod';
import { duration, isObject, section, type Options } from '../platform/shape.js';

/** As much of prom-client's `Registry` as is used, so that any copy or version of that library fits. */
export interface MetricsRegistry {
  getMetricsAsArray(): readonly { readonly name: string }[];
  getMetricsAsJSON(): Promise<readonly object[]>;
}

/** The whole prefix is kept, so that a metric of a later release cannot clash with a project's. */
export const isReservedMetric = (name: string): boolean => name.startsWith('gatewright_');

const registry = z.custom<MetricsRegistry>().check(({ value, issues }) => {
  const report = (message: string): unknown => issues.push({ code: 'custom', input: value, message });
  if (
    !isObject(value) ||
    typeof value.getMetricsAsArray !== 'function' ||
    typeof value.getMetricsAsJSON !== 'function'
  )
    return void report('Expected a Registry of prom-client.');
  for (const { name } of value.getMetricsAsArray())
    if (isReservedMetric(name)) report(`Rename the metric ${name}. The prefix gatewright_ is reserved.`);
});

const monitoringFields = {
  /** A prom-client `Registry`, whose metrics are served at `/metrics` with Gatewright's. One that fails is left out. */
  registry,
  /** An operation that takes longer than this, such as `'1s'`, is logged at `warn` with `slow: true`. Off when absent. */
  slowOperation: duration,
  /** Adds the caller's address, as limits see it, to each operation's log line. Default false. */
  logIp: z.boolean(),
  /** Adds the start of the `User-Agent` header to each operation's log line. Default false. */
  logUserAgent: z.boolean(),
};

export const monitoringShape = section(monitoringFields);

export interface MonitoringOptions extends Options<typeof monitoringFields> {}
