import { describe, expect, test } from '@jest/globals';
import { codes, listen, post, problems, start } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';
import { library } from './results-project.js';

const [ann, bob] = [{ id: 'ann' }, { id: 'bob' }];
const HINT = '@cacheControl(maxAge: 60, staleWhileRevalidate: 30, tags: ["news"])';
const FAILED = 'A stale cache entry could not be renewed, and is removed.';

/** Each field gives what `world.answer` does, by default the number of its run. `world.runs` holds their contexts. */
async function serve(config = {}, options = {}, world = { runs: [], others: 0, answer: (run) => run }) {
  const news = (_, __, context) => world.answer(world.runs.push(context), context);
  const server = await listen(
    {
      typeDefs: `type Query @public {
        news(page: Int): String ${HINT}
        guarded: String @auth ${HINT}
        scoped: String @auth(scopes: ["news"]) ${HINT}
        byPolicy: String @auth(policy: "allowed") ${HINT}
        limited: String @rateLimit(max: 3, window: "1h") ${HINT}
        other: Int
      }`,
      policies: { allowed: () => world.allows?.() ?? true },
      resolvers: {
        Query: {
          news,
          guarded: news,
          scoped: news,
          byPolicy: news,
          limited: news,
          other: () => ++world.others,
        },
      },
      ...config,
    },
    options,
  );
  /** The first field's value, and where it came from. */
  async function ask(query = '{ news }', viewer?) {
    const { body, headers } = await server.post(query, { viewer });
    return `${Object.values(body.data)[0]} ${headers['x-cache'] ?? headers['cache-control']}`;
  }
  const firstFresh = (...args) =>
    eventually(async () => {
      const answer = await ask(...args);
      return !answer.endsWith('STALE') && answer;
    });
  /** Runs wait from now on, until the function that this gives is called. */
  function hold() {
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    world.answer = (run) => gate.then(() => run);
    return open;
  }
  async function age(...args) {
    await ask(...args);
    server.clock.advance('60s');
  }
  const hasFailed = () => server.logs.some(({ msg }) => msg === FAILED);
  return { server, world, ask, firstFresh, hold, age, hasFailed };
}

/** A store that several servers can share, and that cannot be trusted to delete. */
function adapter() {
  const values = new Map();
  return { get: (key) => values.get(key), set: (key, value) => values.set(key, value), delete: () => false };
}

describe.each([
  ['in memory', () => ({})],
  ["in the project's store", () => ({ cache: { store: adapter() } })],
])('a stale response %s', (_, config) => {
  test('is served while one run renews it', async () => {
    const { server, world, ask, firstFresh, hold, age } = await serve(config());
    await age();
    const open = hold();
    expect((await server.post('{ news }')).headers).toMatchObject({
      'cache-control': 'max-age=60, public, stale-while-revalidate=30',
      'x-cache': 'STALE',
      age: '60',
    });
    await eventually(() => world.runs.length === 2);
    expect(await Promise.all([ask(), ask(), ask('{ news }', ann)])).toEqual(Array(3).fill('1 STALE'));
    open();
    expect(await firstFresh()).toBe('2 HIT');
    expect(world.runs).toHaveLength(2);
  });

  test('is not served after its time, nor once it is retired', async () => {
    const { server, ask } = await serve(config());
    await ask();
    server.clock.advance('59s');
    expect(await ask()).toBe('1 HIT');
    server.clock.advance('31s');
    expect(await ask()).toBe('2 MISS');
    server.clock.advance('60s');
    await server.cache.invalidate('news');
    expect(await ask()).toBe('3 MISS');
  });

  test("is replaced by the caller's own entry if the renewal turns out private", async () => {
    const { world, ask, firstFresh, age } = await serve(config());
    await age();
    world.answer = (run, { viewer }) => `${viewer.id}${run}`;
    expect(await ask('{ news }', ann)).toBe('1 STALE');
    expect(await firstFresh('{ news }', ann)).toBe('ann2 HIT');
    expect(await ask('{ news }', bob)).toBe('bob3 MISS');
  });
});

