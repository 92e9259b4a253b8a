import { expect, test } from '@jest/globals';
import { Registry } from 'prom-client';
import { checksGauge } from '../../src/server/monitor/checks.js';
import { registryOf, snapshotOf, sumOf } from '../../src/server/monitor/snapshots.js';
import { mapStore } from '../limits/stores/own-stores.js';
import { eventually } from '../support/services.js';
import { open, samples } from './project.js';

const NAME = 'gatewright_readiness_check_up';
const of = (check) => `${NAME}{check="${check}"}`;
const checksOf = async (server) => samples(await server.scrape(), NAME);

test("a broken limit store and a project's failed check show in a scrape, until they recover", async () => {
  let isUp = false;
  const { update } = mapStore();
  const store = {
    update: async (...given) => (isUp ? update(...given) : Promise.reject(new Error('Away.'))),
  };
  const server = await open({ limits: { store }, readiness: { search: () => isUp } });
  await eventually(async () => of('limits') in (await checksOf(server)));
  expect(await checksOf(server)).toEqual({ [of('database')]: 1, [of('limits')]: 0, [of('search')]: 0 });
  isUp = true;
  await eventually(async () => Object.values(await checksOf(server)).join() === '1,1,1');
});

test('a scrape does not wait for a check that hangs, and a later one shows it as down', async () => {
  const server = await open({ readiness: { search: () => new Promise(() => {}) } });
  const first = await server.scrape();
  expect(first).toContain('gatewright_subscriptions 0');
  expect(samples(first, NAME)).toEqual({});
  await eventually(async () => (await checksOf(server))[of('search')] === 0);
});

test('a check that is down in one worker is down in the sum of the workers', async () => {
  const workers = ['up', 'down', 'up'].map(async (limits) => {
    const registry = new Registry();
    await checksGauge(registry)(async () => ({ checks: { database: 'up', limits } }));
    return snapshotOf(registry);
  });
  const text = await registryOf(await sumOf(await Promise.all(workers))).metrics();
  expect(samples(text)).toEqual({ [of('database')]: 1, [of('limits')]: 0 });
});
