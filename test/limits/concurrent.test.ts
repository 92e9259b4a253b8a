import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { project, serve as spawn } from '../support/command.js';
import { codes, listen } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';
import { admitted, held, serve } from './calls.js';

const schema = (args) => `type Query {
  slow: Int @rateLimit(bucket: "jobs", algorithm: CONCURRENT, by: EVERYONE, ${args})
  quick: Int @rateLimit(bucket: "jobs", algorithm: CONCURRENT, by: EVERYONE, ${args})
  again: Query
}`;
const hasRoom = async (server) => (await admitted(server, '{ quick }'))[0];

function leasesHold(newEnv) {
  async function open(args, config?) {
    const { calls, resolver } = held();
    const resolvers = { Query: { slow: resolver, again: () => ({}) } };
    return { calls, server: await serve(schema(args), { resolvers, env: await newEnv(), ...config }) };
  }

  describe.each(['{ slow }', '{ again { slow } }'])('the place of %s', (document) => {
    test.each([
      ['ends', ({ end }) => end(1)],
      ['throws', ({ fail }) => fail(new Error('Broken.'))],
    ])('comes back when it %s', async (_, stop) => {
      const { server, calls } = await open('max: 1');
      const running = server.execute(document);
      await eventually(() => calls[0]);
      expect(await hasRoom(server)).toBe(false);
      stop(calls[0]);
      await running;
      expect(await hasRoom(server)).toBe(true);
    });

    test('comes back when its caller disconnects', async () => {
      const { server, calls } = await open('max: 1', { launch: listen });
      const caller = request(server.url, { method: 'POST', headers: { 'content-type': 'application/json' } });
      caller.on('error', () => {}).end(JSON.stringify({ query: document }));
      await eventually(() => calls[0]);
      expect(await hasRoom(server)).toBe(false);
      caller.destroy();
      await eventually(() => hasRoom(server));
      calls[0].end(1);
    });
  });

  test('exactly the tier runs at once, and the rest are told to try again soon', async () => {
    const { server, calls } = await open('max: 1, tiers: [{ role: ADMIN, max: 3 }]', { launch: listen });
    const refusals = [];
    const running = Array.from({ length: 10 }, () =>
      server
        .post('{ slow }', { viewer: { id: 'ann', roles: ['ADMIN'] } })
        .then((each) => refusals.push(each)),
    );
    await eventually(() => refusals.length + calls.length === 10);
    expect(calls).toHaveLength(3);
    expect(refusals[0]).toMatchObject({
      status: 429,
      headers: { 'retry-after': '1', 'ratelimit-policy': '"jobs";q=3;qu="concurrent-requests"' },
      body: { errors: [{ message: 'The limit "jobs" allows 3 calls at once. Try again in 1s.' }] },
    });
    for (const { end } of calls) end(1);
    await Promise.all(running);
  });
}

describe('CONCURRENT in memory', () => leasesHold(() => ({})));

describeWith(['redis-server'], 'CONCURRENT in Redis', () => {
  leasesHold(async () => ({ REDIS_URL: (await startRedis()).url }));

  test('a lease is renewed while its process lives, and lapses when that is killed', async () => {
    const env = { REDIS_URL: (await startRedis()).url };
    const typeDefs = schema('max: 1, window: "2s"');
    const holder = await spawn(
      project({
        'gatewright.config.mjs': `export default {
          typeDefs: ${JSON.stringify(typeDefs)},
          auth: { default: 'public' },
          resolvers: { Query: { slow: () => (console.error('holding'), new Promise(() => {})) } },
        };`,
      }),
      env,
    );
    const other = await serve(typeDefs, { env });
    const running = holder.post('{ slow }').then(codes, () => 'cut off');
    await eventually(() => holder.output.stderr.includes('holding'));
    await sleep(2500);
    expect(await hasRoom(other)).toBe(false);
    await holder.stop('SIGKILL');
    expect(await running).toBe('cut off');
    await eventually(() => hasRoom(other));
  });
});
