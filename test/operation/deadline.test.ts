import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { SCOPE } from '../../src/platform/scope.js';
import { codes, listen } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';

const never = () => new Promise(() => {});

test('a query is answered at its deadline, its signal aborts, and its lease ends', async () => {
  const seen = [];
  const server = await listen({
    typeDefs: `type Query @public { slow(hang: Boolean): Box @rateLimit(max: 1, algorithm: CONCURRENT) } type Box { id: Int }`,
    resolvers: {
      Query: {
        async slow(_, { hang }, { signal }) {
          if (hang) await once(signal, 'abort').then(() => seen.push(signal.reason.extensions.code));
          return {};
        },
      },
      Box: { id: () => seen.push('id') },
    },
    limits: { timeout: '400ms' },
  });
  const { status, body } = await server.post('{ slow(hang: true) { id } }');
  expect([status, seen]).toEqual([503, ['SERVICE_UNAVAILABLE']]);
  expect(body).toEqual({
    errors: [
      {
        message: "The operation's time is over the limit of 400 ms (limits.timeout).",
        extensions: {
          code: 'SERVICE_UNAVAILABLE',
          limit: 'timeout',
          max: 400,
          requestId: expect.any(String),
        },
      },
    ],
  });
  expect((await server.post('{ slow { id } }')).status).toBe(200);
});

test.each([
  ['the context function', { context: never }],
  ['a policy', { policies: { allow: never } }],
  ['a plugin', { apollo: { plugins: [{ requestDidStart: never }] } }],
])(
  'it covers %s',
  async (_, config) => {
    const server = await listen({
      typeDefs: 'type Query { id: Int @auth(policy: "allow") }',
      policies: { allow: () => true },
      limits: { timeout: '50ms' },
      ...config,
    });
    const viewer = { id: 'ann' };
    const [overHttp, direct] = await Promise.all([
      server.post('{ id }', { viewer }),
      server.execute('{ id }', { viewer }),
    ]);
    expect([overHttp.status, codes(overHttp), codes(direct)]).toEqual([
      503,
      ['SERVICE_UNAVAILABLE'],
      ['SERVICE_UNAVAILABLE'],
    ]);
  },
  20_000,
);

test('mutation fields that never yield are stopped too', async () => {
  let calls = 0;
  const busy = () => (Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600), ++calls);
  const server = await listen({
    typeDefs: 'type Query @public { id: Int } type Mutation @public { busy: Int }',
    resolvers: { Mutation: { busy } },
    limits: { timeout: '500ms' },
  });
  expect((await server.execute('mutation { a: busy b: busy }')).data).toEqual({ a: 1, b: null });
});

describeOnDatabases('a mutation at its deadline', (newDatabase) => {
  async function serve() {
    const late = [];
    const Note = new EntitySchema({ name: 'Note', properties: { text: { type: 'string', primary: true } } });
    async function add(_, { text }, context) {
      const { em, signal } = context;
      await em.insert('Note', { text });
      if (text === 'hang') await never();
      if (text === 'commit')
        await context[SCOPE].data.afterCommit(() => once(signal, 'abort').then(() => sleep(50)));
      if (text === 'return') await once(signal, 'abort');
      if (text === 'write') {
        await once(signal, 'abort');
        await em.insert('Note', { text: 'late' }).catch((error) => late.push(error));
      }
      return { text };
    }
    const server = await listen(
      {
        typeDefs: `type Query @public { notes: [Note] } type Note { text: String, stuck: Int }
          type Mutation @public { add(text: String): Note, must(text: String): Note! }`,
        resolvers: {
          Query: { notes: (_, __, { em }) => em.findAll('Note') },
          Mutation: { add, must: add },
          Note: { stuck: never },
        },
        entities: [Note],
        limits: { timeout: '1s' },
      },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    const stored = async () =>
      (await server.execute('{ notes { text } }')).data.notes.map(({ text }) => text);
    return { server, stored, late };
  }

  test('keeps what had committed, rolls back what was open, and starts no more', async () => {
    const { server, stored } = await serve();
    const { status, body } = await server.post(
      'mutation { a: add(text: "a") { text } b: add(text: "hang") { text } c: add(text: "c") { text } }',
    );
    expect([status, body.data]).toEqual([200, { a: { text: 'a' }, b: null, c: null }]);
    expect(codes(body)).toEqual(['SERVICE_UNAVAILABLE', 'SERVICE_UNAVAILABLE']);
    expect(body.errors[0]).toMatchObject({ path: ['b'], extensions: { committed: ['a'] } });
    expect(await stored()).toEqual(['a']);
  });

  test('names what had committed when a null takes its result', async () => {
    const { server } = await serve();
    const { body } = await server.post(
      'mutation { a: must(text: "a") { text } b: must(text: "hang") { text } }',
    );
    expect(body).toMatchObject({ data: null, errors: [{ extensions: { committed: ['a'] } }] });
  });

  test('keeps a committed result whose own field hangs', async () => {
    const { server } = await serve();
    const { body } = await server.post('mutation { add(text: "a") { text stuck } }');
    expect([body.data, codes(body)]).toEqual([{ add: { text: 'a', stuck: null } }, ['SERVICE_UNAVAILABLE']]);
  });

  test('waits for a commit that is on its way', async () => {
    const { server, stored } = await serve();
    const { body } = await server.post(
      'mutation { a: add(text: "commit") { text } b: add(text: "b") { text } }',
    );
    expect([body.data, await stored()]).toEqual([{ a: { text: 'commit' }, b: null }, ['commit']]);
  });

  test('lets no resolver commit or write after it', async () => {
    const { server, stored, late } = await serve();
    for (const text of ['return', 'write'])
      expect((await server.post(`mutation { add(text: "${text}") { text } }`)).status).toBe(503);
    await eventually(() => late.length === 1);
    expect(await stored()).toEqual([]);
  });
});
