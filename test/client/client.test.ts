import { describe, expect, test } from '@jest/globals';
import { bearerSession, ClientError, createClient } from 'gatewright/client';
import { GraphQLError, parse } from 'graphql';
import { listen, start } from '../support/server.js';
import { eventually, freePort } from '../support/services.js';
import { ANN, host, ORDERS, PLACE, recorder, shop, SIGN_UP } from './support.js';

const VIEWER = { id: 'ann' };
const TICKS = 'subscription { tick }';
const never = () => new Promise(() => {});
const refuse = (code, more = {}) => new GraphQLError('No.', { extensions: { code, ...more } });
const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail.')),
    (error) => error,
  );

function project(more = {}) {
  const runs = [];
  const run = (name, result) => () => (runs.push(name), result());
  const config = {
    typeDefs: `
      type Query { echo(text: String): String @public, mine: Int @auth, scarce: Int @public @rateLimit(max: 1, window: "1s") }
      type Mutation {
        add: Int @auth
        scarce: Int @public @rateLimit(max: 1, window: "1s")
        rare: Int @public @rateLimit(max: 1, window: "1h")
        receipt: Receipt! @public
        limited: Int! @public
        slow: Int @public
      }
      type Receipt { secret: Int! @auth }
      type Subscription { tick: Int @auth }`,
    resolvers: {
      Query: { echo: (_, { text }) => text, mine: () => 1, scarce: () => 1 },
      Mutation: {
        ...Object.fromEntries(['add', 'scarce', 'rare'].map((name) => [name, run(name, () => 1)])),
        receipt: run('receipt', () => ({ secret: 1 })),
        limited: run('limited', () => refuse('RATE_LIMITED', { retryAfter: 1 })),
        slow: run('slow', never),
      },
      Subscription: {
        tick: {
          subscribe: (_, __, { pubsub }) => pubsub.subscribe('tick'),
          resolve: (value) => (value < 0 ? refuse('CONFLICT') : value),
        },
      },
    },
    ...more,
  };
  return { config, runs };
}

/** A client whose refresh function gets a new token from the test server. */
async function connect(more = {}, options = {}) {
  const { config, runs } = project(more);
  const server = await listen(config);
  const wire = recorder();
  const auth = {
    held: server.token(VIEWER),
    refreshes: 0,
    token: () => auth.held,
    renew: () => server.token(VIEWER),
    async refresh() {
      auth.refreshes++;
      auth.held = await auth.renew();
    },
  };
  const client = createClient({ url: server.url, auth, fetch: wire.fetch, ...options });
  return { server, client, auth, runs, ...wire };
}

async function opened(client, options = {}) {
  const stream = { connections: 0 };
  const events = client.subscribe(TICKS, {}, { onConnect: () => stream.connections++, ...options });
  const first = events.next();
  first.catch(() => {});
  const connected = (count) => eventually(() => stream.connections === count);
  await connected(1);
  return { events, first, connected };
}

