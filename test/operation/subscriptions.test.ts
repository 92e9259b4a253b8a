import { GraphQLError } from 'graphql';
import { codes, listen, problems, start } from '../support/server.js';
import { eventually } from '../support/services.js';

const ann = { id: 'ann', roles: ['USER'] };

function api(fields, Subscription, config = {}) {
  return { typeDefs: `type Query { ok: Boolean @public } ${fields}`, resolvers: { Subscription }, ...config };
}

function ticks(directives = '@auth', config = {}) {
  const subscribe = (_, __, { pubsub }) => (subscribe.calls++, pubsub.subscribe('ticks'));
  subscribe.calls = 0;
  const resolvers = { ticks: { subscribe, resolve: (payload) => payload } };
  return [api(`type Subscription { ticks: Int ${directives} }`, resolvers, config), subscribe];
}

const TICKS = 'subscription { ticks }';
const next = async (events) => (await events.next()).value;
const bearer = (server) => ({ headers: { authorization: `Bearer ${server.token(ann)}` } });

async function rest(events) {
  const results = [];
  for await (const result of events) results.push(result);
  return results;
}

describe('subscribing', () => {
  test.each([
    ['a rule', TICKS, null, 'UNAUTHENTICATED'],
    ['validation', 'subscription { tocks }', ann, 'GRAPHQL_VALIDATION_FAILED'],
    ['two fields', 'subscription { a: ticks b: ticks }', ann, 'GRAPHQL_VALIDATION_FAILED'],
    [
      'a switch',
      'subscription ($no: Boolean! = true) { a: ticks b: ticks @include(if: $no) }',
      ann,
      'GRAPHQL_VALIDATION_FAILED',
    ],
    ['no field', 'subscription { ticks @skip(if: true) }', ann, 'BAD_REQUEST'],
  ])('one refused for %s never calls subscribe', async (_, document, viewer, code) => {
    const [config, subscribe] = ticks();
    const server = await start(config);
    expect((await rest(await server.subscribe(document, { viewer }))).map(codes)).toEqual([[code]]);
    expect(subscribe.calls).toBe(0);
  });

  test('a CONCURRENT lease is held until the stream ends', async () => {
    const [config, subscribe] = ticks('@auth @rateLimit(max: 1, algorithm: CONCURRENT)');
    const server = await start(config);
    const first = await server.subscribe(TICKS, { viewer: ann });
    expect(codes(await next(await server.subscribe(TICKS, { viewer: ann })))).toEqual(['RATE_LIMITED']);
    expect(subscribe.calls).toBe(1);
    await first.return();
    const second = await server.subscribe(TICKS, { viewer: ann });
    await server.pubsub.publish('ticks', 1);
    expect(await next(second)).toEqual({ data: { ticks: 1 } });
  });

  test('the budget and the input limits apply', async () => {
    for (const [limits, expected] of [
      [{ budget: { max: 8, window: '1m' } }, 'RATE_LIMITED'],
      [{ maxCost: 4 }, 'QUERY_TOO_COMPLEX'],
    ]) {
      const [config, subscribe] = ticks('@auth @cost(weight: 5)', { limits });
      const server = await start(config);
      await server.subscribe(TICKS, { viewer: ann });
      expect(codes(await next(await server.subscribe(TICKS, { viewer: ann })))).toEqual([expected]);
      expect(subscribe.calls).toBe(limits.budget ? 1 : 0);
    }
  });

  test('a plugin that fails the opening closes the source', async () => {
    let signal;
    const subscribe = (_, __, context) => ((signal = context.signal), context.pubsub.subscribe('t'));
    const willSendResponse = () => Promise.reject(new Error('secret'));
    const apollo = { plugins: [{ requestDidStart: async () => ({ willSendResponse }) }] };
    const server = await start(
      api('type Subscription { ticks: Int @public }', { ticks: { subscribe } }, { apollo }),
    );
    expect((await rest(await server.subscribe(TICKS))).map(codes)).toEqual([['INTERNAL_SERVER_ERROR']]);
    expect(signal.aborted).toBe(true);
  });

  test('a plain POST is told how to subscribe', async () => {
    const [config, subscribe] = ticks('@public');
    const { status, body } = await (await listen(config)).post(TICKS);
    expect([status, subscribe.calls]).toEqual([400, 0]);
    expect(body.errors[0].message).toMatch(/graphql-ws.*text\/event-stream/);
  });

  test('a field with no subscribe stops start-up', async () => {
    const lines = await problems(api('type Subscription { ticks: Int @public }', { ticks: () => 1 }));
    expect(lines.join('\n')).toContain('Subscription.ticks has no source of events.');
  });
});

