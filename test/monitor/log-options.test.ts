import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { withReadableOperations } from '../../src/server/monitor/lines.js';
import { listen, problems } from '../support/server.js';
import { CLIENTS } from '../transports/stream-support.js';

const api = (monitoring, more?) => ({
  typeDefs: 'type Query @public { nap(a: String, b: String): Int  old: Int @deprecated }',
  resolvers: { Query: { nap: () => sleep(20, 1), old: () => 1 } },
  monitoring,
  ...more,
});
const operations = ({ logs }) => logs.filter(({ msg }) => msg === 'operation');
const headers = { 'user-agent': 'shop/1.0', 'x-forwarded-for': '203.0.113.7' };

test.each(['info', 'warn'])(
  'a slow operation has one line, a warning, at LOG_LEVEL=%s',
  async (LOG_LEVEL) => {
    const server = await listen(api({ slowOperation: '5ms' }), { env: { LOG_LEVEL } });
    await server.post('query Nap($a: String) { nap(a: $a, b: "hunter2") }', { variables: { a: 'hunter3' } });
    expect(operations(server)).toMatchObject([{ level: 40, slow: true, operation: 'Nap', field: 'nap' }]);
    expect(JSON.stringify(server.logs)).not.toContain('hunter');
  },
);

test.each([
  ['info', [[30, undefined]]],
  ['warn', []],
])('a quicker one is logged as usual at LOG_LEVEL=%s', async (LOG_LEVEL, lines) => {
  const server = await listen(api({ slowOperation: '1h' }), { env: { LOG_LEVEL } });
  await server.post('{ nap }');
  expect(operations(server).map(({ level, slow }) => [level, slow])).toEqual(lines);
});

test.each([
  [undefined, {}, [undefined, undefined]],
  [{ logIp: true }, {}, ['127.0.0.1', undefined]],
  [{ logIp: true }, { TRUST_PROXY: '127.0.0.1' }, ['203.0.113.7', undefined]],
  [{ logUserAgent: true }, {}, [undefined, 'shop/1.0']],
])('with %j and %j, the address and user agent are %j', async (monitoring, env, expected) => {
  const server = await listen(api(monitoring), { env });
  await server.post('{ __typename }', { headers });
  expect(operations(server).map(({ ip, userAgent }) => [ip, userAgent])).toEqual([expected]);
});

test('every transport logs the address, for an invalid document too, and a long user agent is cut', async () => {
  const server = await listen(api({ logIp: true, logUserAgent: true }));
  await server.post('{', { headers: { 'user-agent': 'x'.repeat(5000) } });
  await CLIENTS['graphql-ws'](server.url).ask('{ __typename }');
  await CLIENTS['graphql-sse'](server.url).ask('{ __typename }');
  await server.execute('{ __typename }', { ip: '203.0.113.8' });
  const lines = operations(server);
  expect(lines.map(({ ip }) => ip)).toEqual(['127.0.0.1', '127.0.0.1', '127.0.0.1', '203.0.113.8']);
  expect(lines[0].userAgent).toBe(`${'x'.repeat(256)}...`);
});

test("dev's short line has them too", async () => {
  const lines = [];
  const logStream = withReadableOperations({ write: (line) => lines.push(JSON.parse(line).msg) });
  const server = await listen(api({ slowOperation: '5ms', logIp: true, logUserAgent: true }), { logStream });
  await server.post('query Nap { nap old }', { headers: { ...headers, 'apollographql-client-name': 'ios' } });
  expect(lines.at(-1).replace(/[\d.]+ ms/, 'N ms')).toBe(
    'query Nap, ok, N ms, slow, from 127.0.0.1, shop/1.0, deprecated Query.old, client ios',
  );
});

test('a time with no unit is refused', async () => {
  expect(await problems(api({ slowOperation: 500 }))).toEqual([
    expect.stringContaining('monitoring.slowOperation: Write a positive number and a unit'),
  ]);
});
