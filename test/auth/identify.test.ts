import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import express from 'express';
import { GraphQLError } from 'graphql';
import { codes, listen, post, start } from '../support/server.js';
import { afterTest } from '../support/services.js';

const project = (identify, more = {}) => ({
  typeDefs: `type Query {
    open: Int @public @cacheControl(maxAge: 60)
    me: String @auth @cacheControl(maxAge: 60)
    report: Int @auth(scopes: ["reports"])
  }`,
  resolvers: { Query: { open: () => 1, me: (_, __, { viewer }) => viewer.id, report: () => 1 } },
  roles: { ADMIN: { scopes: ['reports'] }, USER: {} },
  auth: { identify },
  ...more,
});

test('it looks up memberships past the row rules, anew for each request', async () => {
  const text = { type: 'string' };
  const server = await listen({
    typeDefs: `
      type Member @auth(tenant: "team") { team: ID }
      type Query { secret(team: ID): Int @auth(tenant: "args.team", requires: ADMIN) @cacheControl(maxAge: 60) }
      type Mutation { leave: Int @auth }`,
    entities: [
      new EntitySchema({ name: 'Member', properties: { id: { ...text, primary: true }, team: text } }),
    ],
    resolvers: {
      Query: { secret: () => 1 },
      Mutation: { leave: (_, __, { em, viewer }) => em.nativeDelete('Member', { id: viewer.id }) },
    },
    seed: ({ em }) => em.create('Member', { id: 'ann', team: 'x' }),
    auth: {
      async identify({ viewer, em }) {
        const rows = await em.find('Member', { id: viewer.id });
        return { ...viewer, tenants: Object.fromEntries(rows.map(({ team }) => [team, ['ADMIN']])) };
      },
    },
  });
  const ask = async (query) => codes(await server.post(query, { viewer: { id: 'ann' } }));
  expect(await ask('{ secret(team: "x") }')).toEqual([]);
  expect(await ask('{ secret(team: "y") }')).toEqual(['FORBIDDEN']);
  expect(await ask('mutation { leave }')).toEqual([]);
  expect(await ask('{ secret(team: "x") }')).toEqual(['FORBIDDEN']);
});

test('it reads an Express sign-in, and needs no secret', async () => {
  const server = await start(
    project(({ request }) => request.raw.user ?? null),
    { mode: 'serve', env: { JWT_SECRET: '' } },
  );
  const host = express()
    .use((request, _response, next) => {
      if (request.headers.cookie === 'sid=1') request.user = { id: 7 };
      next();
    })
    .use('/api', server.handler)
    .listen(0, '127.0.0.1');
  await once(host, 'listening');
  afterTest(() => host.close().closeAllConnections());
  const url = `http://127.0.0.1:${host.address().port}/api/graphql`;
  expect((await post(url, '{ me }', { headers: { cookie: 'sid=1' } })).body.data).toEqual({ me: '7' });
  expect((await post(url, '{ me }')).status).toBe(401);
});

test('callers whom it tells apart share no private entry, here or in a browser', async () => {
  const server = await listen(project(({ request }) => ({ id: request.headers['x-user'] })));
  async function ask(query, user) {
    const { body, headers } = await server.get(query, { headers: { 'x-user': user } });
    return [body.data, headers['x-cache'], headers.vary.includes('*')];
  }
  expect(await ask('{ me }', 'ann')).toEqual([{ me: 'ann' }, 'MISS', true]);
  expect(await ask('{ me }', 'bob')).toEqual([{ me: 'bob' }, 'MISS', true]);
  expect(await ask('{ me }', 'ann')).toEqual([{ me: 'ann' }, 'HIT', true]);
  await ask('{ open }', 'ann');
  expect(await ask('{ open }', 'bob')).toEqual([{ open: 1 }, 'HIT', false]);
});

test.each([
  ['nothing', () => {}, []],
  ['null', () => null, ['UNAUTHENTICATED']],
  [
    'the viewer without the role that granted the scope',
    ({ viewer }) => ({ ...viewer, roles: [] }),
    ['FORBIDDEN'],
  ],
  ['false', () => false, ['SERVICE_UNAVAILABLE']],
  ['a viewer with no id', () => ({ roles: ['ADMIN'] }), ['SERVICE_UNAVAILABLE']],
  ['a rejection', () => Promise.reject(new Error('private detail')), ['SERVICE_UNAVAILABLE']],
  ['no answer', () => new Promise(() => {}), ['SERVICE_UNAVAILABLE']],
])(
  'it gives %s',
  async (_, identify, expected) => {
    const server = await listen(project(identify));
    const { body } = await server.post('{ open report }', { viewer: { id: 'ann', roles: ['ADMIN'] } });
    expect([body.data, codes(body)]).toEqual([{ open: 1, report: expected.length ? null : 1 }, expected]);
    expect(JSON.stringify(body)).not.toContain('private detail');
    expect(server.logs.filter(({ level }) => level === 50)).toHaveLength(
      +(expected[0] === 'SERVICE_UNAVAILABLE'),
    );
  },
  20_000,
);

test('a GraphQLError that it throws refuses the request, on every transport', async () => {
  const error = new GraphQLError('Suspended.', { extensions: { code: 'FORBIDDEN' } });
  const server = await listen(project(() => Promise.reject(error)));
  const refusal = {
    errors: [{ message: 'Suspended.', extensions: { code: 'FORBIDDEN', requestId: expect.any(String) } }],
  };
  expect(await server.post('{ open }')).toMatchObject({ status: 403, body: refusal });
  expect(await server.execute('{ open }')).toEqual(refusal);
});