describe('a renewal', () => {
  test('that cannot be stored removes the entry', async () => {
    const { server, world, age } = await serve();
    await age();
    world.answer = (_, { request }) => request.headers.team;
    const ask = async (team) => (await server.execute('{ news }', { headers: { team } })).data.news;
    expect(await ask('red')).toBe('1');
    expect(await eventually(async () => (await ask('blue')).replace('1', ''))).toBe('blue');
  });

  test('that read data before a write is not served after it', async () => {
    const { server, world, ask, hold, age } = await serve();
    await age();
    const open = hold();
    await ask();
    await eventually(() => world.runs.length === 2);
    await server.cache.invalidate('news');
    open();
    expect(await ask()).toBe('3 MISS');
  });

  test.each([
    ['guarded', ann],
    ['scoped', { id: 'ann', scopes: ['news'], narrow: true }],
  ])('of %s passes its rule, and so stays private', async (field, viewer) => {
    const { server, ask, firstFresh, age } = await serve({ auth: { identify: () => viewer } });
    const query = `{ ${field} }`;
    await age(query);
    expect(await ask(query)).toBe('1 STALE');
    expect(await firstFresh(query)).toBe('2 HIT');
    expect((await server.post(query)).headers).toMatchObject({
      'cache-control': 'max-age=60, private, stale-while-revalidate=30',
      'x-cache': 'HIT',
    });
  });

  test('that a rule refuses runs no resolver', async () => {
    const { world, ask, age, hasFailed } = await serve();
    await age('{ byPolicy }', ann);
    let asked = 0;
    world.allows = () => ++asked === 1;
    expect(await ask('{ byPolicy }', ann)).toBe('1 no-store');
    await eventually(hasFailed);
    expect(world.runs).toHaveLength(1);
  });

  test('has its own context and em, and outlives its caller', async () => {
    const { server, world, firstFresh, hold, age } = await serve({
      entities: library(),
      context: ({ em, signal }) => (made.push({ em, signal }), {}),
    });
    const made = [];
    await age();
    const open = hold();
    const caller = new AbortController();
    await server.execute('{ news }', { signal: caller.signal });
    caller.abort();
    await eventually(() => world.runs.length === 2);
    expect(new Set(made.map(({ em }) => em)).size).toBe(3);
    expect(made[2].signal.aborted).toBe(false);
    expect(await world.runs[1].em.count('Author')).toBe(0);
    open();
    expect(await firstFresh()).toBe('2 HIT');
  });

  test('is not charged', async () => {
    const { server, world, ask, age } = await serve();
    await age('{ limited }', ann);
    expect(await ask('{ limited }', ann)).toBe('1 STALE');
    await eventually(() => world.runs.length === 2);
    expect(await ask('{ limited }', ann)).toBe('2 HIT');
    expect(codes(await server.post('{ limited }', { viewer: ann }))).toEqual(['RATE_LIMITED']);
  });

  test('whose context function throws removes the entry', async () => {
    let contexts = 0;
    const context = () => (++contexts === 3 ? Promise.reject(new Error('No.')) : {});
    const { ask, firstFresh, age, hasFailed } = await serve({ context });
    await age();
    expect(await ask()).toBe('1 STALE');
    await eventually(hasFailed);
    // The root result is an entry of its own, which this renewal never reached.
    expect(await firstFresh()).toBe('1 no-store');
  });

  test('that hangs is stopped at its deadline', async () => {
    const { world, ask, firstFresh, hold, age, hasFailed } = await serve({ limits: { timeout: '1s' } });
    await age();
    const open = hold();
    await ask();
    await eventually(hasFailed);
    expect(world.runs[1].signal.aborted).toBe(true);
    open();
    expect(await firstFresh()).toBe('3 MISS');
  });

  test('is one of at most 32, which shutdown waits for', async () => {
    const { server, world, hold } = await serve();
    const askAll = () =>
      Promise.all(Array.from({ length: 40 }, (_, page) => server.execute(`{ news(page: ${page}) }`)));
    const first = await askAll();
    server.clock.advance('60s');
    const open = hold();
    expect(await askAll()).toEqual(first);
    await eventually(() => world.runs.length >= 72);
    let isClosed = false;
    const closing = server.close().then(() => (isClosed = true));
    await eventually(() => post(server.url, '{ other }').then(({ status }) => status !== 200, Boolean));
    expect(isClosed).toBe(false);
    open();
    await closing;
    expect(world.runs.map(({ signal }) => signal.aborted)).toEqual(Array(72).fill(false));
  });

  test('is stopped at SHUTDOWN_TIMEOUT', async () => {
    const { server, world, ask, hold, age } = await serve({}, { env: { SHUTDOWN_TIMEOUT: '50ms' } });
    await age();
    hold();
    await ask();
    await eventually(() => world.runs.length === 2);
    await server.close();
    expect(world.runs[1].signal.aborted).toBe(true);
  });

  test('is not begun under overload', async () => {
    let [runs, holding, release] = [0, false];
    const held = new Promise((resolve) => (release = resolve));
    const server = await listen({
      typeDefs: `type Query @public { news: Int ${HINT}  count: Int }  type Mutation @public { hold: Int }`,
      entities: library(),
      database: { poolTimeout: '20s' },
      limits: { overload: { maxWait: '20ms' } },
      resolvers: {
        Query: { news: () => ++runs, count: (_, __, { em }) => em.count('Author') },
        Mutation: {
          hold: (_, __, { em }) => em.insert('Author', { name: 'Ann' }).then(() => ((holding = true), held)),
        },
      },
    });
    const asAnn = (query) => server.execute(query, { viewer: ann });
    await asAnn('{ news }');
    server.clock.advance('60s');
    const waiting = [asAnn('mutation { hold }')];
    await eventually(() => holding);
    waiting.push(...Array.from({ length: 20 }, () => asAnn('{ count }')));
    await eventually(async () => (await server.post('{ __typename }', { viewer: ann })).status === 503);
    expect((await asAnn('{ news }')).data).toEqual({ news: 1 });
    release(0);
    await Promise.all(waiting);
    await server.close();
    expect(runs).toBe(1);
  });
});

