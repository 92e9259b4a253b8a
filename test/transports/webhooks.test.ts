import { createHmac, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import express from 'express';
import { GraphQLError } from 'graphql';
import { codes, listen, send } from '../support/server.js';
import { afterTest, describeOnDatabases, eventually } from '../support/services.js';

const Delivery = defineEntity({ name: 'Delivery', properties: (p) => ({ id: p.string().primary() }) });
const Team = defineEntity({
  name: 'Team',
  properties: (p) => ({ id: p.integer().primary(), credit: p.integer() }),
});

const sign = (bytes) => createHmac('sha256', 'billing').update(bytes).digest();
const postTo = (url, path, body, headers = {}) =>
  send(new URL(path, url), {
    method: 'POST',
    body,
    headers: { 'content-type': 'application/json', ...headers },
  });

/** The manual's webhook. `state.last` runs at the end of its transaction. */
async function billing(DATABASE_URL, extra = {}, state = { receipts: [], last: undefined }) {
  const config = {
    typeDefs: `type Team @auth(tenant: "id") { id: ID! }
      type Query { credit: Int @public @cacheControl(maxAge: 600) }`,
    entities: [Delivery, Team],
    resolvers: {
      Query: {
        credit: (_, __, { em, unguarded }) => unguarded(async () => (await em.findOne(Team, 1)).credit),
      },
    },
    seed: async ({ em }) => void (await em.insert(Team, { id: 1, credit: 0 })),
    jobs: { receipt: (id) => void state.receipts.push(id) },
    routes(app) {
      app.post('/billing', { config: { bodyBytes: true } }, async (request, reply) => {
        const [given, expected] = [
          Buffer.from(String(request.headers['x-signature']), 'hex'),
          sign(request.bodyBytes),
        ];
        if (given.length !== expected.length || !timingSafeEqual(given, expected))
          return reply.status(401).send();
        const { id, team } = request.body;
        await request.unguarded(async (transaction) => {
          const { em, jobs, pubsub } = transaction;
          const { affectedRows } = await em
            .qb(Delivery)
            .insert({ id })
            .onConflict('id')
            .ignore()
            .execute('run');
          if (affectedRows === 0) return;
          await jobs.enqueue('receipt', id);
          await pubsub.publish('paid', id);
          (await em.findOneOrFail(Team, team)).credit += 10;
          await state.last?.(transaction, request);
        });
        return reply.status(204).send();
      });
    },
    ...extra,
  };
  const server = await listen(config, { env: { DATABASE_URL } });
  function deliver(id, team = 1) {
    const body = `{ "team": ${team},\n"id":"${id}", "note": "caf\\u00e9 é" }`;
    return postTo(server.url, '/billing', body, { 'x-signature': sign(body).toString('hex') });
  }
  return { server, state, deliver, credit: async () => (await server.execute('{ credit }')).data.credit };
}

describeOnDatabases('request.unguarded', (newDatabase) => {
  test('a signed event is applied once, and one that fails leaves nothing behind', async () => {
    const { server, state, deliver, credit } = await billing(await newDatabase());
    const events = server.pubsub.subscribe('paid');
    expect((await postTo(server.url, '/billing', '{"id":"x","team":1}')).status).toBe(401);
    expect(await credit()).toBe(0);

    state.last = async ({ em }) => {
      await em.flush();
      throw new Error('A secret.');
    };
    const failed = await deliver('a');
    expect([failed.status, failed.body.errors[0].message]).toEqual([500, 'Internal server error.']);
    state.last = () => Promise.reject(new GraphQLError('No.', { extensions: { code: 'FORBIDDEN' } }));
    expect((await deliver('b')).status).toBe(403);
    state.last = undefined;
    expect(codes(await deliver('c', 2))).toEqual(['NOT_FOUND']);
    expect(await credit()).toBe(0);

    const answers = await Promise.all(Array.from({ length: 12 }, () => deliver('a')));
    expect(answers.map(({ status }) => status)).toEqual(Array(12).fill(204));
    expect(await credit()).toBe(10);

    let kept;
    state.last = (_, request) => request.unguarded(({ em }) => (kept = em).insert(Delivery, { id: 'inner' }));
    await deliver('d');
    await deliver('inner');
    expect(await credit()).toBe(20);
    await expect(kept.insert(Delivery, { id: 'late' })).rejects.toThrow('can no longer use the database');
    expect([(await events.next()).value, (await events.next()).value]).toEqual(['a', 'd']);
    await eventually(() => state.receipts.includes('d'));
    expect(state.receipts).toEqual(['a', 'd']);
  });

  test('work that outlasts the deadline is rolled back, and shutdown waits for work that is in time', async () => {
    const url = await newDatabase();
    const hasty = await billing(url, { limits: { timeout: '300ms' } });
    hasty.state.last = async ({ em, signal }) => {
      await em.flush();
      if (!signal.aborted) await once(signal, 'abort');
    };
    const late = await hasty.deliver('a');
    expect([late.status, late.body.errors[0].extensions.limit]).toEqual([503, 'timeout']);
    await hasty.server.close();

    const { server, state, deliver } = await billing(url);
    let closing;
    state.last = async (_, request) => {
      request.raw.socket.destroy();
      closing = server.close();
      await new Promise((resolve) => setTimeout(resolve, 150));
    };
    await expect(deliver('a')).rejects.toThrow('fetch failed');
    await closing;
    expect(await (await billing(url)).credit()).toBe(10);
  });
});

const plain = (routes) => listen({ typeDefs: 'type Query { a: Int @public }', routes });

test('with no database, events follow the return of the work', async () => {
  const server = await plain((app) =>
    app.post('/', (request) =>
      request.unguarded(async ({ pubsub, em }) => {
        await pubsub.publish('topic', request.body);
        return request.body === 1 ? em.find('Row', {}) : 'done';
      }),
    ),
  );
  const events = server.pubsub.subscribe('topic');
  expect((await postTo(server.url, '/', '1')).status).toBe(500);
  expect((await postTo(server.url, '/', '2')).body).toBe('done');
  expect((await events.next()).value).toBe(2);
});

test('with no database, a call inside another shares its outcome, and one beside it has its own', async () => {
  let late;
  const server = await plain((app) =>
    app.post('/', async (request) => {
      const publish = (event) => request.unguarded(({ pubsub }) => pubsub.publish('topic', event));
      const failing = request.unguarded(async () => {
        await publish('inside a failure');
        throw new Error('No.');
      });
      await Promise.allSettled([failing, publish('beside')]);
      await request.unguarded(async () => {
        await publish('inside');
        late = new Promise(setImmediate).then(() => publish('afterwards'));
      });
      await late;
      return 'done';
    }),
  );
  const events = server.pubsub.subscribe('topic');
  expect((await postTo(server.url, '/', '1')).body).toBe('done');
  for (const event of ['beside', 'inside', 'afterwards']) expect((await events.next()).value).toBe(event);
});

test("a body's bytes are bounded, and never stand for ones that a host has parsed", async () => {
  const server = await plain((app) =>
    app.post('/bytes', { bodyLimit: 20, config: { bodyBytes: true } }, ({ bodyBytes }) => `<${bodyBytes}>`),
  );
  expect((await postTo(server.url, '/bytes', ' [ 1 ]')).body).toBe('< [ 1 ]>');
  expect((await send(new URL('/bytes', server.url), { method: 'POST' })).body).toBe('<>');
  expect((await postTo(server.url, '/bytes', `"${'x'.repeat(20)}"`)).status).toBe(413);

  const host = express()
    .use('/raw', express.raw({ type: '*/*' }), server.handler)
    .use('/json', express.json(), server.handler)
    .listen(0, '127.0.0.1');
  afterTest(() => host.close().closeAllConnections());
  await once(host, 'listening');
  const url = `http://127.0.0.1:${host.address().port}`;
  expect((await postTo(url, '/raw/bytes', ' [ 1 ]')).body).toBe('< [ 1 ]>');
  expect((await postTo(url, '/json/bytes', ' [ 1 ]')).status).toBe(500);
  expect(JSON.stringify(server.logs)).toContain('its bytes are lost');
});

test("a project's own request.unguarded keeps its meaning", async () => {
  const server = await plain((app) => {
    app.decorateRequest('unguarded', () => 'ours');
    app.post('/', (request) => request.unguarded());
  });
  expect((await postTo(server.url, '/', '1')).body).toBe('ours');
});