describe('the credential', () => {
  test('once the token expires, the stream ends and no further event is sent', async () => {
    const server = await start(ticks('@public')[0]);
    const events = await server.subscribe(TICKS, bearer(server));
    await server.pubsub.publish('ticks', 1);
    await server.pubsub.publish('ticks', 2);
    expect(await next(events)).toEqual({ data: { ticks: 1 } });
    server.clock.advance('2h');
    expect(await rest(events)).toEqual([
      { errors: [expect.objectContaining({ extensions: expect.objectContaining({ reason: 'EXPIRED' }) })] },
    ]);
  });

  test.each([
    ['is revoked', () => null, 'UNAUTHENTICATED'],
    ['becomes another viewer', () => ({ ...ann, id: 'bob' }), 'UNAUTHENTICATED'],
    ['loses its role', () => ({ id: 'ann' }), 'FORBIDDEN'],
    ['cannot be checked', () => Promise.reject(new Error('down')), 'SERVICE_UNAVAILABLE'],
  ])('one that %s gets no further event', async (_, later, code) => {
    let identify = () => ann;
    const server = await start(ticks('@auth(requires: USER)', { auth: { identify: () => identify() } })[0]);
    const events = await server.subscribe(TICKS);
    await server.pubsub.publish('ticks', 1);
    expect(await next(events)).toEqual({ data: { ticks: 1 } });
    identify = later;
    await server.pubsub.publish('ticks', 2);
    expect((await rest(events)).map((result) => [result.data, codes(result)])).toEqual([[undefined, [code]]]);
  });

  test('an idle stream ends on expiry and on revocation', async () => {
    const expiring = await start(ticks()[0]);
    let viewer = ann;
    const revoking = await start(ticks('@auth', { auth: { identify: () => viewer } })[0]);
    const streams = [await expiring.subscribe(TICKS, bearer(expiring)), await revoking.subscribe(TICKS)];
    expiring.clock.advance('2h');
    viewer = null;
    revoking.clock.advance('30s');
    const ends = await Promise.all(streams.map(rest));
    expect(ends.map((results) => results.map(codes))).toEqual([[['UNAUTHENTICATED']], [['UNAUTHENTICATED']]]);
  });

  test('a narrow one counts only where its scope is named', async () => {
    const who = {
      subscribe: (_, __, { pubsub }) => pubsub.subscribe('t'),
      resolve: (_, __, { viewer }) => viewer?.id ?? 'nobody',
    };
    const fields =
      'type Subscription { a: String @auth(scopes: ["feed"]) b: String @public c: String @auth }';
    const server = await start(api(fields, { a: who, b: who, c: who }));
    const viewer = { id: 'key', narrow: true, scopes: ['feed'] };
    const streams = await Promise.all(
      [...'abc'].map((f) => server.subscribe(`subscription { ${f} }`, { viewer })),
    );
    await server.pubsub.publish('t');
    const [a, b, c] = await Promise.all(streams.map(next));
    expect([a.data, b.data, codes(c)]).toEqual([{ a: 'key' }, { b: 'nobody' }, ['FORBIDDEN']]);
  });
});

