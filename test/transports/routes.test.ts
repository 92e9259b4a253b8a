import { once } from 'node:events';
import { Readable } from 'node:stream';
import { expect, test } from '@jest/globals';
import express from 'express';
import { GraphQLError } from 'graphql';
import { codes, listen, post, problems, send, start } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';

function api(extra = {}) {
  const state = { listening: 0 };
  const config = {
    typeDefs: `type Query {
      me: String @auth @rateLimit(max: 2, window: "1m")
      staff: Int @auth(requires: ADMIN)
      fail(code: String): Int @public
    }
    type Subscription { ticks: Int @auth }`,
    resolvers: {
      Query: {
        me: (_, __, { viewer }) => viewer.id,
        fail: (_, { code }) =>
          code ? new GraphQLError('No.', { extensions: { code } }) : new Error('A secret.'),
      },
      Subscription: {
        ticks: {
          async *subscribe(_, __, { signal }) {
            state.listening++;
            try {
              yield* [{ ticks: 1 }, { ticks: 2 }];
              if (!signal.aborted) await once(signal, 'abort');
            } finally {
              state.listening--;
            }
          },
        },
      },
    },
    routes(app) {
      app.get('/ask', async (request) => (await request.execute(request.query.q)).data);
      app.get('/twice', async (request) => [
        await request.execute('{ me }'),
        await request.execute('{ me }'),
      ]);
      app.get('/shared', async (request, reply) =>
        reply.header('cache-control', 'max-age=5').send(await request.execute('{ me }')),
      );
      app.get('/broken', (_, reply) => {
        reply.header('content-disposition', 'attachment');
        throw Object.assign(new Error('A secret.'), { statusCode: 401 });
      });
      app.get('/first', async (request) => (await (await request.subscribe(request.query.q)).next()).value);
      app.get('/ticks', async (request, reply) => {
        const events = await request.subscribe('subscription { ticks }');
        reply.type('text/event-stream');
        return Readable.from(events).map(({ data }) => `${data.ticks}\n`);
      });
    },
    ...extra,
  };
  return { config, state };
}

async function serve(extra?) {
  const { config, state } = api(extra);
  const server = await listen(config);
  const headersOf = (id) => (id ? { authorization: `bearer ${server.token({ id })}` } : {});
  const get = (path, id?) => send(new URL(path, server.url), { headers: headersOf(id) });
  return { server, state, headersOf, get, ask: (q, id?) => get(`/ask?${new URLSearchParams({ q })}`, id) };
}

test('a route runs as its caller, and shows what is left of their limits', async () => {
  const { ask } = await serve();
  const { body, headers } = await ask('{ me }', 'ann');
  expect([body, headers.ratelimit, headers['cache-control']]).toEqual([
    { me: 'ann' },
    '"Query.me";r=1;t=60',
    'no-store',
  ]);
  await ask('{ me }', 'ann');
  const refused = await ask('{ me }', 'ann');
  expect([refused.status, refused.headers['retry-after'], codes(refused)]).toEqual([
    429,
    '60',
    ['RATE_LIMITED'],
  ]);
});

test.each([
  ['{ me }', undefined, 401],
  ['{ staff }', 'ann', 403],
  ['{ me staff }', 'ann', 403],
  ['{ fail(code: "NOT_FOUND") }', undefined, 404],
  ['{ fail(code: "CONFLICT") }', undefined, 409],
  ['{ fail(code: "OUR_OWN") }', undefined, 400],
  ['{ fail }', undefined, 500],
  ['{ misspelt }', undefined, 500],
  ['subscription { ticks }', 'ann', 500],
])('%s as %s gives the status %i', async (query, id, status) => {
  const response = await (await serve({ http: { refusalStatus: false } })).ask(query, id);
  expect([response.status, response.headers['www-authenticate']]).toEqual([
    status,
    status === 401 ? 'Bearer' : undefined,
  ]);
  expect(JSON.stringify(response.body)).not.toContain('secret');
});

test("a route's own error is logged and masked", async () => {
  const { get, server } = await serve();
  const { status, body, headers } = await get('/broken');
  expect([status, body.errors[0].message]).toEqual([500, 'Internal server error.']);
  expect(headers).not.toHaveProperty('content-disposition');
  expect(server.logs.map(({ err }) => err?.cause?.message)).toContain('A secret.');
});

test('limits.default counts a request once, however often it executes', async () => {
  const { get } = await serve({ limits: { default: '1/minute' } });
  expect((await get('/twice', 'ann')).body).toEqual(Array(2).fill({ data: { me: 'ann' } }));
  const { status, headers } = await get('/broken', 'ann');
  expect([status, headers['retry-after']]).toEqual([429, '60']);
});

test('an answer that the route lets a shared cache keep has no figures', async () => {
  expect((await (await serve()).get('/shared', 'ann')).headers).not.toHaveProperty('ratelimit');
});

test('a subscription is refused with a status, and ends when its caller leaves', async () => {
  const { server, get, headersOf, state } = await serve();
  expect((await get('/ticks')).status).toBe(401);
  const reader = (await fetch(new URL('/ticks', server.url), { headers: headersOf('ann') })).body.getReader();
  let text = '';
  while (text !== '1\n2\n') text += Buffer.from((await reader.read()).value);
  expect(state.listening).toBe(1);
  await reader.cancel();
  await eventually(() => state.listening === 0);
});

test('a subscription ends with its response, and nothing else runs in its place', async () => {
  const { get, ask, state } = await serve();
  expect((await get('/first?q=subscription{ticks}', 'ann')).body).toEqual({ data: { ticks: 1 } });
  await eventually(() => state.listening === 0);
  expect((await get('/first?q={me}', 'ann')).status).toBe(500);
  expect((await ask('{ me }', 'ann')).headers.ratelimit).toBe('"Query.me";r=1;t=60');
});

test("a module's routes may be a list, and are served in a host application", async () => {
  const handler = async (request) => ({ code: request.params.code });
  const server = await start(
    api({ modules: [{ routes: [{ method: 'GET', url: '/r/:code', handler }] }] }).config,
  );
  const host = express().use('/api', server.handler).listen(0, '127.0.0.1');
  afterTest(() => host.close().closeAllConnections());
  await once(host, 'listening');
  const url = `http://127.0.0.1:${host.address().port}/api`;
  expect((await send(`${url}/r/abc?x=1`)).body).toEqual({ code: 'abc' });
  expect((await post(url, '{ __typename }')).body).toEqual({ data: { __typename: 'Query' } });
});

test('a route that takes a path of the server stops start-up', async () => {
  expect(await problems(api({ routes: (app) => app.get('/graphql', () => 1) }).config)).toEqual([
    expect.stringMatching(/^routes failed: Method 'GET' already declared for route '\/graphql'/),
  ]);
});
