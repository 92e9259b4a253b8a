import { setTimeout as sleep } from 'node:timers/promises';
import { EntitySchema } from '@mikro-orm/core';
import { describe, expect, test } from '@jest/globals';
import { listen } from '../support/server.js';
import { describeWith, eventually, startRedis, tempFolder } from '../support/services.js';

const ann = { id: 'ann' };
const bob = { id: 'bob' };
const summary = ({ headers, body }) => [headers['x-cache'], headers['cache-control'], body.data];

/** Each resolver's answer ends in the number of its run. */
function counting(extra = {}) {
  let runs = 0;
  const run = (value = '') => `${value}${++runs}`;
  return {
    typeDefs: `scalar JSON
    input Point { x: Int, y: Int }
    type Shelf @cacheControl(maxAge: 10) { name: String, limited: String @rateLimit(max: 100) }
    type Bare { name: String }
    type Query @public {
      open(a: JSON, b: Point): String @cacheControl(maxAge: 60)
      guarded: String @auth @cacheControl(maxAge: 60)
      byPolicy: String @auth(policy: "yes") @cacheControl(maxAge: 60)
      greeting: String @cacheControl(maxAge: 60)
      marked: String @cacheControl(maxAge: 60, scope: PRIVATE)
      header: String @cacheControl(maxAge: 60)
      added: String @cacheControl(maxAge: 60)
      failing: String @cacheControl(maxAge: 60)
      limited: String @cacheControl(maxAge: 60) @rateLimit(max: 2)
      unhinted: String
      shelf: Shelf
      bare: Bare @cacheControl(maxAge: 30)
    }`,
    policies: { yes: () => true },
    resolvers: {
      Query: {
        ...Object.fromEntries(
          ['open', 'byPolicy', 'marked', 'limited', 'unhinted'].map((name) => [name, () => run()]),
        ),
        guarded: (_, __, { viewer }) => viewer && run(),
        greeting: (_, __, { viewer }) => run(viewer?.id),
        header: (_, __, { request }) => run(request.headers['x-team']),
        added: (_, __, { who }) => run(who),
        failing: () => Promise.reject(new Error(run())),
        shelf: () => ({ name: run(), limited: 'x' }),
        bare: () => ({ name: run() }),
      },
    },
    ...extra,
  };
}

function suite(environment) {
  const serve = async (config) => listen(config, { env: await environment() });

  test('a public answer is shared until its maxAge', async () => {
    const server = await serve(counting());
    expect(summary(await server.post('{ open }', { viewer: ann }))).toEqual([
      'MISS',
      'max-age=60, public',
      { open: '1' },
    ]);
    server.clock.advance('59s');
    const hit = await server.post('{ open }');
    expect([...summary(hit), hit.headers.age]).toEqual(['HIT', 'max-age=60, public', { open: '1' }, '59']);
    server.clock.advance('1s');
    expect(summary(await server.post('{ open }'))).toEqual(['MISS', 'max-age=60, public', { open: '2' }]);
  });

  test('a guarded answer is kept for each viewer, and never given to the anonymous', async () => {
    const server = await serve(counting());
    const ask = async (viewer) => summary(await server.post('{ guarded }', { viewer }));
    expect(await ask(ann)).toEqual(['MISS', 'max-age=60, private', { guarded: '1' }]);
    expect(await ask(bob)).toEqual(['MISS', 'max-age=60, private', { guarded: '2' }]);
    server.clock.advance('5s');
    expect(await ask(ann)).toEqual(['HIT', 'max-age=60, private', { guarded: '1' }]);
    expect(await ask(undefined)).toEqual([undefined, 'no-store', undefined]);
  });

  test.each([{ roles: ['ADMIN'] }, { scopes: ['a'] }, { tenants: { x: [] } }, { claims: { plan: 'pro' } }])(
    'the same subject with %j has an entry of its own',
    async (difference) => {
      const server = await serve(counting());
      await server.post('{ guarded }', { viewer: { ...ann, ...difference } });
      expect((await server.post('{ guarded }', { viewer: ann })).body.data).toEqual({ guarded: '2' });
    },
  );

  test('variables share an entry in any order, and null is not absent', async () => {
    const server = await serve(counting());
    const ask = async (variables) =>
      (await server.post('query ($a: JSON, $b: Point) { open(a: $a, b: $b) }', { variables })).body.data.open;
    expect([await ask({ a: 1, b: { x: 1, y: 2 } }), await ask({ b: { y: 2, x: 1 }, a: 1 })]).toEqual([
      '1',
      '1',
    ]);
    expect([await ask({ a: null }), await ask({}), await ask({ a: 'null' })]).toEqual(['2', '3', '4']);
    // A resolver can see the order inside a custom scalar.
    expect([await ask({ a: { x: 1, y: 1 } }), await ask({ a: { y: 1, x: 1 } })]).toEqual(['5', '6']);
  });

  test('a hit is charged', async () => {
    const server = await serve(counting());
    const ask = async () => (await server.post('{ limited }')).status;
    expect([await ask(), await ask(), await ask()]).toEqual([200, 200, 429]);
  });
}

