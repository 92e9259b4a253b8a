import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { ANN as ACCOUNT, ME, SIGN_IN, site } from '../accounts/web-support.js';
import { codes } from '../support/server.js';
import { eventually } from '../support/services.js';
import { ANN, bearer, BOB, CLIENTS, INBOX, NEWS, rawSocket, serve } from './stream-support.js';

const connect = CLIENTS['graphql-ws'];
const APP = 'https://app.example.com';
const FOREIGN = 'https://evil.example.com';
const TRUSTING = { http: { cors: { origins: [APP], credentials: true } } };
const refusalOf = (opening) => opening.then(undefined, ({ statusCode }) => statusCode);

test('the credential comes from connectionParams, or else from a header', async () => {
  const server = await serve();
  const headers = bearer(server, BOB);
  expect((await connect(server.url, {}, { headers }).ask('{ me }')).data.me).toBe('bob');
  expect((await connect(server.url, bearer(server, ANN), { headers }).ask('{ me }')).data.me).toBe('ann');
  expect(codes(await connect(server.url).ask(INBOX))).toEqual(['UNAUTHENTICATED']);
  expect(server.seen.opened).toBe(0);
});

test('the credential may be under headers, and in any letter case', async () => {
  const server = await serve();
  const [ann, bob] = [ANN, BOB].map((viewer) => bearer(server, viewer).authorization);
  const me = async (params) => (await connect(server.url, params).ask('{ me }')).data.me;
  for (const name of ['Authorization', 'authorization', 'AUTHORIZATION']) {
    expect(await me({ headers: { [name]: ann } })).toBe('ann');
    expect(await me({ [name]: ann, headers: { Authorization: bob } })).toBe('ann');
  }
  expect(await me({ authorization: null, headers: { Authorization: bob } })).toBe('bob');
  for (const headers of [null, 'text', [ann], { Authorization: '' }])
    expect(await me({ headers })).toBeNull();

  for (const payload of [{ headers: { Authorization: [ann] } }, { padding: 'x'.repeat(64 * 1024) }]) {
    const { send, closed } = await rawSocket(server.url, { init: false });
    send({ type: 'connection_init', payload });
    expect(await closed).toBe(4400);
  }
});

test.each([{}, { vary: ['accept-language'] }])(
  'connectionParams reach the project, and a result that reads them is not cached (%j)',
  async (cache) => {
    const server = await serve({
      cache,
      typeDefs:
        'type Query @public { team: String @cacheControl(maxAge: 60), added: String @cacheControl(maxAge: 60), me: ID }',
      auth: { identify: ({ request }) => request.connectionParams && { id: request.connectionParams.team } },
      context: ({ request }) => ({ team: request.connectionParams?.team }),
      resolvers: {
        Query: {
          team: (_, __, { request }) => request.connectionParams?.team,
          added: (_, __, { team }) => team,
          me: (_, __, { viewer }) => viewer?.id,
        },
      },
    });
    for (const field of ['team', 'added', 'me']) {
      expect((await server.post(`{ ${field} }`)).body.data[field]).toBeNull();
      for (const team of ['red', 'blue'])
        expect((await connect(server.url, { team }).ask(`{ ${field} }`)).data[field]).toBe(team);
    }
  },
);

test("an account's cookie on a socket from a foreign origin is anonymous", async () => {
  const server = await site({ accounts: { cookies: true }, ...TRUSTING });
  const { signIn } = (await connect(server.url).ask(SIGN_IN, ACCOUNT)).data;
  // A socket can set no cookie, so the result has both tokens.
  expect(signIn.refreshToken).toEqual(expect.any(String));
  const cookie = `gatewright-access=${signIn.accessToken}`;
  const from = async (origin) =>
    codes(await connect(server.url, {}, { headers: { cookie, origin } }).ask(ME));
  for (const origin of [server.base, APP]) expect(await from(origin)).toEqual([]);
  for (const origin of [FOREIGN, 'null', 'http://127.0.0.1:1'])
    expect(await from(origin)).toEqual(['UNAUTHENTICATED']);
});

test('auth.identify does not see a foreign cookie either', async () => {
  const identify = ({ request: { headers } }) => (headers.cookie ? { id: headers.cookie } : null);
  const server = await serve({ auth: { identify }, ...TRUSTING });
  const from = (origin) => connect(server.url, {}, { headers: { cookie: 'ann', origin } }).ask('{ me }');
  expect([await from(APP), await from(FOREIGN)]).toEqual([{ data: { me: 'ann' } }, { data: { me: null } }]);
});

test('the block list refuses a handshake, by the address that a trusted proxy gives', async () => {
  const server = await serve({ limits: { block: ['203.0.113.0/24'] } }, { env: { TRUST_PROXY: '1' } });
  const via = (address) => ({ headers: { 'x-forwarded-for': address } });
  expect(await refusalOf(rawSocket(server.url, via('203.0.113.9')))).toBe(403);
  expect((await connect(server.url, {}, via('198.51.100.7')).ask('{ ip }')).data.ip).toBe('198.51.100.7');
});

