import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionException } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { Keyv } from 'keyv';
import { codes, listen, post, start } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';
import { printedWarnings } from '../support/warnings.js';
import { CLIENTS, openEvents } from '../transports/stream-support.js';
import { ANN, BOARD, BOB, project, serve, TASKS, titled } from './live-project.js';

const listening = async (server) => (await server.listen({ port: 0, host: '127.0.0.1' })).url;

describe('a live query', () => {
  test.each(Object.keys(CLIENTS))('sends each new result over %s', async (name) => {
    const server = await serve();
    const client = CLIENTS[name](await listening(server), { authorization: `Bearer ${server.token(ANN)}` });
    const { results } = client.watch(TASKS);
    await eventually(() => results.length === 1);
    await server.add('Sweep');
    await eventually(() => results.length === 2);
    expect(results).toEqual([{ data: titled() }, { data: titled('Sweep') }]);
  });

  test.each([
    ['own', 'member:ann'],
    ['found', 'members'],
  ])('follows a change of membership at once, by a tag on `%s`', async (field, tag) => {
    const tenants = { ann: { red: [] }, bob: { red: [] } };
    const runs = [];
    async function own(_, __, { em, viewer, cache }) {
      runs.push(viewer.id);
      await cache.wrap('membership', { maxAge: 3600, tags: [`member:${viewer.id}`] }, () => true);
      return em.findAll('Task');
    }
    const fields = 'own: [Task!]! @auth  found: [Task!]! @auth @find @cacheControl(tags: ["members"])';
    const server = await serve({
      modules: [{ typeDefs: `extend type Query { ${fields} }`, resolvers: { Query: { own } } }],
      auth: { identify: ({ viewer }) => ({ ...viewer, tenants: tenants[viewer.id] }) },
    });
    await server.add('Sweep');
    const watch = (id) =>
      server.watch(`query @live { tasks: ${field} { title } }`, {
        headers: { authorization: `bearer ${server.token({ id })}` },
      });
    await watch('bob');
    const ann = await watch('ann');
    runs.length = 0;
    for (const [next, expected] of [
      [{}, titled()],
      [{ red: [] }, titled('Sweep')],
      [{}, titled()],
    ]) {
      tenants.ann = next;
      await server.cache.invalidate(tag);
      await ann.holds(expected);
    }
    expect(runs).not.toContain('bob');
  });

  test('needs a stream, and gets one if the client accepts JSON too', async () => {
    const server = await serve();
    const url = await listening(server);
    const { status, body } = await post(url, BOARD);
    expect([status, codes(body)]).toEqual([400, ['BAD_REQUEST']]);
    expect(body.errors[0].message).toMatch(/^A live query needs a stream/);
    expect(codes(await server.execute(BOARD))).toEqual(['BAD_REQUEST']);
    const typeOf = async (query) =>
      (await openEvents(url, query, { accept: 'application/json, text/event-stream' })).headers.get(
        'content-type',
      );
    expect(await typeOf(BOARD)).toMatch('text/event-stream');
    expect(await typeOf('{ live: board }')).toMatch('application/json');
    expect(server.state.runs).toBe(2);
  });

  test("is in no schema without `live`, and yields to a project's own @live", async () => {
    const config = { typeDefs: 'type Query { a: Int @public }', resolvers: { Query: { a: () => 1 } } };
    const without = await start(config);
    expect(without.schema.getDirective('live')).toBeUndefined();
    expect((await without.execute('query @live { a }')).errors).toMatchObject([
      {
        message: `Unknown directive "@live". Live queries are off, since the server's config has no \`live\`.`,
      },
    ]);
    const own = await start(
      { ...config, typeDefs: [config.typeDefs, 'directive @live on QUERY'], live: {} },
      {},
    );
    expect(await own.execute('query @live { a }')).toEqual({ data: { a: 1 } });
    expect(printedWarnings.join()).toMatch('shadowed-live');
  });

  test.each([
    ['no store', () => false],
    ['a Keyv store', () => new Keyv()],
  ])('follows tables, tags and cache.clear with %s', async (_, store) => {
    const server = await serve({ cache: { store: store() } });
    const watched = await server.watch('query @live { total stored wall { poster(id: 1) } }');
    await server.execute('mutation { count }');
    await watched.holds({ total: 1, stored: 'a', wall: { poster: 'a' } });
    server.state.text = 'b';
    await server.cache.clear();
    await watched.holds({ total: 1, stored: 'b', wall: { poster: 'b' } });
    const nested = await server.watch('query @live { total wall { poster(id: 1) } }');
    await server.show('c', 'poster:1');
    await nested.holds({ total: 1, wall: { poster: 'c' } });
  });

  test('follows a root result that came from the cache', async () => {
    const server = await serve();
    await server.execute('{ stored }');
    expect((await server.explain('query @live { stored }')).cache.reason).toMatch('It is a live query');
    const watched = await server.watch('query @live { stored }');
    expect(server.state.runs).toBe(1);
    await server.show('b');
    await watched.holds({ stored: 'b' });
  });

  test('sends no unchanged result, and runs no more once it is idle or closed', async () => {
    const server = await serve({ live: { interval: '5ms', checkInterval: '5ms' } });
    const watched = await server.watch(BOARD);
    await sleep(50);
    expect(server.state.runs).toBe(1);
    await server.show('a');
    await eventually(() => server.state.runs > 1);
    await server.show('b');
    await watched.holds({ board: 'b' });
    expect(watched.results).toEqual([{ data: { board: 'a' } }, { data: { board: 'b' } }]);
    await watched.stop();
    const { runs } = server.state;
    await server.show('c');
    await sleep(50);
    expect(server.state.runs).toBe(runs);
  });

  test('sees a write that commits between its read and its registration', async () => {
    const server = await serve();
    const later = ['b', 'c'];
    server.state.after = () => later.length > 0 && server.show(later.shift());
    await (await server.watch(BOARD)).holds({ board: 'c' });
  });

  test('runs at most once in an interval, whatever is written, and ends with the last change', async () => {
    const server = await serve({ live: { interval: '50ms' } });
    const began = performance.now();
    const watched = await server.watch(BOARD);
    for (let n = 1; n <= 1000; n++) {
      await server.show(String(n));
      if (n % 10 === 0) await sleep(1);
    }
    await watched.holds({ board: '1000' });
    expect(server.state.runs).toBeLessThanOrEqual(1 + (performance.now() - began) / 50);
  });

  test('is tried again after a run that fails, and keeps its last result through a short outage', async () => {
    let isDown = false;
    const server = await serve();
    const watched = await server.watch(BOARD);
    server.state.after = () => {
      if ((isDown = !isDown))
        throw new GraphQLError('Away.', { extensions: { code: 'SERVICE_UNAVAILABLE' } });
    };
    await server.show('b');
    await watched.holds({ board: 'b' });
    expect(watched.results).toEqual([{ data: { board: 'a' } }, { data: { board: 'b' } }]);
  });

  test('that writes may settle, and ends if it would wake itself for ever', async () => {
    const server = await serve();
    const settling = await server.watch('query @live { visit(upTo: 2) }');
    await settling.holds({ visit: 2 });
    const endless = await server.watch('query @live { visit(upTo: 1000000) }');
    await eventually(() => endless.isOver);
    expect(endless.results.at(-1).errors[0].message).toMatch('would run for ever');
    await settling.holds({ visit: (await server.execute('{ total }')).data.total });
    expect(settling.isOver).toBe(false);
  });

  test('shows each run to the plugins', async () => {
    const willSendResponse = async ({ response }) => void (response.body.singleResult.data.board += '!');
    const server = await serve({
      apollo: { plugins: [{ requestDidStart: async () => ({ willSendResponse }) }] },
    });
    const watched = await server.watch(BOARD);
    await server.show('b');
    await watched.holds({ board: 'b!' });
  });

  test('is tried again after a plugin has answered in its place', async () => {
    const answers = [];
    const responseForOperation = async () => answers.shift() ?? null;
    const server = await serve({
      apollo: { plugins: [{ requestDidStart: async () => ({ responseForOperation }) }] },
    });
    const watched = await server.watch(BOARD);
    const singleResult = { data: { board: 'closed' } };
    answers.push({ http: { headers: new Map() }, body: { kind: 'single', singleResult } });
    await server.show('b');
    await watched.holds({ board: 'b' });
    expect(watched.results.map(({ data }) => data.board)).toEqual(['a', 'closed', 'b']);
  });

  test('names the root fields that nothing can update, in its first result and once in the log', async () => {
    const server = await serve();
    await server.execute('{ stored }');
    const query = 'query @live { weather tasks { title } total stored wall { poster(id: 1) } }';
    const [first, second] = [
      await server.watch(query, { viewer: ANN }),
      await server.watch(query, { viewer: ANN }),
    ];
    const live = {
      unwatched: ['Query.weather'],
      message: expect.stringMatching(/^No write will update Query.weather/),
    };
    await server.add('Sweep');
    await eventually(() => first.results.length === 2);
    expect([...first.results, second.results[0]].map(({ extensions }) => extensions)).toEqual([
      { live },
      undefined,
      { live },
    ]);
    expect(server.logs.filter(({ coordinate }) => coordinate === 'Query.weather')).toHaveLength(1);
  });

  test('follows tags and hints once its document is compiled', async () => {
    const server = await serve();
    const watched = await server.watch('query @live { wall { poster(id: 1) } }');
    for (const text of 'bcdefgh') {
      await server.show(text, 'poster:1');
      await watched.holds({ wall: { poster: text } });
    }
    expect(watched.results).toHaveLength(8);
  });

  test('counts towards the operations of its socket', async () => {
    const server = await serve({ subscriptions: { maxPerConnection: 1 } });
    const client = CLIENTS['graphql-ws'](await listening(server));
    const { results } = client.watch(BOARD);
    await eventually(() => results.length === 1);
    expect(codes(await client.ask(BOARD))).toEqual(['RATE_LIMITED']);
  });

  test("outlasts a run that its socket's other runs left no room for, but not one that is too large alone", async () => {
    const server = await serve({ limits: { maxResponseBytes: 2000 } });
    const client = CLIENTS['graphql-ws'](await listening(server));
    const all = [1, 2, 3].map(() => client.watch(BOARD));
    await eventually(() => all.every(({ results }) => results.length === 1));
    const board = 'b'.repeat(1200);
    await server.show(board);
    await eventually(() => all.every(({ results, end }) => end ?? results.length === 2));
    expect(all.map(({ results, end }) => end ?? results[1])).toEqual(Array(3).fill({ data: { board } }));
    await server.show(board + board);
    const ends = await Promise.all(all.map(({ ended }) => ended));
    expect(ends.flatMap((errors) => codes({ errors }))).toEqual(Array(3).fill('QUERY_TOO_COMPLEX'));
  });

  test('waits for a slot when many are woken together, and slow runs hold none for long', async () => {
    const server = await serve();
    const all = await Promise.all(Array.from({ length: 40 }, () => server.watch('query @live { nonce }')));
    const starts = [];
    let finish;
    const finished = new Promise((resolve) => (finish = resolve));
    server.state.after = () => (starts.push(performance.now()), finished);
    const began = performance.now();
    await server.show('b');
    await eventually(() => starts.length === 40);
    finish();
    await Promise.all(all.map(({ holds }) => holds({ nonce: 'b' })));
    expect(starts.filter((at) => at - began < 50).length).toBeLessThanOrEqual(16);
  });

  test("is served by a route's `request.subscribe`, and woken by a job's write", async () => {
    const handler = async (request) => {
      const totals = [];
      for await (const { data } of await request.subscribe('query @live { total }')) {
        if (totals.push(data.total) === 2) break;
        await server.jobs.enqueue('visit');
      }
      return totals;
    };
    const jobs = { visit: (_, { em }) => em.insert('Visit', {}) };
    const server = await serve({ routes: [{ method: 'GET', url: '/totals', handler }], jobs });
    expect(await (await fetch(new URL('/totals', await listening(server)))).json()).toEqual([0, 1]);
  });

  test('holds back under overload, and catches up afterwards', async () => {
    const { state, config } = project({
      database: { poolSize: 1 },
      limits: { overload: { maxWait: '100ms' } },
    });
    const hold = { isHeld: false, release: undefined };
    const released = new Promise((resolve) => (hold.release = resolve));
    afterTest(() => hold.release());
    config.resolvers.Mutation.count = async (_, __, { em }) => {
      await em.insert('Visit', {});
      hold.isHeld = true;
      await released;
    };
    const server = await listen(config);
    const { results } = CLIENTS['graphql-ws'](server.url).watch(BOARD);
    await eventually(() => results.length === 1);
    const busy = [server.post('mutation { count }')];
    await eventually(() => hold.isHeld);
    busy.push(server.post('{ a: total b: total c: total }'));
    await eventually(async () => (await server.post('{ weather }')).body.errors);

    state.text = 'b';
    await server.cache.invalidate('board');
    await sleep(150);
    expect(state.runs).toBe(1);
    hold.release();
    await Promise.all(busy);
    await eventually(() => results.at(-1).data.board === 'b');
  });

  test('ends when the server closes', async () => {
    const server = await serve();
    const watched = await server.watch(BOARD);
    await server.close();
    await eventually(() => watched.isOver);
    expect(codes(watched.results.at(-1))).toEqual(['SERVICE_UNAVAILABLE']);
  });
});

