import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { listen, post, problems, send, start } from '../support/server.js';
import { eventually } from '../support/services.js';

const API = { typeDefs: 'type Query { one: Int @public }', resolvers: { Query: { one: () => 1 } } };
const LOOPBACK = { port: 0, host: '127.0.0.1' };
const never = () => new Promise(() => {});
const probe = (url) => send(new URL('/readyz', url));
const warnings = ({ logs }) => logs.filter(({ level }) => level >= 40);
const isRefused = (url) =>
  fetch(url).then(
    () => false,
    () => true,
  );

describe('readiness', () => {
  test('only true is up, and the reason goes to the log and not to the body', async () => {
    const server = await listen({
      ...API,
      readiness: {
        plain: () => true,
        promised: async () => true,
        no: async () => false,
        forgot: async () => {},
        truthy: async () => ({ token: 'hunter2' }),
        throws() {
          throw new Error('Thrown at once.');
        },
        rejects: () => Promise.reject(new Error('No route to search.internal.')),
        hangs: never,
      },
    });
    const { status, body } = await probe(server.url);
    const down = {
      no: 'down',
      forgot: 'down',
      truthy: 'down',
      throws: 'down',
      rejects: 'down',
      hangs: 'down',
    };
    expect([status, body]).toEqual([
      200,
      { status: 'degraded', checks: { plain: 'up', promised: 'up', ...down } },
    ]);
    const reasons = warnings(server).map(({ check, reason, err }) => [check, reason ?? err.message]);
    expect(Object.fromEntries(reasons)).toEqual({
      no: 'It gave false.',
      forgot: 'It gave undefined, not a boolean.',
      truthy: 'It gave object, not a boolean.',
      throws: 'Thrown at once.',
      rejects: 'No route to search.internal.',
      hangs: 'It gave no answer within 1500 ms.',
    });
    expect(JSON.stringify(server.logs)).not.toContain('hunter2');
  });

  test('an outage is logged when it begins and when it ends', async () => {
    const answers = [false, false, true];
    const server = await listen({ ...API, readiness: { search: () => answers.shift() } });
    await eventually(async () => (await probe(server.url)).body.status === 'ok');
    expect(server.logs.filter(({ check }) => check).map(({ msg }) => msg)).toEqual([
      'A readiness check is down.',
      'A readiness check is up again.',
    ]);
  });

  test.each(['database', 'redis', 'queue', 'issuers', 'limits'])(
    'a check may not be named %s',
    async (name) => {
      expect(await problems({ ...API, readiness: { [name]: () => true } })).toEqual([
        `readiness.${name}: Rename this check. The names database, redis, queue, issuers, limits belong to the built-in checks.`,
      ]);
    },
  );
});

test('checks and hooks must be functions', async () => {
  expect(await problems({ ...API, readiness: { search: true }, onListen: 'x', onClose: [] })).toEqual([
    'readiness.search: Expected a function.',
    'onListen: Expected a function.',
    'onClose: Expected a function.',
  ]);
});

describe('onListen and onClose', () => {
  test('each runs once, and requests are served through both', async () => {
    const seen = [];
    let address;
    const look = async () =>
      seen.push([(await probe(address)).body.status, (await post(address, '{ one }')).body]);
    const server = await listen({ ...API, onListen: ({ url }) => ((address = url), look()), onClose: look });
    expect([address, seen.length]).toEqual([server.url, 1]);
    await expect(server.listen(LOOPBACK)).rejects.toThrow('Cannot listen');
    await Promise.all([server.close(), server.close()]);
    expect(seen).toEqual([
      ['ok', { data: { one: 1 } }],
      ['draining', { data: { one: 1 } }],
    ]);
    expect(warnings(server)).toEqual([]);
  });

  test('SHUTDOWN_DELAY begins when onClose has ended', async () => {
    const delays = () => server.logs.filter(({ delayMs }) => delayMs).length;
    let before;
    const onClose = () => sleep(20).then(() => (before = delays()));
    const server = await listen({ ...API, onClose }, { env: { SHUTDOWN_DELAY: '10ms' } });
    await server.close();
    expect([before, delays()]).toEqual([0, 1]);
  });

  test("a route's own onClose comes later, when the port has closed", async () => {
    const seen = [];
    const look = async () => void seen.push(await isRefused(server.url));
    const routes = async (app) => void app.addHook('onClose', look);
    const server = await listen({ ...API, onClose: look, routes });
    await server.close();
    expect(seen).toEqual([false, true]);
  });

  test('neither runs unless the server listens', async () => {
    const seen = [];
    const server = await start({ ...API, onListen: () => seen.push('on'), onClose: () => seen.push('off') });
    const port = Number(new URL((await listen(API)).url).port);
    await expect(server.listen({ ...LOOPBACK, port })).rejects.toThrow('it is in use');
    expect(await server.execute('{ one }')).toEqual({ data: { one: 1 } });
    await server.close();
    expect(seen).toEqual([]);
  });

  test('an onListen that throws fails listen, and closes the server without onClose', async () => {
    const seen = [];
    const server = await start({
      ...API,
      onListen({ url }) {
        seen.push(url);
        throw new Error('The registry is away.');
      },
      onClose: () => seen.push('closed'),
    });
    await expect(server.listen(LOOPBACK)).rejects.toMatchObject({
      name: 'StartupError',
      message: 'onListen failed: The registry is away.',
    });
    expect(await isRefused(seen[0])).toBe(true);
    await server.close();
    expect(seen).toHaveLength(1);
  });

  test('onClose waits for an onListen that is under way', async () => {
    const seen = [];
    let closing;
    const server = await start({
      ...API,
      async onListen() {
        closing = server.close();
        await sleep(50);
        seen.push('joined');
      },
      onClose: () => seen.push('left'),
    });
    await server.listen(LOOPBACK);
    await closing;
    expect(seen).toEqual(['joined', 'left']);
  });

  test('an onClose that throws is logged, and the server closes', async () => {
    const server = await listen({ ...API, onClose: () => Promise.reject(new Error('Still away.')) });
    await server.close();
    expect(warnings(server)).toMatchObject([{ level: 50, err: { message: 'Still away.' } }]);
    expect(await isRefused(server.url)).toBe(true);
  });

  test('an onClose that hangs is abandoned, with time left to drain', async () => {
    let isRunning = false;
    async function one() {
      isRunning = true;
      await eventually(() => warnings(server).length > 0);
      return sleep(50, 1);
    }
    const config = { ...API, resolvers: { Query: { one } }, onClose: never };
    const server = await listen(config, { env: { SHUTDOWN_TIMEOUT: '3s' } });
    const running = server.post('{ one }');
    await eventually(() => isRunning);
    await server.close();
    expect((await running).body).toEqual({ data: { one: 1 } });
    expect(warnings(server)).toMatchObject([{ msg: expect.stringContaining('half of SHUTDOWN_TIMEOUT') }]);
  });
});
