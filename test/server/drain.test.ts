import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { reaches } from '../jobs/project.js';
import { post, send, start } from '../support/server.js';
import { afterTest, eventually, tempFolder } from '../support/services.js';
import { NEWS, openEvents, rawSocket, serve } from '../transports/stream-support.js';
import { get, wire } from '../transports/wire.js';

const SLOW = 'mutation { slow }';
const warnings = ({ logs }) => logs.filter(({ level }) => level >= 40).map(({ msg }) => msg);
const probe = (server) => send(new URL('/readyz', server.url));

const refuses = (server, host?) =>
  eventually(() =>
    wire(server, '', host).then(
      ({ socket }) => void socket.destroy(),
      ({ code }) => code === 'ECONNREFUSED',
    ),
  );

test('closing drops a connection that never spoke, and lets a request under way finish', async () => {
  const server = await serve();
  const spare = await wire(server);
  const running = server.post(SLOW);
  await eventually(() => server.seen.finishSlow);
  const closing = server.close();
  // Were it left to the final cut-off, the request would be cut off with it.
  await spare.closed;
  server.seen.finishSlow();
  expect(await running).toMatchObject({ body: { data: { slow: true } }, headers: { connection: 'close' } });
  await closing;
  expect(warnings(server)).toEqual([]);
});

test.each([
  ['came from server.execute', (server) => server.execute(SLOW)],
  [
    'has lost its client',
    (server, signal) => {
      const headers = { 'content-type': 'application/json' };
      return fetch(server.url, { method: 'POST', headers, body: JSON.stringify({ query: SLOW }), signal });
    },
  ],
])('closing waits for an operation that %s', async (_, begin) => {
  const server = await serve();
  const client = new AbortController();
  begin(server, client.signal).catch(() => {});
  await eventually(() => server.seen.finishSlow);
  client.abort();
  const closing = server.close().then(() => server.logs.filter(({ field }) => field === 'slow'));
  await refuses(server);
  await Promise.race([closing, sleep(200)]);
  server.seen.finishSlow();
  expect(await closing).toMatchObject([{ outcome: 'ok' }]);
  expect(warnings(server)).toEqual([]);
});

test('closing abandons a direct operation at the deadline, and says so', async () => {
  const server = await serve({}, { env: { SHUTDOWN_TIMEOUT: '1s' } });
  const running = server.execute(SLOW);
  await eventually(() => server.seen.finishSlow);
  await server.close();
  expect(warnings(server)).toEqual([expect.stringMatching(/^Some work had not ended/)]);
  server.seen.finishSlow();
  await running;
});

test('during the delay /readyz fails, and new connections are served', async () => {
  const server = await serve({}, { env: { SHUTDOWN_DELAY: '1s' } });
  expect((await probe(server)).status).toBe(200);
  void server.close();
  const [ready, alive, { text }] = await Promise.all([
    probe(server),
    send(new URL('/healthz', server.url)),
    wire(server, get('/healthz')).then((line) => eventually(() => line.text && line)),
  ]);
  expect(ready).toMatchObject({ status: 503, body: { status: 'draining' } });
  expect([alive.status, text.slice(0, 15)]).toEqual([200, 'HTTP/1.1 200 OK']);
});

test('a request that comes on an open connection after the listener has closed is served', async () => {
  const server = await serve({}, { mode: 'serve' });
  const [used, spare] = [await wire(server, get('/healthz')), await wire(server)];
  await eventually(() => used.text.endsWith('}'));
  void server.close();
  await refuses(server);
  for (const line of [used, spare]) {
    line.text = '';
    line.socket.write(get('/healthz'));
  }
  for (const line of [used, spare]) {
    await line.closed;
    expect(line.text).toMatch(/^HTTP\/1.1 200 OK.*connection: close.*"ok"}$/is);
  }
});

test('connections that the system has accepted, and the server has not yet, are served', async () => {
  const server = await serve({}, { mode: 'serve' });
  const lines = await Promise.all(Array.from({ length: 30 }, () => wire(server, get('/healthz'))));
  await server.close();
  await Promise.all(lines.map(({ closed }) => closed));
  expect(lines.map(({ text }) => text.slice(0, 15))).toEqual(lines.map(() => 'HTTP/1.1 200 OK'));
});

