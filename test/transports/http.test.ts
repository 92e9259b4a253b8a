import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from '@jest/globals';
import express from 'express';
import { auditServer } from 'graphql-http';
import { codes, listen, post, send, start } from '../support/server.js';
import { afterTest, eventually } from '../support/services.js';
import { wire } from './wire.js';

const config = {
  typeDefs: `type Query @public { hello: String, long: String, me: ID @auth, once: Int @rateLimit(max: 1) }
    type Mutation @public { touch: Int }`,
  resolvers: { Query: { hello: () => 'world', long: () => 'x'.repeat(5000), once: () => 1 } },
};
const json = { 'content-type': 'application/json' };

test('every MUST and SHOULD of GraphQL over HTTP holds, but for the exceptions in the manual', async () => {
  const { url } = await listen(config);
  const failed = (await auditServer({ url })).filter(({ status }) => status === 'error' || status === 'warn');
  expect(failed.map(({ name }) => name).sort()).toEqual([
    'SHOULD use 200 status code on document parsing failure when accepting application/json',
    'SHOULD use 200 status code on document validation failure when accepting application/json',
    'SHOULD use a status code of 200 on variable coercion failure when accepting application/json',
  ]);
});

test.each([
  ['{"query":', json, 400, 'Invalid JSON'],
  ['', json, 400, 'cannot be empty'],
  ['null', json, 400, 'POST body missing'],
  ['{"query":1}', json, 400, 'queries must be strings'],
  ['{"query":"{"}', json, 400, 'Syntax Error'],
  ['{"query":"{ nope }"}', json, 400, 'Cannot query field "nope"'],
  ['{"query":"query A { hello }","operationName":"B"}', json, 400, 'Unknown operation named "B"'],
  ['{"query":"subscription { hello }"}', json, 400, 'subscription'],
  ['{"query":"{ hello }","variables":[]}', json, 400, 'must be an object'],
  [
    '{"extensions":{"persistedQuery":{"version":1,"sha256Hash":{"toString":1}}}}',
    json,
    400,
    'must be a string',
  ],
  [
    '{"extensions":{"persistedQuery":{"version":2,"sha256Hash":"a"}}}',
    json,
    400,
    'Unsupported persisted query version',
  ],
  [
    '{"query":"{ hello }","extensions":{"persistedQuery":{"version":1,"sha256Hash":"a"}}}',
    json,
    400,
    'does not match',
  ],
  [
    `{"query":"query ($a: Boolean!) { hello @skip(if: $a) }","variables":{"a":${'['.repeat(9000)}${']'.repeat(9000)}}}`,
    json,
    400,
    'over the limit of 100 levels',
  ],
  ['[]', json, 400, 'The batch is empty'],
  ['[1]', json, 400, 'Each entry of a batch must be an object'],
  [JSON.stringify(Array(21).fill({ query: '{ hello }' })), json, 400, 'over the limit of 20'],
  [JSON.stringify({ query: ' '.repeat(2 ** 20) }), json, 413, 'over the limit of 1048576 bytes'],
  ['{ hello }', { 'content-type': 'application/xml' }, 415, 'Send the body as JSON'],
  ['{ hello }', { 'content-type': 'multipart/form-data; boundary=x' }, 415, '`uploads` setting'],
  ['{"query":"mutation { touch }"}', { 'content-type': 'text/plain' }, 400, 'Cross-Site Request Forgery'],
  ['{"query":"{ hello }"}', { ...json, accept: 'image/png' }, 406, "'accept' header"],
])('malformed request %# is a 4xx that names the cause', async (body, headers, status, cause) => {
  const server = await listen(config);
  const response = await send(server.url, { method: 'POST', headers, body });
  expect(response).toMatchObject({ status, headers: { 'cache-control': 'no-store' } });
  expect(response.body.errors[0]).toMatchObject({
    message: expect.stringContaining(cause),
    extensions: { requestId: response.headers['x-request-id'] },
  });
  expect(response.body.errors[0].extensions.code).not.toBe('INTERNAL_SERVER_ERROR');
});

test.each([
  [431, `GET /graphql HTTP/1.1\r\nHost: test\r\nCookie: ${'a'.repeat(17_000)}\r\n\r\n`],
  [400, 'GET /graphql HTTP/1.1\r\nNo colon\r\n\r\n'],
])('a %i for what cannot be read as HTTP says that the connection closes', async (status, request) => {
  const line = await wire(await listen(config), request);
  await line.closed;
  expect(line.text).toMatch(new RegExp(`^HTTP/1.1 ${status} .*\r\nConnection: close\r\n`));
  expect(line.text).toMatch(/\r\nX-Request-Id: [\da-f-]{36}\r\n/);
});

test.each([
  [400, ''],
  [417, 'Host: test\r\nExpect: wonders\r\n'],
  [200, 'Host: test\r\nExpect: 100-continue\r\n'],
])('a %i that Node has a hand in has one request id', async (status, head) => {
  const line = await wire(await listen(config), `GET /healthz HTTP/1.1\r\n${head}Connection: close\r\n\r\n`);
  await line.closed;
  expect(line.text).toContain(`HTTP/1.1 ${status} `);
  expect(line.text.match(/^x-request-id: /gim)).toHaveLength(1);
});

test('a request whose body cannot be read keeps its id', async () => {
  const head =
    'Host: test\r\nX-Request-Id: mine\r\nContent-Type: application/json\r\nTransfer-Encoding: chunked';
  const line = await wire(await listen(config), `POST /graphql HTTP/1.1\r\n${head}\r\n\r\nno size\r\n`);
  await line.closed;
  expect(line.text).toMatch(/^HTTP\/1.1 400 .*\r\nX-Request-Id: mine\r\n/s);
});