describe("a live query's caller", () => {
  async function withMembers() {
    const members = { ann: { red: [] }, hook: undefined };
    const identify = ({ viewer }) => (members.hook?.(), viewer && { ...viewer, tenants: members.ann });
    const server = await serve({ auth: { identify } });
    await server.add('Red');
    await server.add('Blue', { id: 'cy', tenants: { blue: [] } }, 'blue');
    const headers = { authorization: `Bearer ${server.token(ANN)}` };
    return { server, members, watched: await server.watch(TASKS, { headers }) };
  }

  test('gets no further row after losing access', async () => {
    const { server, members, watched } = await withMembers();
    members.ann = {};
    await server.add('Secret');
    await watched.holds(titled());
    expect(JSON.stringify(watched.results)).not.toMatch('Secret');
  });

  test('is refused, which ends the stream, once a rule fails', async () => {
    const server = await serve();
    const watched = await server.watch('query @live { vetted }', { viewer: ANN });
    server.state.barred.push('ann');
    await server.show('b');
    await eventually(() => watched.isOver);
    expect(watched.results.map((result) => result.data ?? codes(result))).toEqual([
      { vetted: 'a' },
      ['FORBIDDEN'],
    ]);
  });

  test('gets the new result when their tenants change, though nothing is written', async () => {
    const { server, members, watched } = await withMembers();
    members.ann = { blue: [] };
    server.clock.advance(31_000);
    await watched.holds(titled('Blue'));
  });

  test('is identified again if that fails in an outage', async () => {
    const { server, members, watched } = await withMembers();
    members.hook = () => {
      members.hook = undefined;
      throw new ConnectionException(new Error('Away.'));
    };
    await server.add('Later');
    await watched.holds(titled('Red', 'Later'));
    expect([members.hook, watched.results.length]).toEqual([undefined, 2]);
  });

  test('whose token has expired gets an error in place of the next result', async () => {
    const { server, watched } = await withMembers();
    server.clock.advance(2 * 60 * 60 * 1000);
    await server.add('Secret');
    await eventually(() => watched.isOver);
    expect(watched.results.slice(1).map((result) => result.data ?? codes(result))).toEqual([
      ['UNAUTHENTICATED'],
    ]);
  });

  test('is charged to `limits.default` for each run that is not shared', async () => {
    const server = await serve({ limits: { default: { max: 100, window: '1h', by: 'EVERYONE' } } });
    const url = await listening(server);
    const remaining = async () =>
      Number(/r=(\d+)/.exec((await post(url, '{ weather }')).headers.ratelimit)[1]);
    const all = await Promise.all([1, 2, 3].map(() => server.watch(BOARD)));
    const before = await remaining();
    await server.show('b');
    await Promise.all(all.map(({ holds }) => holds({ board: 'b' })));
    expect(before - (await remaining())).toBe(2);
  });

  test('pays for each run, waits while the allowance is spent, and is not banned for that', async () => {
    const refusals = [];
    const limits = {
      ban: { after: 1, within: '1m', for: '1h' },
      onRefusal: (each) => void refusals.push(each),
    };
    const server = await serve({ limits });
    const watched = await server.watch('query @live { scarce }', { viewer: ANN });
    await server.show('b');
    await watched.holds({ scarce: 'b' });
    await server.show('c');
    await eventually(() => refusals.length > 0);
    expect(server.state.runs).toBe(2);
    server.clock.advance(2000);
    await watched.holds({ scarce: 'c' });
    expect(watched.results.flatMap(codes)).toEqual([]);
    expect(refusals.some(({ banned }) => banned)).toBe(false);
  });
});

