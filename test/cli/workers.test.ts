import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { expect, test } from '@jest/globals';
import { samples } from '../monitor/project.js';
import { launch, project, run, runAlone, writeFiles } from '../support/command.js';
import { post, SECRET, send } from '../support/server.js';
import { afterTest, describeWith, eventually, freePort, startRedis } from '../support/services.js';

const PROM_CLIENT = createRequire(import.meta.url).resolve('prom-client');

const CONFIG = `
  import { existsSync, rmSync } from 'node:fs';
  import { createRequire } from 'node:module';
  const { Counter, Gauge, Histogram, Registry, Summary } = createRequire(import.meta.url)(${JSON.stringify(PROM_CLIENT)});
  const fault = new URL('fail-once', import.meta.url);
  if (existsSync(fault)) {
    rmSync(fault);
    throw new Error('Not this time.');
  }
  const say = (msg) => console.log(JSON.stringify({ msg }));
  function slow() {
    say('resolving');
    return new Promise((resolve) => process.once('SIGTERM', () => setTimeout(resolve, 200, process.pid)));
  }
  function spin() {
    say('spinning');
    for (;;);
  }
  const registry = new Registry();
  const named = (name) => ({ name, help: name, registers: [registry] });
  const calls = new Counter(named('own_calls_total'));
  const sizes = new Histogram({ ...named('own_sizes'), buckets: [5] });
  const waits = new Summary({ ...named('own_waits'), percentiles: [0.5] });
  new Gauge({ ...named('own_processes'), async collect() { this.set(await 1); } });
  new Gauge({ ...named('own_shared'), aggregator: 'first', collect() { this.set(7); } });
  new Gauge({ ...named('own_infinite'), aggregator: 'first' }).set(Infinity);
  new Gauge({ ...named('own_broken'), collect() { throw new Error('No.'); } });
  function pid() {
    calls.inc();
    sizes.observe(2);
    waits.observe(3);
    return process.pid;
  }
  export default {
    monitoring: { registry },
    typeDefs: 'type Query @public { pid: Int, slow: Int, spin: Int }',
    resolvers: { Query: { pid, slow, spin } },
  };`;

async function twoWorkers() {
  const [folder, metricsPort] = [project({ 'gatewright.config.ts': CONFIG }), await freePort()];
  const env = {
    HOST: '127.0.0.1',
    PORT: `${await freePort()}`,
    METRICS_PORT: `${metricsPort}`,
    JWT_SECRET: SECRET,
    REDIS_URL: (await startRedis()).url,
  };
  const primary = launch(['serve', folder, '--workers', '2'], { env });
  function logged(start) {
    const lines = primary.output.stdout.split('\n').slice(0, -1);
    return lines.map((line) => JSON.parse(line)).filter(({ msg }) => msg?.startsWith(start));
  }
  const { url } = await eventually(() => {
    if (primary.child.exitCode !== null) throw new Error(primary.output.stderr);
    return logged('Gatewright is ready')[0];
  }, 60_000);
  // Connections are what the workers share out, so each request has its own.
  const headers = { connection: 'close' };
  const ask = async (field) => (await post(url, `{ ${field} }`, { headers })).body.data[field];
  let asked = 0;
  return {
    ...primary,
    folder,
    logged,
    ask,
    asked: () => asked,
    async pids() {
      const pids = new Set();
      await eventually(async () => ++asked && pids.add(await ask('pid')).size === 2);
      return [...pids];
    },
    async ownMetrics() {
      const { body } = await send(`http://127.0.0.1:${metricsPort}/metrics`, { headers });
      return samples(body, 'own_');
    },
    async counted() {
      const { body } = await send(`http://127.0.0.1:${metricsPort}/metrics`, { headers });
      const series = body.matchAll(/^gatewright_operation_duration_seconds_count\S* (\d+)$/gm);
      return [...series].reduce((sum, [, count]) => sum + Number(count), 0);
    },
  };
}