describe('in memory', () => suite(() => ({})));
describeWith(['redis-server'], 'in Redis', () =>
  suite(async () => ({ REDIS_URL: (await startRedis()).url })),
);

test.each([
  ['{ open unhinted }', 'no-store', false],
  ['{ open shelf { name } }', 'max-age=10, public', true],
  ['{ __typename bare { name } }', 'max-age=30, public', true],
  ['{ __typename }', 'no-store', false],
  ['{ marked }', 'max-age=60, private', true],
  ['{ greeting }', 'max-age=60, private', true],
  ['{ header }', 'no-store', false],
  ['{ byPolicy }', 'max-age=60, private', false],
  ['{ shelf { name limited } }', 'max-age=10, public', false],
  ['{ open failing }', 'no-store', false],
])('%s has Cache-Control %s, and stored is %s', async (query, header, stored) => {
  const server = await listen(counting());
  const [first, second] = [
    await server.post(query, { viewer: ann }),
    await server.post(query, { viewer: ann }),
  ];
  expect([first.headers['cache-control'], second.headers['x-cache'] === 'HIT']).toEqual([header, stored]);
});

test("an anonymous caller's private answer is not stored, and dev says why", async () => {
  const server = await listen(counting());
  await server.post('{ greeting }');
  expect(summary(await server.post('{ greeting }'))).toEqual([
    'MISS',
    'max-age=60, private',
    { greeting: '2' },
  ]);
  expect(server.logs.map(({ msg }) => msg)).toContain(
    'The response was not stored: it is private, and the caller is anonymous.',
  );
});

test('dev names the field whose maxAge of 0 kept a response from being stored', async () => {
  const server = await listen({
    typeDefs: `type Query @public { book: Book @cacheControl(maxAge: 60), now: Int @cacheControl(maxAge: 60) }
      type Book { title: String, author: Author }
      type Author { name: String }`,
    resolvers: {
      Query: {
        book: () => ({ title: 'Emma', author: { name: 'Austen' } }),
        now: (_, __, ___, info) => (info.cacheControl.setCacheHint({ maxAge: 0 }), 1),
      },
    },
  });
  await server.post('{ book { title author { name } } }');
  await server.post('{ now }');
  const reason = 'whose maxAge is 0, which is the default for an object.';
  expect(server.logs.map(({ msg }) => msg).filter((msg) => msg.includes('not stored'))).toEqual([
    `The response was not stored: it has Book.author, ${reason}`,
    `The result of Query.now was not stored: it has Query.now, ${reason}`,
    `The response was not stored: it has Query.now, ${reason}`,
  ]);
});

describe('a value added to the context', () => {
  class Services {
    constructor(private viewer) {}
    get who() {
      return this.viewer.id;
    }
  }
  const filler = {
    requestDidStart: async ({ contextValue }) => void contextValue.who.push(contextValue.viewer.id),
  };
  const plugin = {
    requestDidStart: async ({ contextValue }) => void (contextValue.who = contextValue.viewer.id),
  };
  test.each([
    ['that read the viewer', { context: ({ viewer }) => ({ who: viewer.id }) }, 'max-age=60, private'],
    ['that read the request', { context: ({ request }) => ({ who: request.ip }) }, 'no-store'],
    ['that read nothing', { context: () => ({ who: 'all' }) }, 'max-age=60, public'],
    [
      'that a plugin fills in',
      { context: () => ({ who: [] }), apollo: { plugins: [filler] } },
      'max-age=60, private',
    ],
    ['by a class', { context: ({ viewer }) => new Services(viewer) }, 'max-age=60, private'],
    ['by a plugin', { apollo: { plugins: [plugin] } }, 'no-store'],
  ])('%s passes that on to the results that use it, and to no other', async (_, extra, header) => {
    const server = await listen(counting(extra));
    expect((await server.post('{ added }', { viewer: ann })).headers['cache-control']).toBe(header);
    expect((await server.post('{ open }', { viewer: ann })).headers['cache-control']).toBe(
      'max-age=60, public',
    );
  });
});

test('a GET is answered with 304, but only after the checks', async () => {
  const server = await listen(counting());
  const { etag, vary } = (await server.get('{ guarded }', { viewer: ann })).headers;
  const headers = { 'if-none-match': `"other", ${etag}` };
  expect(vary).toContain('Authorization');
  expect(await server.get('{ guarded }', { viewer: ann, headers })).toMatchObject({ status: 304, body: '' });
  expect((await server.get('{ guarded }', { headers })).status).toBe(401);
});

