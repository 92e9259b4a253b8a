import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { problems, send } from '../support/server.js';
import {
  afterTest,
  describeWith,
  eventually,
  freePort,
  newPostgresDatabase,
  startRedis,
} from '../support/services.js';
import { NEWS, openEvents, project, rawSocket, serve } from '../transports/stream-support.js';
import { get, wire } from '../transports/wire.js';

const at = (server, path) => send(new URL(path, server.url));
const jobs = { work: () => undefined };

async function becomes(server, checks) {
  let last;
  const isSo = async () =>
    JSON.stringify((last = await at(server, '/readyz')).body.checks) === JSON.stringify(checks);
  await eventually(isSo);
  return [last.status, last.body];
}

/** Stands between the server and PostgreSQL, to count its pings and to fall silent. */
async function relayTo(databaseUrl) {
  const url = new URL(databaseUrl);
  const { hostname, port } = url;
  const relay = { url: '', pings: 0, held: undefined };
  const listener = createServer((near) => {
    const far = connect(Number(port || 5432), hostname);
    near.on('data', (bytes) => {
      if (bytes.includes('select 1\0')) relay.pings++;
      if (relay.held) relay.held.push(() => far.write(bytes));
      else far.write(bytes);
    });
    far.on('error', () => near.destroy()).pipe(near);
    near.on('error', () => undefined).on('close', () => far.destroy());
  }).listen(0, '127.0.0.1');
  afterTest(() => listener.close());
  await once(listener, 'listening');
  url.host = `127.0.0.1:${listener.address().port}`;
  return Object.assign(relay, { url: url.href });
}

describeWith(['postgres', 'redis-server'], '/readyz', () => {
  test('is degraded without Redis, fails without the database, and recovers', async () => {
    const [database, redis] = [await relayTo(await newPostgresDatabase()), await startRedis()];
    const server = await serve({ jobs }, { env: { DATABASE_URL: database.url, REDIS_URL: redis.url } });
    const up = { database: 'up', redis: 'up', queue: 'up' };
    expect(await becomes(server, up)).toEqual([200, { status: 'ok', checks: up }]);

    redis.pause();
    const degraded = { database: 'up', redis: 'down', queue: 'down' };
    expect(await becomes(server, degraded)).toEqual([200, { status: 'degraded', checks: degraded }]);
    redis.resume();

    database.held = [];
    const down = { ...up, database: 'down' };
    expect(await becomes(server, down)).toEqual([503, { status: 'unavailable', checks: down }]);
    for (const release of database.held) release();
    database.held = undefined;
    expect(await becomes(server, up)).toEqual([200, { status: 'ok', checks: up }]);

    const [before, began] = [database.pings, performance.now()];
    for (let round = 0; round < 10; round++)
      await Promise.all(Array.from({ length: 10 }, () => at(server, '/readyz')));
    expect(before).toBeGreaterThan(0);
    expect(database.pings - before).toBeLessThanOrEqual(1 + (performance.now() - began) / 500);
  });
});

test("/readyz is degraded when an issuer's keys cannot be fetched", async () => {
  const issuers = [{ issuer: `http://127.0.0.1:${await freePort()}`, audience: 'api', subjectPrefix: 'x:' }];
  const server = await serve({ auth: { issuers } });
  const checks = { issuers: 'down' };
  expect(await becomes(server, checks)).toEqual([200, { status: 'degraded', checks }]);
});