describe('live queries share a run', () => {
  test('only among callers who could share a cache entry', async () => {
    const server = await serve({ cache: { vary: ['x-site'] } });
    let round = 0;
    /** How many runs one change causes, and what each caller then holds in front of the text. */
    async function change(selection, callers) {
      const all = await Promise.all(
        callers.map((each) => server.watch(`query @live { ${selection} }`, each)),
      );
      const [before, text] = [server.state.runs, `#${++round}`];
      await server.show(text);
      const held = () => all.map(({ results }) => JSON.stringify(results.at(-1).data));
      await eventually(() => held().every((each) => each.includes(text)));
      await Promise.all(all.map(({ stop }) => stop()));
      return [server.state.runs - before, ...held().flatMap((each) => /(\w+) #/.exec(each)?.[1] ?? [])];
    }
    const [ann, bob, nobody] = [{ viewer: ANN }, { viewer: BOB }, { viewer: null }];
    const header = (name, value) => ({ viewer: ANN, headers: { [name]: value } });
    expect(await change('board', [ann, bob, nobody])).toEqual([1]);
    expect(await change('mine', [ann, bob, ann])).toEqual([2, 'ann', 'bob', 'ann']);
    expect(await change('mine', [nobody, nobody])).toEqual([2, 'undefined', 'undefined']);
    expect(await change('wall { hidden }', [ann, bob, bob])).toEqual([2]);
    expect(await change('board', [header('x-site', 'a'), header('x-site', 'b')])).toEqual([2]);
    expect(await change('agent', [header('user-agent', 'x'), header('user-agent', 'y')])).toEqual([
      2,
      'x',
      'y',
    ]);
    expect(await change('vetted', [ann, ann])).toEqual([2]);
    expect(await change('nonce', [ann, ann])).toEqual([2]);
  });

  test("even if they are more than can run at once, and another tenant's write causes none", async () => {
    const server = await serve({ live: { interval: '200ms', checkInterval: '1h' } });
    const blue = { id: 'cy', tenants: { blue: [] } };
    const other = await server.watch(TASKS, { viewer: blue });
    const all = await Promise.all(Array.from({ length: 40 }, () => server.watch(TASKS, { viewer: ANN })));
    const before = server.state.runs;
    await server.add('Sweep');
    await Promise.all(all.map(({ holds }) => holds(titled('Sweep'))));
    expect([server.state.runs - before, other.results.length]).toEqual([1, 1]);
  });

  const siteOf = ({ request }) => request.headers.site;
  const viewerOf = ({ viewer }) => `${viewer?.id} ${viewer?.narrow ?? false}`;
  const onSites = ['a', 'b'].map((site) => [site, { viewer: ANN, headers: { site } }]);
  test.each([
    [
      'a value of the `context` function',
      { context: (each) => ({ site: siteOf(each) }) },
      ({ site }) => site,
      onSites,
    ],
    [
      'an em that the `context` function has filtered',
      { context: (each) => each.em.addFilter('site', { title: siteOf(each) }, ['Task']) },
      async ({ em }) => (await em.findOneOrFail('Task', { id: { $gt: 0 } })).title,
      onSites,
    ],
    [
      'a narrow credential',
      {},
      viewerOf,
      [
        ['ann false', { viewer: ANN }],
        ['undefined false', { viewer: { ...ANN, narrow: true, scopes: ['x'] } }],
      ],
    ],
  ])('but not across %s', async (_, settings, whose, callers) => {
    let text = 'old';
    const server = await serve({
      typeDefs: `type Query { note: String @public @cacheControl(tags: ["board"]) }
        type Mutation { fill: Boolean @public }`,
      resolvers: {
        Query: { note: async (_, __, context) => `${await whose(context)} ${text}` },
        Mutation: {
          fill: (_, __, { em }) => ['a', 'b'].forEach((title) => em.create('Task', { title, team: '' })),
        },
      },
      ...settings,
    });
    await server.execute('mutation { fill }');
    const all = await Promise.all(callers.map(([, each]) => server.watch('query @live { note }', each)));
    text = 'new';
    await server.show('');
    await eventually(() => all.every(({ results }) => results.length > 1));
    expect(all.map(({ results }) => results.map(({ data }) => data.note))).toEqual(
      callers.map(([name]) => [`${name} old`, `${name} new`]),
    );
  });

  test('but not one that turns private as it runs', async () => {
    let text = 'open';
    const server = await serve({
      typeDefs: 'type Query { note: String @public @cacheControl(tags: ["board"]) }',
      resolvers: { Query: { note: (_, __, context) => (text === 'open' ? text : context.viewer.id) } },
      entities: [],
    });
    const [ann, bob] = await Promise.all(
      [ANN, BOB].map((viewer) => server.watch('query @live { note }', { viewer })),
    );
    text = 'closed';
    await server.show('');
    await Promise.all([ann.holds({ note: 'ann' }), bob.holds({ note: 'bob' })]);
    expect([ann.results.length, bob.results.length]).toEqual([2, 2]);
  });
});
