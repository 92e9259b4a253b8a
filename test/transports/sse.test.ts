import { expect, test } from '@jest/globals';
import { codes, send } from '../support/server.js';
import { eventually } from '../support/services.js';
import { INBOX, NEWS, openEvents, serve } from './stream-support.js';

const accept = 'text/event-stream';
const TELL = 'mutation Tell { tell(to: "a", text: "b") }';
const only = (json) => `event: next\ndata: ${json}\n\nevent: complete\ndata:\n\n`;

test("a stream has any response's headers, and is neither compressed nor buffered", async () => {
  const server = await serve({ limits: { default: [{ max: 9, window: '1m' }] } });
  const { status, headers } = await openEvents(server.url, 'subscription { scarce }', {
    origin: 'https://app.example.com',
    'accept-encoding': 'gzip',
    'x-request-id': 'mine',
  });
  expect([status, headers.get('content-encoding')]).toEqual([200, null]);
  expect(Object.fromEntries(headers)).toMatchObject({
    'content-type': 'text/event-stream; charset=utf-8',
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
    'access-control-allow-origin': '*',
    'x-request-id': 'mine',
    ratelimit: expect.stringMatching(/scarce";r=0.*r=8/),
  });
});

test('a refusal has its status', async () => {
  const server = await serve();
  const anonymous = await openEvents(server.url, INBOX);
  expect([anonymous.status, codes(await anonymous.json())]).toEqual([401, ['UNAUTHENTICATED']]);
  await openEvents(server.url, 'subscription { scarce }');
  const second = await openEvents(server.url, 'subscription { scarce }');
  expect([second.status, Number(second.headers.get('retry-after')) > 0]).toEqual([429, true]);
  expect(server.seen.opened).toBe(1);
});

test('GET runs a subscription, and never a mutation', async () => {
  const server = await serve();
  const get = (query) => server.get(query, { headers: { accept } });
  const counted = await get({ query: 'subscription ($n: Int!) { count(to: $n) }', variables: '{"n":1}' });
  expect(counted.body).toBe(`:\n\n${only('{"data":{"count":"1"}}')}`);
  for (const query of [TELL, { query: `query Me { me } ${TELL}`, operationName: 'Tell' }])
    expect(await get(query)).toMatchObject({ status: 405, headers: { allow: 'POST' } });
  await get({ query: TELL, operationName: '' });
  expect(server.seen.mutations).toBe(0);
});

test('a request that another site could forge is refused', async () => {
  const server = await serve();
  const body = JSON.stringify({ query: TELL });
  for (const forged of [
    await send(`${server.url}?query=${encodeURIComponent(NEWS)}`, { headers: { accept } }),
    await send(server.url, { method: 'POST', headers: { accept, 'content-type': 'text/plain' }, body }),
  ])
    expect([forged.status, forged.body.errors[0].message]).toEqual([400, expect.stringContaining('CSRF')]);
  expect(server.seen).toMatchObject({ opened: 0, mutations: 0 });
});

test('a malformed request is told why', async () => {
  const server = await serve();
  for (const [body, why] of [
    [[{ query: NEWS }], 'one operation'],
    [{ query: { kind: 'Document' } }, '`query`'],
    [{ query: NEWS, variables: [] }, '`variables`'],
    [{ query: NEWS, operationName: 1 }, '`operationName`'],
  ]) {
    const response = await server.post(body, { headers: { accept } });
    expect([response.status, response.body.errors[0].message]).toEqual([400, expect.stringContaining(why)]);
  }
});

test('a client that accepts JSON too gets a stream only for a subscription', async () => {
  const server = await serve();
  const headers = { accept: `application/json, ${accept}` };
  expect((await server.post('{ me }', { headers })).body).toEqual({ data: { me: null } });
  expect((await server.post('subscription { count(to: 1) }', { headers })).body).toContain('event: next');
});

test('an idle stream has heartbeats', async () => {
  const server = await serve({ subscriptions: { heartbeat: '50ms' } });
  let heard = '';
  for await (const chunk of (await openEvents(server.url, NEWS)).body)
    if ((heard += Buffer.from(chunk)).length >= 12) break;
  expect(heard).toMatch(/^(:\n\n){4,}$/);
});

test('a client that stops reading is dropped, and its iterator is closed', async () => {
  const server = await serve({ subscriptions: { maxBufferedBytes: 1000, heartbeat: '1h' } });
  const response = await openEvents(server.url, 'subscription { count(to: 1000000, width: 500000) }');
  await eventually(() => server.seen.closed);
  expect(JSON.stringify(server.logs)).toContain('subscriptions.maxBufferedBytes');
  await expect(response.text()).rejects.toThrow('terminated');
});