test('limits.default and bans cover connections and operations', async () => {
  const limits = { default: [{ max: 3, window: '1m' }], ban: { after: 2, within: '1m', for: '1h' } };
  const server = await serve({ limits });
  const { subscribe, messages } = await rawSocket(server.url);
  async function ask() {
    messages.length = 0;
    subscribe('1', '{ me }');
    await eventually(() => messages.some(({ type }) => type !== 'next'));
    return messages[0].payload.data ?? messages[0].payload[0].extensions;
  }
  expect([await ask(), await ask()]).toEqual([{ me: null }, { me: null }]);
  expect(await ask()).toMatchObject({ code: 'RATE_LIMITED', retryAfter: expect.any(Number) });
  expect(await refusalOf(rawSocket(server.url))).toBe(429);
  await eventually(async () => (await ask()).reason === 'BANNED');
});

test('a flood of pings is charged too', async () => {
  const server = await serve({ limits: { default: [{ max: 2, window: '1m' }] } });
  const { send, closed, messages } = await rawSocket(server.url);
  for (let n = 0; n < 40; n++) send({ type: 'ping' });
  expect([await closed, messages[0]]).toEqual([1013, { type: 'pong' }]);
});

test('a socket holds only so many operations, and an id can be used again', async () => {
  const server = await serve({ subscriptions: { maxPerConnection: 2 } });
  const { subscribe, send, messages } = await rawSocket(server.url);
  for (const id of ['a', 'b', 'c']) subscribe(id, NEWS);
  await eventually(() => messages.length && server.seen.opened === 2);
  expect(messages.splice(0)).toMatchObject([
    { id: 'c', type: 'error', payload: [{ extensions: { code: 'RATE_LIMITED' } }] },
  ]);
  send({ type: 'complete', id: 'a' });
  subscribe('a', NEWS);
  await eventually(() => server.seen.opened === 3 && server.seen.closed === 1);
  await server.pubsub.publish('news', 'x');
  await eventually(() => messages.length === 2);
  expect(messages.map(({ id, type }) => `${id} ${type}`).sort()).toEqual(['a next', 'b next']);
});

test('a client that stops reading is dropped, and its iterator is closed', async () => {
  const server = await serve({ subscriptions: { maxBufferedBytes: 1000, heartbeat: '1h' } });
  const { socket, subscribe } = await rawSocket(server.url);
  socket.pause();
  subscribe('1', 'subscription { count(to: 1000000, width: 500000) }');
  await eventually(() => server.seen.closed);
  expect(JSON.stringify(server.logs)).toContain('subscriptions.maxBufferedBytes');
});

test('a peer that misses a heartbeat is dropped, and one that answers stays', async () => {
  const server = await serve({ subscriptions: { heartbeat: '250ms' } });
  const alive = await rawSocket(server.url);
  const dead = await rawSocket(server.url, { autoPong: false });
  dead.subscribe('1', NEWS);
  expect(await dead.closed).toBe(1006);
  await once(alive.socket, 'ping');
  await eventually(() => server.seen.closed === 1);
});

test('a socket that never sends connection_init is closed', async () => {
  const server = await serve({ subscriptions: { initTimeout: '50ms' } });
  expect(await (await rawSocket(server.url, { init: false })).closed).toBe(4408);
});

test('a message that breaks the protocol closes its socket, and reaches no log', async () => {
  const server = await serve({ subscriptions: { maxMessageBytes: 1000 } });
  const init = '{"type":"connection_init"}';
  const subscribe = JSON.stringify({ type: 'subscribe', id: '__proto__', payload: { query: NEWS } });
  for (const [code, ...sent] of [
    [4400, '{"type":"connection_init","payload":{"authorization":"Bearer hunter2"'],
    [4400, '{"type":"connection_init","payload":{"authorization":["hunter2"]}}'],
    [4400, '{"type":"connection_init","payload":"hunter2"}'],
    [4400, 'null'],
    [4400, init, '{"type":"next","id":"1","payload":{}}'],
    [4400, init, '{"type":"subscribe","id":"1","payload":{"query":1}}'],
    [4401, subscribe],
    [4429, init, init],
    [4409, init, subscribe, subscribe],
    [1009, 'hunter2'.repeat(200)],
    [1007, Buffer.from([0xff, 0xfe])],
  ]) {
    const { socket, closed } = await rawSocket(server.url, { init: false });
    for (const message of sent) socket.send(message, { binary: false });
    expect([sent, await closed]).toEqual([sent, code]);
  }
  expect(await (await rawSocket(server.url, { init: false, protocol: '' })).closed).toBe(4406);
  await eventually(() => server.seen.closed === server.seen.opened);
  expect(JSON.stringify(server.logs)).not.toContain('hunter2');
  expect(await connect(server.url).ask('{ me }')).toEqual({ data: { me: null } });
});

test('a closing server answers a mutation under way, which the client would otherwise send again', async () => {
  const server = await serve();
  const { subscribe, messages, closed } = await rawSocket(server.url);
  subscribe('1', 'mutation { slow }');
  await eventually(() => server.seen.finishSlow);
  const closing = server.close();
  setTimeout(server.seen.finishSlow, 50);
  await closing;
  expect([await closed, ...messages]).toEqual([
    1001,
    { id: '1', type: 'next', payload: { data: { slow: true } } },
    { id: '1', type: 'complete' },
  ]);
});

test('a request that offers another upgrade is answered as HTTP, and other paths have no socket', async () => {
  const server = await serve();
  const headers = { connection: 'Upgrade', upgrade: 'h2c', 'content-type': 'application/json' };
  const sent = request(server.url, { method: 'POST', headers }).end('{"query":"{ me }"}');
  expect(await text((await once(sent, 'response'))[0])).toBe('{"data":{"me":null}}');
  expect(await refusalOf(rawSocket(`${server.url}/other`))).toBe(404);
});
