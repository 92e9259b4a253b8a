import { cpSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { Counter, Gauge, Registry } from 'prom-client';
import { problems } from '../support/server.js';
import { tempFolder } from '../support/services.js';
import { open, project, samples } from './project.js';

const warnings = ({ logs }) =>
  logs.filter(({ metric }) => metric).map(({ level, metric, err }) => [level, metric, err.message]);

async function withRegistry(registry = new Registry()) {
  const server = await open({ monitoring: { registry } });
  return {
    server,
    named: (name, more?) => ({ name, help: 'Ours.', registers: [registry], ...more }),
    async own() {
      const text = await server.scrape();
      expect(text).toContain('gatewright_subscriptions 0');
      return samples(text, 'app_');
    },
  };
}

test('every kind of metric is served, from another copy of prom-client and with its default labels', async () => {
  const folder = tempFolder();
  cpSync('node_modules/prom-client', join(folder, 'copy'), { recursive: true, dereference: true });
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction');
  const copy = createRequire(import.meta.url)(join(folder, 'copy'));
  expect(copy.Registry).not.toBe(Registry);
  const registry = new copy.Registry();
  registry.setDefaultLabels({ zone: 'a' });
  const { named, own } = await withRegistry(registry);
  new copy.Counter(named('app_orders_total', { labelNames: ['kind'] })).inc({ kind: 'say "hi"\n' }, 2);
  new copy.Histogram(named('app_sizes', { buckets: [5] })).observe(3);
  new copy.Summary(named('app_waits', { percentiles: [0.5] })).observe(4);
  let reads = 0;
  const stock = new copy.Gauge(named('app_stock', { collect: async () => stock.set(await ++reads) }));
  await own();
  expect(await own()).toEqual({
    'app_orders_total{kind="say \\"hi\\"\\n",zone="a"}': 2,
    'app_sizes_bucket{le="5",zone="a"}': 1,
    'app_sizes_bucket{le="+Inf",zone="a"}': 1,
    'app_sizes_sum{zone="a"}': 3,
    'app_sizes_count{zone="a"}': 1,
    'app_waits{quantile="0.5",zone="a"}': 4,
    'app_waits_sum{zone="a"}': 4,
    'app_waits_count{zone="a"}': 1,
    'app_stock{zone="a"}': 2,
  });
});

test('a collect that throws loses only its own gauge, lowers no total, and is logged once', async () => {
  const { server, named, own } = await withRegistry();
  let isDown = false;
  function collect() {
    if (isDown) throw new Error('Down.');
    this.inc();
  }
  new Gauge(named('app_stock', { collect }));
  new Counter(named('app_reads_total', { collect }));
  new Gauge(named('app_sound')).set(5);
  expect(await own()).toEqual({ app_stock: 1, app_reads_total: 1, app_sound: 5 });
  isDown = true;
  await own();
  expect(await own()).toEqual({ app_reads_total: 1, app_sound: 5 });
  isDown = false;
  expect(await own()).toEqual({ app_stock: 2, app_reads_total: 2, app_sound: 5 });
  expect(warnings(server)).toEqual([
    [40, 'app_stock', 'Down.'],
    [40, 'app_reads_total', 'Down.'],
  ]);
});

test('a collect that hangs stalls no scrape, is called once at a time, and is given up', async () => {
  const { server, named, own } = await withRegistry();
  const calls = [];
  const stock = new Gauge(named('app_stock', { collect: () => new Promise((end) => calls.push(end)) }));
  new Gauge(named('app_sound')).set(5);
  expect(await Promise.all([own(), own()])).toEqual([{ app_sound: 5 }, { app_sound: 5 }]);
  expect(calls).toHaveLength(1);

  stock.set(3);
  calls[0]();
  expect(await own()).toEqual({ app_stock: 3, app_sound: 5 });
  expect(warnings(server)).toEqual([]);

  server.clock.advance('10s');
  expect(await own()).toEqual({ app_sound: 5 });
  expect(calls).toHaveLength(3);
  expect(warnings(server)).toEqual([[40, 'app_stock', 'Its collect() did not end within 10 s.']]);
});

test("a name of Gatewright's, or an unknown aggregator, is left out", async () => {
  const { server, named } = await withRegistry();
  new Gauge(named('gatewright_subscriptions')).set(9);
  new Gauge(named('process_start_time_seconds')).set(9);
  new Gauge(named('app_odd', { aggregator: 'median' })).set(9);
  const text = await server.scrape();
  expect(text.match(/^(gatewright_subscriptions|process_start_time_seconds|app_odd) .*/gm)).toEqual([
    'gatewright_subscriptions 0',
    expect.stringMatching(/^process_start_time_seconds \d{10}$/),
  ]);
  expect(warnings(server)).toEqual([
    [40, 'gatewright_subscriptions', 'The prefix gatewright_ is reserved.'],
    [40, 'app_odd', '"median" is not an aggregator.'],
  ]);
});

test('start-up refuses a reserved name, and what is no registry', async () => {
  const registry = new Registry();
  new Counter({ name: 'gatewright_orders_total', help: 'Ours.', registers: [registry] });
  expect(await problems(project({ monitoring: { registry } }))).toEqual([
    expect.stringContaining('monitoring.registry: Rename the metric gatewright_orders_total.'),
  ]);
  expect(await problems(project({ monitoring: { registry: {} } }))).toEqual([
    expect.stringContaining('monitoring.registry: Expected a Registry of prom-client.'),
  ]);
});