test.each(['0', '1.5', '257'])('--workers %s is refused', async (count) => {
  expect(await run(['serve', '--workers', count])).toEqual({
    code: 1,
    stdout: '',
    stderr: `--workers must be a whole number from 1 to 256, not "${count}".\n`,
  });
});

test('whatever workers cannot share is reported, once', async () => {
  const folder = project({
    'gatewright.config.ts': `import { defineEntity, p } from '@mikro-orm/core';
      export default {
        limits: { store: 'memory' },
        cache: { store: new Map() },
        entities: [defineEntity({ name: 'Note', properties: { id: p.integer().primary() } })],
        typeDefs: 'type Query { one: Int @public }',
        resolvers: { Query: { one: () => 1 } },
      };`,
  });
  const { code, stderr } = await runAlone(['serve', folder, '--workers', '3'], {
    env: { JWT_SECRET: SECRET },
  });
  expect(code).toBe(1);
  expect(stderr.trim().split('\n').sort()).toEqual([
    expect.stringMatching(/^DATABASE_URL must be a postgres:\/\/ address for --workers/),
    expect.stringMatching(/^REDIS_URL is not set. --workers above 1 needs Redis/),
    expect.stringMatching(/^gatewright.config.ts:3\S* +limits.store is 'memory'/),
    expect.stringMatching(/^gatewright.config.ts:4\S* +cache.store is in memory/),
  ]);
});

describeWith(['redis-server'], 'serve --workers 2', () => {
  test('sums the metrics, replaces a dead worker without losing its counts, and drains all', async () => {
    const server = await twoWorkers();
    const [victim, survivor] = await server.pids();
    expect(await server.counted()).toBe(server.asked());
    const ownAfter = (calls) => ({
      own_calls_total: calls,
      'own_sizes_bucket{le="5"}': calls,
      'own_sizes_bucket{le="+Inf"}': calls,
      own_sizes_sum: 2 * calls,
      own_sizes_count: calls,
      'own_waits{quantile="0.5"}': 3,
      own_waits_sum: 3 * calls,
      own_waits_count: calls,
      own_processes: 2,
      own_shared: 7,
    });
    expect(await server.ownMetrics()).toEqual(ownAfter(server.asked()));

    writeFiles(server.folder, { 'fail-once': '' });
    process.kill(victim, 'SIGKILL');
    const { workerPid } = await eventually(() => server.logged('A worker was replaced')[0], 60_000);
    expect(server.logged('A worker ended')).toMatchObject([
      { workerPid: victim, reason: 'A worker ended with SIGKILL.', waitMs: 100 },
      { reason: expect.stringContaining('Not this time.'), waitMs: 200 },
    ]);
    const living = [survivor, workerPid].sort();
    expect((await server.pids()).sort()).toEqual(living);
    expect(await server.counted()).toBe(server.asked());
    expect(await server.ownMetrics()).toEqual(ownAfter(server.asked()));

    const answers = [];
    while (answers.length < 2) {
      answers.push(server.ask('slow'));
      await eventually(() => server.logged('resolving').length === answers.length);
    }
    expect(await server.stop()).toMatchObject({ code: 0, stderr: '' });
    for (const pid of await Promise.all(answers)) expect(living).toContain(pid);
    expect(server.logged('Gatewright is ready')).toHaveLength(1);
  });

  test('leaves no worker behind when the primary is killed, even one that is stuck', async () => {
    const server = await twoWorkers();
    const pids = await server.pids();
    let hasEnded = false;
    afterTest(() => hasEnded || pids.forEach((pid) => spawnSync('kill', ['-9', `${pid}`])));
    const stuck = server.ask('spin').catch(() => 'cut off');
    await eventually(() => server.logged('spinning')[0]);
    // It resolves only when no process holds the output open.
    void server.stop('SIGKILL').then(() => (hasEnded = true));
    await eventually(() => hasEnded);
    expect(await stuck).toBe('cut off');
  });
});