describe('the source', () => {
  const open = (resolver, config = {}) =>
    start(api('type Subscription { ticks: Int @public }', { ticks: resolver }, config));

  test('a generator hears an event published right after subscribing, and is closed while it waits', async () => {
    let isClosed = false;
    const server = await open({
      async *subscribe(_, __, { pubsub }) {
        try {
          yield* pubsub.subscribe('t');
        } finally {
          isClosed = true;
        }
      },
    });
    const leaving = new AbortController();
    const events = await server.subscribe(TICKS, { signal: leaving.signal });
    await server.pubsub.publish('t', { ticks: 1 });
    expect(await next(events)).toEqual({ data: { ticks: 1 } });
    const waiting = events.next();
    await new Promise(setImmediate);
    leaving.abort();
    expect((await waiting).done).toBe(true);
    await eventually(() => isClosed);
  });

  test.each(['leaves', 'runs out of time'])(
    'it is closed if it comes after its subscriber %s',
    async (how) => {
      let give;
      let closes = 0;
      const subscribe = () => new Promise((resolve) => (give = resolve));
      const server = await open({ subscribe }, { limits: { timeout: how === 'leaves' ? '30s' : '500ms' } });
      const leaving = new AbortController();
      const opening = server.subscribe(TICKS, { signal: leaving.signal });
      await eventually(() => give);
      if (how === 'leaves') leaving.abort();
      else expect(codes(await next(await opening))).toEqual(['SERVICE_UNAVAILABLE']);
      give({ [Symbol.asyncIterator]: () => ({ return: async () => ({ done: ++closes > 0 }) }) });
      expect(await rest(await opening)).toEqual([]);
      await eventually(() => closes === 1);
    },
  );

  test("errors are masked and logged: a resolver's spoils one event, and the source's ends the stream", async () => {
    const server = await open({
      async *subscribe() {
        yield* [0, 1];
        throw new Error('secret of the source');
      },
      resolve: (n) => n || Promise.reject(new Error('secret of the resolver')),
    });
    const results = await rest(await server.subscribe(TICKS));
    expect(results.map((result) => [result.data, codes(result)])).toEqual([
      [{ ticks: null }, ['INTERNAL_SERVER_ERROR']],
      [{ ticks: 1 }, []],
      [undefined, ['INTERNAL_SERVER_ERROR']],
    ]);
    expect(JSON.stringify(results)).not.toContain('secret');
    expect(server.logs.filter(({ err, requestId }) => err && requestId)).toHaveLength(2);
  });

  test('an error that subscribe throws on purpose is the refusal', async () => {
    const error = new GraphQLError('No such feed.', { extensions: { code: 'NOT_FOUND' } });
    const server = await open({ subscribe: () => Promise.reject(error) });
    expect((await rest(await server.subscribe(TICKS))).map(codes)).toEqual([['NOT_FOUND']]);
  });

  test('each event has its own deadline, which ends the stream', async () => {
    const server = await open(
      { subscribe: (_, __, { pubsub }) => pubsub.subscribe('t'), resolve: (n) => n || new Promise(() => {}) },
      { limits: { timeout: '500ms' } },
    );
    const events = await server.subscribe(TICKS);
    await new Promise((resolve) => setTimeout(resolve, 600));
    for (const n of [1, 0, 2]) await server.pubsub.publish('t', n);
    expect((await rest(events)).map((result) => result.data ?? codes(result))).toEqual([
      { ticks: 1 },
      ['SERVICE_UNAVAILABLE'],
    ]);
  });

  test('a subscriber that falls too far behind is told so', async () => {
    const server = await start(ticks('@public')[0]);
    const events = await server.subscribe(TICKS);
    for (let n = 0; n < 10_002; n++) await server.pubsub.publish('ticks', n);
    const results = await rest(events);
    expect(results.map(({ data, errors }) => data?.ticks ?? errors[0].extensions.reason)).toEqual([
      0,
      'OVERFLOW',
    ]);
  });

  test('closing the server ends its streams', async () => {
    const server = await start(ticks('@public')[0]);
    const results = rest(await server.subscribe(TICKS));
    await server.close();
    expect((await results).map(codes)).toEqual([['SERVICE_UNAVAILABLE']]);
  });
});