test('an answer that is written but not yet read arrives whole', async () => {
  const size = 32 << 20;
  let isSent = false;
  const routes = (app) =>
    app.get('/big', (_, reply) => void (reply.send(Buffer.alloc(size)), (isSent = true)));
  const server = await serve({ routes });
  const [reader, spare] = [await wire(server, get('/big')), await wire(server)];
  reader.socket.pause();
  await eventually(() => isSent);
  void server.close();
  await spare.closed;
  reader.socket.resume();
  await reader.closed;
  expect(reader.text.length - reader.text.indexOf('\r\n\r\n') - 4).toBe(size);
});

test('sockets and streams end while a request and a job are still finishing', async () => {
  const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db` };
  const hooks = [];
  let finishJob;
  const jobs = { work: () => new Promise((resolve) => (finishJob = resolve)) };
  function routes(app) {
    app.addHook('preClose', async () => void hooks.push('preClose'));
    app.addHook('onClose', async () => void hooks.push('onClose'));
    app.get('/ticks', (_, reply) => {
      const ticks = new PassThrough();
      ticks.write('data: 1\n\n');
      return reply.type('text/event-stream').send(ticks);
    });
  }
  const server = await serve({ jobs, routes }, { env });
  const { id } = await server.jobs.enqueue('work');
  const running = server.post(SLOW);
  const socket = await rawSocket(server.url);
  const streams = [await openEvents(server.url, NEWS), await fetch(new URL('/ticks', server.url))];
  await eventually(() => finishJob && server.seen.finishSlow);

  const closing = server.close();
  expect(await Promise.all([socket.closed, ...streams.map((stream) => stream.text())])).toEqual([
    1001,
    ':\n\n',
    'data: 1\n\n',
  ]);
  expect(hooks).toEqual(['preClose']);
  finishJob('done');
  server.seen.finishSlow();
  expect((await running).body).toEqual({ data: { slow: true } });
  await closing;
  expect([hooks, warnings(server)]).toEqual([['preClose', 'onClose'], []]);
  const next = await serve({ jobs }, { env });
  expect(await reaches(next, id, 'SUCCEEDED')).toMatchObject({ attempts: 1, result: 'done' });
});

test('at the deadline requests and sockets are cut, jobs are given back, and the log says so', async () => {
  const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db`, SHUTDOWN_TIMEOUT: '100ms' };
  let hasBegun = false;
  const server = await serve({ jobs: { work: () => new Promise(() => (hasBegun = true)) } }, { env });
  const { id } = await server.jobs.enqueue('work');
  const running = server.post(SLOW).catch(() => 'cut');
  const first = await eventually(() => hasBegun && server.seen.finishSlow);
  const socket = await rawSocket(server.url);
  socket.subscribe('1', SLOW);
  await eventually(() => server.seen.finishSlow !== first);

  await server.close();
  for (const finish of [first, server.seen.finishSlow]) finish();
  expect([await running, await socket.closed]).toEqual(['cut', 1001]);
  expect(warnings(server)).toEqual(
    expect.arrayContaining([
      'A job was interrupted.',
      'A socket was cut off, because SHUTDOWN_TIMEOUT ran out.',
      'Requests were cut off, because SHUTDOWN_TIMEOUT ran out.',
    ]),
  );
  const next = await serve({ jobs: { work: () => 'again' } }, { env });
  expect(await reaches(next, id, 'SUCCEEDED')).toMatchObject({ attempts: 1, result: 'again' });
});

test('closing waits for a request to the handler, and leaves its host open', async () => {
  const server = await serve();
  const host = createServer(server.handler).listen(0, '127.0.0.1');
  afterTest(() => host.close().closeAllConnections());
  await once(host, 'listening');
  const url = `http://127.0.0.1:${host.address().port}`;
  const running = post(url, SLOW);
  await eventually(() => server.seen.finishSlow);
  let isClosed = false;
  void server.close().then(() => (isClosed = true));
  await refuses(server);
  expect([(await probe({ url })).status, isClosed]).toEqual([503, false]);
  server.seen.finishSlow();
  expect((await running).body).toEqual({ data: { slow: true } });
});

test('each address of localhost is served, and closed', async () => {
  const server = await start({ typeDefs: 'type Query { a: Int @public }' });
  const listening = await server.listen({ port: 0, host: 'localhost' });
  const lines = new Map();
  for (const { address } of await lookup('localhost', { all: true }))
    await wire(listening, get('/healthz'), address).then(
      (line) => lines.set(address, line),
      // The machine names an address that it does not have.
      ({ code }) => expect(code).not.toBe('ECONNREFUSED'),
    );
  for (const line of lines.values()) await eventually(() => line.text.includes('200 OK'));
  await server.close();
  for (const [address, line] of lines) await Promise.all([line.closed, refuses(listening, address)]);
  expect(lines.size).toBeGreaterThan(0);
});