test("a batch has its strictest entry's policy", async () => {
  const server = await listen(counting());
  const ask = async (...queries) =>
    (
      await server.post(
        queries.map((query) => ({ query })),
        { viewer: ann },
      )
    ).headers['cache-control'];
  expect(await ask('{ marked }', '{ shelf { name } }')).toBe('max-age=10, private');
  expect(await ask('{ open }', '{ unhinted }')).toBe('no-store');
});

describe('a write', () => {
  function notes(duringRead = async () => {}) {
    const Note = new EntitySchema({ name: 'Note', properties: { id: { type: 'integer', primary: true } } });
    return {
      entities: [Note],
      typeDefs:
        'type Query { count: Int @public @cacheControl(maxAge: 60) } type Mutation { add: Boolean @public }',
      resolvers: {
        Query: {
          async count(_, __, { em }) {
            const count = await em.count(Note);
            await duringRead();
            return count;
          },
        },
        Mutation: { add: (_, __, { em }) => Boolean(em.create(Note, {})) },
      },
    };
  }
  const count = async (server) => {
    const { headers, body } = await server.post('{ count }');
    return `${headers['x-cache']} ${body.data.count}`;
  };

  test('that commits while a slow read is under way retires what that read stores', async () => {
    let interrupt = () => server.execute('mutation { add }');
    const server = await listen(notes(() => interrupt()));
    expect(await count(server)).toBe('MISS 0');
    interrupt = () => {};
    expect([await count(server), await count(server)]).toEqual(['MISS 1', 'HIT 1']);
  });

  describeWith(['redis-server'], 'with Redis', () => {
    async function pair(second = notes()) {
      const redis = await startRedis();
      const env = { REDIS_URL: redis.url, DATABASE_URL: `sqlite:${tempFolder()}/shared.db` };
      return { redis, a: await listen(notes(), { env }), b: await listen(second, { env }) };
    }

    test("retires the other instance's entries", async () => {
      const { a, b } = await pair();
      expect([await count(a), await count(b)]).toEqual(['MISS 0', 'HIT 0']);
      await b.execute('mutation { add }');
      expect(await count(a)).toBe('MISS 1');
    });

    test('made while Redis is silent stands, and what it replaced is not served afterwards', async () => {
      const { redis, a } = await pair();
      await count(a);
      redis.pause();
      expect(await a.execute('mutation { add }')).toEqual({ data: { add: true } });
      expect(await count(a)).toBe('MISS 1');
      await sleep(300);
      redis.resume();
      const seen = new Set();
      await eventually(async () => seen.add(await count(a)).has('HIT 1'));
      expect(seen).not.toContain('HIT 0');
    });

    test('a deployment with another schema shares no entry', async () => {
      const changed = notes();
      const { a, b } = await pair({ ...changed, typeDefs: `${changed.typeDefs} scalar New` });
      expect([await count(a), await count(b)]).toEqual(['MISS 0', 'MISS 0']);
    });
  });
});

test.each([
  'type S @cacheControl(scope: PRIVATE) { a: Int } union U = S extend type Query { s: U }',
  'interface K @cacheControl(scope: PRIVATE) { a: Int } type S implements K { a: Int } extend type Query { s: S }',
  'interface K { a: Int @cacheControl(scope: PRIVATE) } type S implements K { a: Int @cacheControl(maxAge: 60) } extend type Query { s: S }',
])('PRIVATE holds in %s', async (sdl) => {
  const typeDefs = ['type Query @public @cacheControl(maxAge: 60)', sdl];
  const server = await listen({ typeDefs, resolvers: { Query: { s: () => ({ __typename: 'S' }) } } });
  expect((await server.post('{ s { ... on S { a } } }')).headers['cache-control']).toBe(
    'max-age=60, private',
  );
});

test('a filter that the context function sets holds in the cache and in every mutation field', async () => {
  const Memo = new EntitySchema({ name: 'Memo', properties: { owner: { type: 'string', primary: true } } });
  const owners = async (_, __, { em }) => (await em.findAll(Memo)).map(({ owner }) => owner);
  const server = await listen({
    entities: [Memo],
    seed: ({ em }) => ['ann', 'bob'].map((owner) => em.create(Memo, { owner })),
    context: ({ em, viewer }) => em.addFilter('mine', { owner: viewer.id }),
    typeDefs:
      'type Query { all: [ID] @public @cacheControl(maxAge: 60) } type Mutation { all: [ID] @public }',
    resolvers: { Query: { all: owners }, Mutation: { all: owners } },
  });
  await server.execute('{ all }', { viewer: ann });
  expect(await server.execute('{ all }', { viewer: bob })).toEqual({ data: { all: ['bob'] } });
  expect(await server.execute('mutation { a: all b: all }', { viewer: bob })).toEqual({
    data: { a: ['bob'], b: ['bob'] },
  });
});