describe('requests', () => {
  test('documents are text or nodes, and an error carries all that the server said', async () => {
    const { server } = await connect();
    const { request } = createClient({ url: new URL(server.url), headers: { 'x-request-id': 'first' } });
    expect(await request(parse('query ($text: String) { echo(text: $text) }'), { text: 'é' })).toEqual({
      echo: 'é',
    });
    const error = await failure(
      request('{ echo(text: "a") mine }', {}, { headers: new Headers({ 'X-Request-Id': 'r1' }) }),
    );
    expect(error).toBeInstanceOf(ClientError);
    expect(error).toMatchObject({
      message: 'Sign in to access Query.mine.',
      code: 'UNAUTHENTICATED',
      status: 200,
      requestId: 'r1',
      data: { echo: 'a', mine: null },
      errors: [{ path: ['mine'] }],
    });
    await expect(request('{ mine }', {}, { headers: [['X-Request-Id', 'r2']] })).rejects.toMatchObject({
      requestId: 'r2',
    });
    await expect(request('{ nothing }')).rejects.toMatchObject({
      code: 'GRAPHQL_VALIDATION_FAILED',
      status: 400,
    });
  });

  test('bad input is named, and a secret is not repeated', async () => {
    const { client, auth, sent } = await connect();
    expect(() => createClient({})).toThrow('needs a `url`');
    expect(() => createClient({ url: '/graphql', timeout: Infinity })).toThrow('`timeout` must be');
    await expect(client.request(undefined)).rejects.toThrow('A document is');
    await expect(client.request(TICKS)).rejects.toThrow('with `subscribe`');
    expect(() => client.subscribe('# subscription\nmutation { add }')).toThrow('takes one subscription');
    auth.held = 'se\ncret';
    expect((await failure(client.request('{ mine }'))).message).toBe(
      'The header "authorization" has a character that HTTP does not allow.',
    );
    expect(sent).toEqual([]);
  });

  test.each([true, false])(
    'Retry-After is waited out within its bound (refusalStatus: %s)',
    async (refusalStatus) => {
      const { server, client, runs, sent } = await connect({ http: { refusalStatus } });
      await client.request('mutation { scarce rare }');
      await expect(client.request('mutation { rare }')).rejects.toMatchObject({
        code: 'RATE_LIMITED',
        retryAfter: expect.any(Number),
      });
      const leaving = new AbortController();
      const left = failure(
        client.request('mutation { rare }', {}, { maxRetryWait: 1e7, signal: leaving.signal }),
      );
      const waiting = client.request('mutation { scarce }');
      await eventually(() => sent.length >= 4);
      server.clock.advance('5s');
      expect(await waiting).toEqual({ scarce: 1 });
      leaving.abort('enough');
      expect(await left).toBe('enough');
      expect(runs).toEqual(['scarce', 'rare', 'scarce']);
    },
  );

  test('the waits of one call share their bound', async () => {
    let asked = 0;
    const url = await host(
      (_, response) => (asked++, response.writeHead(503, { 'retry-after': '0' }).end('Busy')),
    );
    const error = await failure(createClient({ url, maxRetryWait: 1500 }).request('{ mine }'));
    expect([error.code, error.status, asked]).toEqual(['BAD_RESPONSE', 503, 2]);
  });

  test('a persisted query goes by GET, and by POST where that cannot work', async () => {
    const ECHO = 'query Echo($text: String) { echo(text: $text) }';
    const methods = async (more, texts) => {
      const { client, sent } = await connect(more, { persistedQueries: true });
      for (const text of texts) expect(await client.request(ECHO, { text })).toEqual({ echo: text });
      return sent.map(({ method }) => method).join();
    };
    expect(await methods({}, ['a', 'b&c=+é', 'x'.repeat(3000)])).toBe('GET,POST,GET,POST');
    expect(await methods({ apollo: { persistedQueries: false } }, ['a', 'b'])).toBe('GET,POST,POST');
  });
});

describe('a mutation that may have run is not repeated', () => {
  test.each([
    ['receipt { secret }', 'UNAUTHENTICATED'],
    ['limited', 'RATE_LIMITED'],
    ['slow', 'SERVICE_UNAVAILABLE'],
  ])('%s fails with %s', async (field, code) => {
    const { server, client, runs, sent } = await connect({
      limits: { timeout: field === 'slow' ? '1s' : '30s' },
    });
    server.clock.advance('2h');
    await expect(client.request(`mutation { ${field} }`)).rejects.toMatchObject({ code });
    expect([runs.length, sent.length]).toEqual([1, 1]);
  });

  const limited = JSON.stringify({ errors: [{ message: 'No.', extensions: { code: 'RATE_LIMITED' } }] });
  const answer = (status, body) => (response) => response.writeHead(status, { 'retry-after': '1' }).end(body);
  test.each([
    ['a lost connection', 'NETWORK_ERROR', (response) => response.destroy()],
    ['a body that stalls', 'TIMEOUT', (response) => response.write('{')],
    ["a proxy's 503", 'BAD_RESPONSE', answer(503, '<h1>Busy</h1>')],
    ["a proxy's 429", 'BAD_RESPONSE', answer(429, '{"errors":[null]}')],
    ['a 500 with the code of a refusal', 'RATE_LIMITED', answer(500, limited)],
  ])('%s gives %s', async (_, code, respond) => {
    let asked = 0;
    const url = await host((_, response) => (asked++, respond(response)));
    const client = createClient({ url, timeout: code === 'TIMEOUT' ? 1000 : undefined });
    await expect(client.request('mutation { add }')).rejects.toMatchObject({ code });
    expect(asked).toBe(1);
  });

  test('however its document is written', async () => {
    const { client, sent, runs } = await connect({}, { persistedQueries: true });
    const documents = [
      ['# query {\nmutation query { add }'],
      ['fragment query on Mutation { add } mutation { ...query }'],
      ['query A { echo(text: "} query B {") } mutation B { add }', 'B'],
      [
        'query A { echo(text: """ \\""" } " # """) } mutation B($b: Boolean = true) { add @include(if: $b) }',
        'B',
      ],
    ];
    for (const [text, operationName] of documents) await client.request(text, {}, { operationName });
    expect(sent.map(({ method }) => method)).toEqual(documents.map(() => 'POST'));
    expect(runs).toHaveLength(documents.length);
  });
});