describe('a stale root result', () => {
  test('is served while its resolver alone runs again', async () => {
    const { world, ask, hold, age } = await serve();
    await age('{ news other }');
    const open = hold();
    expect(await ask('{ news other }')).toBe('1 no-store');
    expect(await ask('{ alias: news }')).toBe('1 no-store');
    await eventually(() => world.runs.length === 2);
    expect(world.others).toBe(2);
    open();
    await eventually(async () => (await ask('{ news other }')) === '2 no-store');
    expect(world.runs).toHaveLength(2);
  });

  test('is removed if its renewal fails', async () => {
    const { server, world, ask, age } = await serve();
    await age('{ news other }');
    world.answer = () => Promise.reject(new Error('No.'));
    expect(await ask('{ news other }')).toBe('1 no-store');
    await eventually(async () => codes(await server.post('{ news other }')).length > 0);
  });

  test('stays with its viewer', async () => {
    const { world, ask, age } = await serve();
    world.answer = (run, { viewer }) => `${viewer.id}${run}`;
    await age('{ guarded other }', ann);
    expect(await ask('{ guarded other }', ann)).toBe('ann1 no-store');
    await eventually(async () => (await ask('{ guarded other }', ann)) === 'ann2 no-store');
    expect(await ask('{ guarded other }', bob)).toBe('bob3 no-store');
  });
});

describe('with a plugin', () => {
  /** `restrict` gets each response's value of `news`, and gives a hint. */
  const restricting = (restrict) => ({
    apollo: {
      plugins: [
        {
          requestDidStart: async () => ({
            willSendResponse: async ({ overallCachePolicy, response }) =>
              overallCachePolicy.restrict(restrict(response.body.singleResult.data?.news)),
          }),
        },
      ],
    },
  });

  test("its hooks restrict a renewal's result", async () => {
    const { ask, firstFresh, age } = await serve(
      restricting((news) => (news > 1 ? { scope: 'PRIVATE' } : {})),
    );
    await age();
    expect(await ask('{ news }', ann)).toBe('1 STALE');
    expect(await firstFresh('{ news }', ann)).toBe('2 HIT');
    expect(await firstFresh('{ news }', bob)).toBe('3 MISS');
  });

  test('its maxAge leaves no stale time', async () => {
    const { server, ask } = await serve(restricting(() => ({ maxAge: 10 })));
    expect((await server.post('{ news }')).headers['cache-control']).toBe('max-age=10, public');
    server.clock.advance('10s');
    expect(await ask()).toBe('2 MISS');
  });

  test('a root result is not served stale', async () => {
    const { ask, age } = await serve(restricting(() => ({})));
    await age('{ news other }');
    expect(await ask('{ news other }')).toBe('2 no-store');
  });
});

function twoInstances(shared) {
  test("an instance takes the other's renewal, and drops an entry whose renewal failed there", async () => {
    const [config, options] = await shared();
    const one = await serve(config, options);
    const two = await serve(config, options, one.world);
    function advance() {
      const then = Math.max(one.server.clock.now(), two.server.clock.now()) + 60_000;
      for (const { server } of [one, two]) server.clock.advance(then - server.clock.now());
    }
    advance();
    expect([await one.ask(), await two.ask()]).toEqual(['1 MISS', '1 HIT']);
    advance();
    expect(await one.ask()).toBe('1 STALE');
    expect([await one.firstFresh(), await two.ask()]).toEqual(['2 HIT', '2 HIT']);

    advance();
    one.world.answer = (run) => (run === 3 ? Promise.reject(new Error('No.')) : run);
    expect(await one.ask()).toBe('2 STALE');
    await one.server.close();
    expect(one.hasFailed()).toBe(true);
    expect(await two.ask()).toBe('4 MISS');
  });
}