test('GET runs queries, with a header that a form cannot send', async () => {
  const server = await listen(config);
  expect((await server.get('{ hello }')).body).toEqual({ data: { hello: 'world' } });
  expect((await server.get('mutation { touch }')).status).toBe(405);
  expect((await send(`${server.url}?query={hello}`)).status).toBe(400);
  expect(
    (await send(server.url, { method: 'DELETE', headers: { 'apollo-require-preflight': '1' } })).status,
  ).toBe(405);
});

test('each entry of a batch is answered and charged by itself', async () => {
  const server = await listen(config);
  const { status, body } = await server.post([
    { query: '{ once }' },
    { query: '{ once }' },
    { query: '{ me }' },
    { query: '{' },
  ]);
  expect([status, body.map(codes)]).toEqual([
    200,
    [[], ['RATE_LIMITED'], ['UNAUTHENTICATED'], ['GRAPHQL_PARSE_FAILED']],
  ]);
  expect((await server.post([{ query: '{ once }' }])).status).toBe(429);
});

test('a persisted query is registered once, then asked by its hash', async () => {
  const server = await listen(config);
  const extensions = {
    persistedQuery: { version: 1, sha256Hash: createHash('sha256').update('{ hello }').digest('hex') },
  };
  const byHash = () => server.get({ extensions: JSON.stringify(extensions) });
  const miss = await byHash();
  expect([codes(miss), miss.headers['cache-control']]).toEqual([['PERSISTED_QUERY_NOT_FOUND'], 'no-store']);
  await server.post({ query: '{ hello }', extensions });
  expect((await byHash()).body).toEqual({ data: { hello: 'world' } });
});

test.each([
  [undefined, 'https://a.example', '*', undefined],
  [false, 'https://a.example', undefined, undefined],
  [{ origins: ['https://a.example'], credentials: true }, 'https://a.example', 'https://a.example', 'true'],
  [{ origins: ['https://a.example'] }, 'https://b.example', undefined, undefined],
])('cors %j answers a preflight from %s', async (cors, origin, allowed, credentials) => {
  const { url } = await listen({ ...config, http: { cors } });
  const { headers } = await send(url, {
    method: 'OPTIONS',
    headers: { origin, 'access-control-request-method': 'POST' },
  });
  expect([headers['access-control-allow-origin'], headers['access-control-allow-credentials']]).toEqual([
    allowed,
    credentials,
  ]);
});

test('a long answer is compressed', async () => {
  const { headers, body } = await (
    await listen(config)
  ).post('{ long }', { headers: { 'accept-encoding': 'gzip' } });
  expect([headers['content-encoding'], body.data.long.length]).toEqual(['gzip', 5000]);
});

test('a request id is kept only if it is safe to repeat', async () => {
  const server = await listen(config);
  const idFor = async (id) =>
    (await server.post('{ hello }', { headers: { 'x-request-id': id } })).headers['x-request-id'];
  expect(await idFor('abc-1')).toBe('abc-1');
  expect(await idFor('"><b>')).toMatch(/^[\da-f-]{36}$/);
});

test('the probes need no header', async () => {
  const { url } = await listen(config);
  for (const path of ['/healthz', '/readyz'])
    expect(await send(new URL(path, url))).toMatchObject({ status: 200, body: { status: 'ok' } });
  expect((await send(new URL('/other', url))).status).toBe(404);
});

test.each([
  ['dev', []],
  ['serve', ['GRAPHQL_VALIDATION_FAILED']],
])('introspection under %s gives %j', async (mode, expected) => {
  expect(codes(await (await start(config, { mode })).execute('{ __schema { queryType { name } } }'))).toEqual(
    expected,
  );
});

test.each([
  ['node:http', (handler) => handler],
  ['Express, behind its JSON parser', (handler) => express().use(express.json()).use('/v1/api', handler)],
  ['Express', (handler) => express().use('/v1/api', handler)],
])('the handler serves under any path of %s', async (_, host) => {
  const server = await start(config);
  const outer = createServer(host(server.handler)).listen(0, '127.0.0.1');
  afterTest(() => outer.close().closeAllConnections());
  await once(outer, 'listening');
  const url = `http://127.0.0.1:${outer.address().port}/v1/api`;
  expect((await post(url, '{ hello }')).body).toEqual({ data: { hello: 'world' } });
  expect((await send(`${url}/healthz`)).body).toEqual({ status: 'ok' });
});

test('the signal aborts when the caller leaves', async () => {
  let signal;
  const hello = (_, __, context) => once((signal = context.signal), 'abort').then(() => 'late');
  const { url } = await listen({ ...config, resolvers: { Query: { hello } } });
  const leaving = new AbortController();
  const asked = fetch(url, {
    method: 'POST',
    headers: json,
    body: '{"query":"{ hello }"}',
    signal: leaving.signal,
  }).catch(() => {});
  await eventually(() => signal);
  expect(signal.aborted).toBe(false);
  leaving.abort();
  await asked;
  await eventually(() => signal.aborted);
});

test('close lets a request under way finish', async () => {
  let finish;
  const server = await listen({
    ...config,
    resolvers: { Query: { hello: () => new Promise((resolve) => (finish = resolve)) } },
  });
  const asked = server.post('{ hello }');
  await eventually(() => finish);
  const closed = server.close();
  setTimeout(finish, 100, 'done');
  expect((await asked).body).toEqual({ data: { hello: 'done' } });
  await closed;
});