describe('refreshing', () => {
  test('calls share one refresh, even one whose refusal comes after it', async () => {
    let release;
    const late = new Promise((resolve) => (release = resolve));
    const slowly = (url, init) =>
      fetch(url, init).then(async (response) => (init.body.includes('Late') && (await late), response));
    const { server, client, auth, runs } = await connect({}, { fetch: slowly });
    server.clock.advance('2h');
    const last = client.request('query Late { mine }');
    const documents = ['{ mine }', 'mutation { add }', '{ echo mine }'];
    expect(await Promise.all(documents.map((text) => client.request(text)))).toEqual([
      { mine: 1 },
      { add: 1 },
      { echo: null, mine: 1 },
    ]);
    release();
    expect(await last).toEqual({ mine: 1 });
    expect([auth.refreshes, runs]).toEqual([1, ['add']]);
  });

  test('a refresh that fails, hangs or does not help is not tried again by that call', async () => {
    const { server, client, auth } = await connect({}, { timeout: 1000 });
    const ask = () => failure(client.request('{ mine }', {}, { timeout: 30_000 }));
    const cause = new Error('Signed out.');
    server.clock.advance('2h');
    auth.renew = () => Promise.reject(cause);
    for (const error of await Promise.all([ask(), ask()]))
      expect(error).toMatchObject({ code: 'UNAUTHENTICATED', reason: 'EXPIRED', status: 401, cause });
    auth.renew = never;
    expect((await ask()).code).toBe('TIMEOUT');
    auth.renew = () => 'rubbish';
    expect((await ask()).reason).toBe('INVALID');
    expect(auth.refreshes).toBe(3);
  });

  test.each([
    ['another user signs in', (server) => server.token({ id: 'bob' })],
    ['the user signs out', () => null],
  ])('neither a mutation nor a stream goes on after %s', async (_, change) => {
    const { server, client, auth, runs, sent } = await connect();
    const { first } = await opened(client);
    auth.renew = () => change(server);
    server.clock.advance('2h');
    const gone = { code: 'UNAUTHENTICATED', message: 'The user who made this call is no longer signed in.' };
    await expect(client.request('mutation { add }')).rejects.toMatchObject(gone);
    await server.pubsub.publish('tick', 1);
    await expect(first).rejects.toMatchObject(gone);
    expect([runs, sent.length]).toEqual([[], 2]);
  });

  test('a bearer session is refreshed, outlives an outage, and ends once', async () => {
    const server = await shop();
    const [wire, stored] = [recorder(), new Map()];
    const storage = {
      getItem: (key) => stored.get(key) ?? null,
      setItem: stored.set.bind(stored),
      removeItem: stored.delete.bind(stored),
    };
    let ends = 0;
    let onRefresh = () => {};
    const session = bearerSession({ storage, onEnd: () => ends++ });
    const fetch = async (url, init) => (
      init.body.includes('refreshSession') && onRefresh(),
      wire.fetch(url, init)
    );
    const client = createClient({ url: server.url, auth: session, fetch });
    const both = () => Promise.allSettled([client.request(ORDERS), client.request(PLACE)]);
    const outcomes = async () => (await both()).map(({ reason }) => reason?.code ?? 'ok');
    expect(() => session.set({ accessToken: 'a' })).toThrow('Select both');
    session.set((await client.request(SIGN_UP, ANN)).signUp);

    server.clock.advance('16m');
    onRefresh = () => {
      throw new Error('Offline.');
    };
    expect(await outcomes()).toEqual(['NETWORK_ERROR', 'NETWORK_ERROR']);
    onRefresh = () => {};
    expect(await outcomes()).toEqual(['ok', 'ok']);
    expect(wire.count('refreshSession')).toBe(1);

    server.clock.advance('16m');
    const tokens = bearerSession({ storage }).get();
    onRefresh = () => session.set(null);
    expect(await outcomes()).toEqual(['UNAUTHENTICATED', 'UNAUTHENTICATED']);
    expect([session.get(), ends]).toEqual([null, 0]);

    onRefresh = () => {};
    session.set(tokens);
    server.clock.advance('1m');
    expect(await outcomes()).toEqual(['UNAUTHENTICATED', 'UNAUTHENTICATED']);
    expect(await outcomes()).toEqual(['UNAUTHENTICATED', 'UNAUTHENTICATED']);
    expect([stored.size, ends, wire.count('refreshSession')]).toEqual([0, 1, 3]);
  });
});

