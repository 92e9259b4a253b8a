import { createRequire } from 'node:module';
import { NotFoundError } from '@mikro-orm/core';
import { describe, expect, test } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { codes, listen, send, start } from '../support/server.js';
import { CLIENTS } from '../transports/stream-support.js';

class OutOfStock extends Error {
  extensions = { code: 'OUT_OF_STOCK', left: 0 };
  supplier = 'secret';
}

const MASKED = ['Internal server error.', 'INTERNAL_SERVER_ERROR'];
const told = ({ errors }) => errors.map(({ message, extensions }) => [message, extensions.code]);
const fail = (error) => () => {
  throw error;
};
const soldOut = () => fail(new OutOfStock('Sold out.'))();

const shop = (expose, more = {}) => ({
  typeDefs: `type Query @public { buy: Int, crash: Int, misfit: Int, row: Int }
    type Subscription @public { opening: Int, source: Int, event: Int }`,
  resolvers: {
    Query: {
      buy: soldOut,
      crash: fail(new Error('secret')),
      misfit: () => 'secret',
      row: fail(new NotFoundError('secret')),
    },
    Subscription: {
      opening: { subscribe: soldOut },
      source: {
        async *subscribe() {
          yield soldOut();
        },
      },
      event: {
        async *subscribe() {
          yield 1;
        },
        resolve: soldOut,
      },
    },
  },
  errors: { expose },
  ...more,
});
const isOurs = (error) => error instanceof OutOfStock;

test('an exposed error reaches the caller on every transport, and is not logged as unexpected', async () => {
  const routes = [{ method: 'GET', url: '/buy', handler: (request) => request.execute('{ buy }') }];
  const server = await listen(shop(isOurs, { routes }));
  const streams = Object.values(CLIENTS).map((connect) => connect(server.url));
  const results = [await server.execute('{ buy }'), (await server.post([{ query: '{ buy }' }])).body[0]];
  // From the fifth run, the document is compiled.
  for (let run = 0; run < 5; run++) results.push((await server.post('{ buy }')).body);
  for (const { ask } of streams)
    for (const query of [
      '{ buy }',
      'subscription { opening }',
      'subscription { source }',
      'subscription { event }',
    ])
      results.push(await ask(query));

  for (const { errors } of results)
    expect(errors.map(({ message, extensions }) => ({ message, extensions }))).toEqual([
      { message: 'Sold out.', extensions: { code: 'OUT_OF_STOCK', left: 0, requestId: expect.any(String) } },
    ]);
  const route = await send(new URL('/buy', server.url));
  expect([route.status, JSON.stringify(route.body)]).toEqual([400, expect.stringContaining('Sold out.')]);
  expect(server.logs.filter(({ err }) => err)).toEqual([]);

  expect(told(await server.execute('{ crash }'))).toEqual([MASKED]);
  expect(server.logs.filter(({ err }) => err)).toMatchObject([{ err: { message: 'secret' } }]);
});

test("the hook may give the error to show, also for the context function's", async () => {
  const expose = (error) =>
    isOurs(error) && new GraphQLError('Not for you.', { extensions: { code: 'FORBIDDEN' } });
  const server = await listen(shop(expose, { context: soldOut }));
  const { status, body } = await server.post('{ crash }');
  expect([status, told(body)]).toEqual([403, [['Not for you.', 'FORBIDDEN']]]);
  expect(told(await CLIENTS['graphql-ws'](server.url).ask('{ crash }'))).toEqual([
    ['Not for you.', 'FORBIDDEN'],
  ]);
});

test.each([
  ['throws', fail(new GraphQLError('secret')), 1],
  ['is async', async () => true, 1],
  ['rejects', () => Promise.reject(new Error('secret')), 1],
  ['gives something truthy', (error) => error, 0],
])('a hook that %s exposes nothing', async (_, expose, complaints) => {
  const server = await start(shop(expose));
  expect(told(await server.execute('{ buy }'))).toEqual([MASKED]);
  const count = (start) => server.logs.filter(({ msg }) => msg.startsWith(start)).length;
  expect([count('errors.expose failed'), count('Unexpected error')]).toEqual([complaints, 1]);
});

test("a value that does not fit, and the data layer's errors, are not the hook's to expose", async () => {
  const server = await start(shop(() => true));
  expect(told(await server.execute('{ misfit row }'))).toEqual([
    MASKED,
    ['The record was not found.', 'NOT_FOUND'],
  ]);
});

describe('graphql-shield, as a transform', () => {
  const require = createRequire(import.meta.url);

  function shielded(options) {
    const { applyMiddleware } = require('graphql-middleware');
    const { deny, rule, shield } = require('graphql-shield');
    const isAnn = rule({ cache: 'contextual' })((_, __, { viewer }) => viewer?.id === 'ann');
    const rules = {
      Query: {
        a: isAnn,
        b: isAnn,
        worded: rule()(() => 'Staff only.'),
        coded: rule()(() => new GraphQLError('Sign in.', { extensions: { code: 'UNAUTHENTICATED' } })),
        broken: rule()(fail(new Error('secret'))),
      },
      Mutation: deny,
    };
    return start({
      typeDefs: `type Query {
          a: Int @public @cacheControl(maxAge: 60), b: Int @public @cacheControl(maxAge: 60)
          worded: Int @public, coded: Int @public, broken: Int @public, crash(text: String): Int @public, mine: Int @auth
        }
        type Mutation { wipe: Int @public }`,
      resolvers: { Query: { a: () => 1, b: () => 2, crash: (_, { text }) => fail(new Error(text))() } },
      transforms: [
        (schema) => applyMiddleware(schema, shield(rules, { allowExternalErrors: true, ...options })),
      ],
    });
  }
  const REFUSED = ['Not Authorised!', 'FORBIDDEN'];

  test('its refusals are FORBIDDEN with their own words, and nothing else gets through', async () => {
    const server = await shielded({});
    const ask = async (query, variables?) => told(await server.execute(query, { variables }));
    expect(await ask('{ a }')).toEqual([REFUSED]);
    expect(await ask('mutation { wipe }')).toEqual([REFUSED]);
    expect(await ask('{ broken }')).toEqual([REFUSED]);
    expect(await ask('{ worded }')).toEqual([['Staff only.', 'FORBIDDEN']]);
    expect(await ask('{ coded }')).toEqual([['Sign in.', 'UNAUTHENTICATED']]);
    expect(server.logs.filter(({ err }) => err)).toEqual([]);

    for (const text of ['secret', 'secret\n    at x (/app/node_modules/graphql-shield/cjs/rules.js:1:1)'])
      expect(await ask('query ($text: String) { crash(text: $text) }', { text })).toEqual([MASKED]);
    expect(codes(await server.execute('{ mine }'))).toEqual(['UNAUTHENTICATED']);
  });

  test('what its rule let one viewer read is not cached for another', async () => {
    const server = await shielded({ fallbackError: 'No.' });
    for (const query of ['{ a b }', '{ a b }', '{ b }'])
      expect((await server.execute(query, { viewer: { id: 'ann' } })).data.b).toBe(2);
    for (const viewer of [null, { id: 'bob' }])
      for (const query of ['{ a }', '{ b }'])
        expect(told(await server.execute(query, { viewer }))).toEqual([['No.', 'FORBIDDEN']]);
  });
});