describe("on the project's store", () => twoInstances(() => [{ cache: { store: adapter() } }, {}]));
describeWith(['redis-server'], 'on Redis', () =>
  twoInstances(async () => [{}, { env: { REDIS_URL: (await startRedis()).url } }]),
);

describe('staleWhileRevalidate in the schema', () => {
  const typeDefs = `
    type Book @cacheControl(maxAge: 60, staleWhileRevalidate: 300) {
      title: String
      stock: Int @cacheControl(maxAge: 10)
      price: Int @cacheControl(staleWhileRevalidate: 20)
      author: Author @cacheControl(inheritMaxAge: true)
    }
    type Author { name: String }
    type Query @public {
      book: Book
      brief: Book @cacheControl(maxAge: 5)
      longer: Book @cacheControl(staleWhileRevalidate: 900)
      wrapped: Book
    }`;
  const book = () => ({ author: {} });
  const wrapped = (_, __, { cache }) => cache.wrap('book', { maxAge: 60 }, book);
  const config = { typeDefs, resolvers: { Query: { book, brief: book, longer: book, wrapped } } };

  test("a response has the least of its fields'", async () => {
    const server = await listen({ ...config, apollo: { allowBatchedHttpRequests: true } });
    const header = async (query) => (await server.post(query)).headers['cache-control'];
    for (const [query, maxAge, stale] of [
      ['{ book { title author { name } } }', 60, 300],
      ['{ book { price } }', 60, 20],
      ['{ book { stock } }', 10],
      ['{ brief { title } }', 5],
      ['{ longer { title } }', 60, 900],
      ['{ longer { title } book { title } }', 60, 300],
    ]) {
      const expected = `max-age=${maxAge}, public${stale ? `, stale-while-revalidate=${stale}` : ''}`;
      expect([query, await header(query)]).toEqual([query, expected]);
      expect((await server.explain(query)).cache).toEqual({
        maxAge,
        staleWhileRevalidate: stale,
        scope: 'PUBLIC',
      });
    }
    expect(await header('{ wrapped { title } }')).toBe('max-age=60, public');
    expect(await header([{ query: '{ longer { title } }' }, { query: '{ book { price } }' }])).toBe(
      'max-age=60, public, stale-while-revalidate=20',
    );
    expect(server.schema.getQueryType().getFields().book.description).toContain('1m, stale for 5m');
  });

  test("a subgraph's entities have their type's", async () => {
    let runs = 0;
    const server = await listen({
      typeDefs: `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])
        type Item @key(fields: "id") @public ${HINT} { id: ID!  run: Int }
        type Query @public { other: Int }`,
      resolvers: { Item: { __resolveReference: ({ id }) => ({ id, run: ++runs }) } },
    });
    async function ask() {
      const { headers, body } = await server.post(
        '{ _entities(representations: [{ __typename: "Item", id: "1" }]) { ... on Item { run } } }',
      );
      return `${body.data._entities[0].run} ${headers['x-cache']}`;
    }
    await ask();
    server.clock.advance('60s');
    expect(await ask()).toBe('1 STALE');
    await eventually(async () => (await ask()) === '2 HIT');
  });

  test('a value that could do nothing is refused', async () => {
    const lines = await problems({
      typeDefs: `type Query @public {
        a: Int @cacheControl(maxAge: 1, staleWhileRevalidate: -1)
        b: Int @cacheControl(maxAge: 0, staleWhileRevalidate: 1)
      }
      type Mutation @public { c: Int @cacheControl(staleWhileRevalidate: 1) }`,
    });
    expect(lines.join('\n')).toMatch(
      /Negative staleWhileRevalidate[^]*Query.b would do nothing[^]*never cached/,
    );
  });

  test.each(['maxAge: Int', 'maxAge: Int, staleWhileRevalidate: Int'])(
    'a project that declares @cacheControl(%s) and uses only maxAge is served nothing stale',
    async (args) => {
      let runs = 0;
      const server = await start({
        typeDefs: `directive @cacheControl(${args}) on FIELD_DEFINITION
          type Query @public { runs: Int @cacheControl(maxAge: 60) }`,
        resolvers: { Query: { runs: () => ++runs } },
      });
      await server.execute('{ runs }');
      server.clock.advance('60s');
      expect((await server.execute('{ runs }')).data).toEqual({ runs: 2 });
    },
  );
});