describe('subscriptions', () => {
  test.each([true, false])(
    'a stream outlives its tokens, until a refresh fails (refusalStatus: %s)',
    async (refusalStatus) => {
      const { server, client, auth } = await connect({ http: { refusalStatus } });
      server.clock.advance('2h');
      const { events, first, connected } = await opened(client);
      server.clock.advance('2h');
      await server.pubsub.publish('tick', 0);
      await connected(2);
      await server.pubsub.publish('tick', 1);
      expect([(await first).value, auth.refreshes]).toEqual([{ tick: 1 }, 2]);
      auth.renew = () => 'rubbish';
      server.clock.advance('2h');
      await server.pubsub.publish('tick', 2);
      await expect(events.next()).rejects.toMatchObject({ code: 'UNAUTHENTICATED', reason: 'INVALID' });
    },
  );

  test('a stream that is read after two tokens have expired goes on', async () => {
    const { server, client } = await connect();
    const { events, first, connected } = await opened(client);
    await server.pubsub.publish('tick', 1);
    await first;
    server.clock.advance('2h');
    await client.request('{ mine }');
    server.clock.advance('2h');
    await server.pubsub.publish('tick', 2);
    const next = events.next();
    await connected(2);
    await server.pubsub.publish('tick', 3);
    expect((await next).value).toEqual({ tick: 3 });
    await events.return();
  });

  test('a stream outlives a restart, but not a server that stays away', async () => {
    const address = { port: await freePort(), host: '127.0.0.1' };
    const [before, after] = [await start(project().config), await start(project().config)];
    const { url } = await before.listen(address);
    const client = createClient({ url, auth: { token: () => before.token(VIEWER) } });
    const [patient, hasty] = [await opened(client), await opened(client, { reconnectTimeout: 300 })];
    await before.close();
    await expect(hasty.first).rejects.toMatchObject({ code: 'NETWORK_ERROR' });
    await expect(client.subscribe(TICKS).next()).rejects.toMatchObject({ code: 'NETWORK_ERROR' });
    await after.listen(address);
    await patient.connected(2);
    await after.pubsub.publish('tick', 7);
    expect((await patient.first).value).toEqual({ tick: 7 });
    await patient.events.return();
  });

  test("an event's error throws, unless onError takes it", async () => {
    const { server, client } = await connect();
    const errors = [];
    const [strict, lenient] = [
      await opened(client),
      await opened(client, { onError: (error) => errors.push(error) }),
    ];
    for (const value of [-1, 2]) await server.pubsub.publish('tick', value);
    await expect(strict.first).rejects.toMatchObject({ code: 'CONFLICT', data: { tick: null } });
    expect([(await lenient.first).value, errors.map(({ code }) => code)]).toEqual([
      { tick: 2 },
      ['CONFLICT'],
    ]);
    await lenient.events.return();
    await expect(client.subscribe('subscription { nothing }').next()).rejects.toMatchObject({
      code: 'GRAPHQL_VALIDATION_FAILED',
    });
  });

  test('leaving closes the connection, even while an event is awaited', async () => {
    let open = 0;
    const url = await host((_, response) => {
      open++;
      response
        .on('close', () => open--)
        .writeHead(200, { 'content-type': 'text/event-stream' })
        .write(':\n\n');
    });
    const [client, leaving] = [createClient({ url }), new AbortController()];
    const [returned, aborted] = [await opened(client), await opened(client, { signal: leaving.signal })];
    expect(open).toBe(2);
    await returned.events.return();
    leaving.abort();
    expect([(await returned.first).done, (await aborted.first).done]).toEqual([true, true]);
    await eventually(() => open === 0);
  });

  test('a silent stream is opened again, and an event may come a byte at a time', async () => {
    const texts = [
      ':\n\n',
      ':\n\nevent: next\r\ndata: {"data":\r\ndata: {"tick":"é€"}}\r\n\r\nevent: complete\ndata:\n\n',
    ];
    const fetch = async () => {
      const bytes = new TextEncoder().encode(texts.shift());
      const body = new ReadableStream({
        start: (sink) => bytes.forEach((byte) => sink.enqueue(Uint8Array.of(byte))),
      });
      return new Response(body, { headers: { 'content-type': 'text/event-stream' } });
    };
    const seen = [];
    for await (const data of createClient({ url: '/graphql', fetch, timeout: 200 }).subscribe(TICKS))
      seen.push(data);
    expect(seen).toEqual([{ tick: 'é€' }]);
  });
});