describe('security headers', () => {
  const POLICY = "default-src 'none'; frame-ancestors 'none'";
  const NONE = [undefined, undefined, undefined];
  const of = ({ headers }) =>
    ['x-content-type-options', 'content-security-policy', 'x-frame-options'].map((name) => headers[name]);
  function routes(app) {
    app.get('/data/:id', () => ({ a: 1 }));
    app.get('/page', (_, reply) => reply.type('text/html').send('<script src="/script"></script>'));
    app.get('/script', () => 'document.title = 1');
    app.get('/own', (_, reply) => reply.header('x-frame-options', 'SAMEORIGIN').send({}));
  }

  test.each([
    [undefined, ['nosniff', POLICY, 'DENY']],
    [false, NONE],
  ])('with securityHeaders %s, data has %j', async (securityHeaders, expected) => {
    const server = await serve({ routes, http: { securityHeaders } });
    const answers = [
      await server.post('{ me }'),
      await server.post('{'),
      { headers: Object.fromEntries((await openEvents(server.url, NEWS)).headers) },
      ...(await Promise.all(
        ['/healthz', '/missing', '/data/1', '/data/%zz'].map((path) => at(server, path)),
      )),
    ];
    expect(answers.map(of)).toEqual(answers.map(() => expected));
  });

  test("a route's page, untyped script and own header are left to work", async () => {
    const server = await serve({ routes });
    expect(of(await at(server, '/page'))).toEqual(['nosniff', undefined, undefined]);
    expect(of(await at(server, '/script'))).toEqual(NONE);
    expect(of(await at(server, '/own'))).toEqual(['nosniff', POLICY, 'SAMEORIGIN']);
  });
});

describe('slow clients', () => {
  const SIZE = 32 << 20;
  const DROPPED = 'A client is dropped, because it is not reading its answer (http.clientTimeout).';

  test('are dropped, while sockets, streams and slow resolvers carry on', async () => {
    const ticks = new PassThrough();
    ticks.write('a');
    function routes(app) {
      app.get('/big', () => Buffer.alloc(SIZE));
      app.get('/ticks', (_, reply) => reply.type('text/event-stream').send(ticks));
    }
    const server = await serve({ routes, http: { clientTimeout: '1s', keepAliveTimeout: '1s' } });
    const socket = await rawSocket(server.url);
    socket.subscribe('1', NEWS);
    const events = (await openEvents(server.url, NEWS)).body.pipeThrough(new TextDecoderStream());
    const streamed = await fetch(new URL('/ticks', server.url));
    const slow = server.post('mutation { slow }');

    const post = 'POST /graphql HTTP/1.1\r\nHost: test\r\nContent-Type: application/json\r\n';
    const [deaf, idle, ...senders] = await Promise.all(
      [get('/big'), get('/healthz'), '', `${post}X-Slow: `, `${post}Content-Length: 9999\r\n\r\n`].map(
        (first) => wire(server, first),
      ),
    );
    deaf.socket.pause();
    const drip = setInterval(() => senders.slice(1).forEach((line) => line.socket.write(' ')), 50);
    afterTest(() => clearInterval(drip));
    await Promise.all([idle, ...senders].map(({ closed }) => closed));
    expect([idle, ...senders].map(({ text }) => text.slice(9, 12))).toEqual(['200', '408', '408', '408']);
    for (const { text } of senders) expect(text).toMatch(/\r\nX-Request-Id: [\da-f-]{36}\r\n/);
    await eventually(() => server.logs.some(({ msg }) => msg === DROPPED));
    deaf.socket.resume();
    await deaf.closed;
    expect(deaf.text.length).toBeLessThan(SIZE);

    server.seen.finishSlow();
    ticks.end('b');
    await server.pubsub.publish('news', 'late');
    expect([(await slow).body, await streamed.text()]).toEqual([{ data: { slow: true } }, 'ab']);
    expect((await eventually(() => socket.messages[0])).payload).toEqual({ data: { news: 'late' } });
    let text = '';
    for await (const chunk of events) if ((text += chunk).includes('late')) break;
    expect(text).toContain('{"data":{"news":"late"}}');
  });

  test('one that keeps reading may take longer than the time-out', async () => {
    const routes = (app) => app.get('/big', () => Buffer.alloc(SIZE));
    const server = await serve({ routes, http: { clientTimeout: '1s' } });
    let size = 0;
    for await (const { length } of (await fetch(new URL('/big', server.url))).body)
      if (size >> 20 !== (size += length) >> 20) await sleep(60);
    expect(size).toBe(SIZE);
  });

  test('an idle connection outlasts a proxy of one minute, and a wrong setting stops the start', async () => {
    expect((await at(await serve(), '/healthz')).headers['keep-alive']).toBe('timeout=72');
    expect(await problems(project({ http: { clientTimeout: 30 } }).config)).toEqual([
      expect.stringMatching(/http\.clientTimeout.*a positive number and a unit/),
    ]);
  });
});
