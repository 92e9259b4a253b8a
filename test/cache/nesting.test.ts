import { describe, expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';

const MINUTE = { maxAge: 60 };

describe('cache.wrap in a cached root resolver', () => {
  async function serve(context, value) {
    const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'integer', primary: true } } });
    const server = await start({
      entities: [Note],
      typeDefs: `type Query @public { value: String @cacheControl(maxAge: 1) } type Mutation @public { add: Boolean }`,
      context,
      resolvers: {
        Query: { value: (_, __, context) => value(context) },
        Mutation: { add: (_, __, { em }) => Boolean(em.create(Note, {})) },
      },
    });
    const ask = async (options?) => (await server.execute('{ value }', options)).data.value;
    return { server, ask };
  }

  test.each([
    ['the viewer', ({ viewer }) => ({ who: viewer.id })],
    ['the request', ({ request }) => ({ who: request.headers['x-who'] })],
  ])('is not shared if a value of the context function read %s', async (_, context) => {
    const before = ({ cache, who }) => cache.wrap('who', MINUTE, () => who);
    const during = (given) => given.cache.wrap('who', MINUTE, () => given.who);
    for (const value of [before, during]) {
      const { ask } = await serve(context, value);
      for (const id of ['ann', 'bob'])
        expect(await ask({ viewer: { id }, headers: { 'x-who': id } })).toBe(id);
    }
  });

  test.each([
    ['a repository', ({ em }) => ({ notes: em.getRepository('Note') }), ({ notes }) => notes.count()],
    [
      'an em with a filter',
      ({ em }) => em.addFilter('some', { id: { $gt: 0 } }),
      ({ em }) => em.count('Note'),
    ],
  ])(
    'is kept until a write to what it read through %s of the context function',
    async (_, context, count) => {
      let runs = 0;
      const { server, ask } = await serve(context, (given) =>
        given.cache.wrap('count', MINUTE, async () => `${await count(given)} in run ${++runs}`),
      );
      expect(await ask()).toBe('0 in run 1');
      server.clock.advance('2s');
      expect(await ask()).toBe('0 in run 1');
      await server.execute('mutation { add }');
      expect(await ask()).toBe('1 in run 2');
    },
  );

  test('does not wait for itself when it is called within a call with the same key', async () => {
    const { ask } = await serve(undefined, ({ cache }) =>
      cache.wrap('key', MINUTE, () => cache.wrap('key', MINUTE, () => 'inner')),
    );
    expect(await ask()).toBe('inner');
  });
});

test('a root result is private to those who select a PRIVATE field of it', async () => {
  let runs = 0;
  const server = await start({
    typeDefs: `type Offer { name: Int  price: Int @cacheControl(scope: PRIVATE) }
      type Query @public { offer: Offer @cacheControl(maxAge: 60)  live: Int }`,
    resolvers: { Query: { offer: () => ({ name: ++runs, price: runs }) } },
  });
  const answers = [];
  for (const field of ['name', 'price']) {
    for (const id of ['ann', 'bob', 'ann'])
      answers.push(
        (await server.execute(`{ offer { ${field} } live }`, { viewer: { id } })).data.offer[field],
      );
  }
  expect(answers).toEqual([1, 1, 1, 2, 3, 2]);
});

test('a null that the root field forbids is an error, and so is not stored', async () => {
  const values = [undefined, 1];
  const server = await start({
    typeDefs: 'type Query { value: Int! @public @cacheControl(maxAge: 60) }',
    resolvers: { Query: { value: () => values.shift() } },
  });
  expect(codes(await server.execute('{ value }'))).toEqual(['INTERNAL_SERVER_ERROR']);
  expect(await server.execute('{ value }')).toEqual({ data: { value: 1 } });
});

describe('a function that is handed the caller beside the context', () => {
  async function askAs(ids, directive, config, resolve = () => 'given') {
    const server = await start({
      typeDefs: `type Query { value: String ${directive} @cacheControl(maxAge: 60) }`,
      resolvers: { Query: { value: resolve } },
      ...config,
    });
    const answers = [];
    for (const id of ids) {
      const result = await server.execute('{ value }', { viewer: { id }, headers: { 'x-who': id } });
      answers.push(codes(result)[0] ?? result.data.value);
    }
    return answers;
  }

  test("does not wrap one viewer's permission for another", async () => {
    const isAnn = ({ viewer, context }) => context.cache.wrap('may', MINUTE, () => viewer.id === 'ann');
    expect(await askAs(['ann', 'bob', 'ann'], '@auth(policy: "isAnn")', { policies: { isAnn } })).toEqual([
      'given',
      'FORBIDDEN',
      'given',
    ]);
  });

  test("does not leave one viewer's value in a shared root result", async () => {
    const config = {
      context: () => ({ memo: {} }),
      policies: { member: ({ viewer, context }) => Boolean((context.memo.who = viewer.id)) },
    };
    const who = (_, __, { memo }) => memo.who;
    expect(await askAs(['ann', 'bob'], '@auth(policy: "member")', config, who)).toEqual(['ann', 'bob']);
  });

  test.each([
    ['viewer', ({ viewer, context }) => context.cache.wrap('key', MINUTE, () => viewer.id)],
    ['request', ({ request, context }) => context.cache.wrap('key', MINUTE, () => request.headers['x-who'])],
  ])("does not wrap one %s's limit key for another", async (_, who) => {
    const directive = '@public @rateLimit(max: 1, key: "who")';
    expect(await askAs(['ann', 'bob', 'ann'], directive, { limits: { keys: { who } } })).toEqual([
      'given',
      'given',
      'RATE_LIMITED',
    ]);
  });
});
