import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { codes } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';
import { admitted, ann, bob, held, serve } from './calls.js';

const oneAtATime = (wait) => `@rateLimit(max: 1, algorithm: CONCURRENT, wait: "${wait}")`;

async function open(limits, env?) {
  const { calls, resolver } = held();
  const server = await serve(`type Query { a(n: Int, ids: [ID]): Int ${limits} }`, {
    resolvers: { Query: { a: resolver } },
    env,
  });
  return { server, calls };
}

/** In memory and in process, a call has joined its line once the event loop has turned. */
const settled = () => sleep(30);

test('calls get their turns in order, and one whose caller leaves gives up its place', async () => {
  const { server, calls } = await open(oneAtATime('20s'));
  const leaving = new AbortController();
  const running = [];
  for (const n of [0, 1, 2, 3]) {
    running.push(server.execute(`{ a(n: ${n}) }`, n === 1 ? { signal: leaving.signal } : {}));
    await settled();
  }
  leaving.abort();
  expect(codes(await running[1])).toEqual(['SERVICE_UNAVAILABLE']);
  for (const turn of [0, 1, 2]) (await eventually(() => calls[turn])).end(1);
  await Promise.all(running);
  expect(calls.map(({ args }) => args.n)).toEqual([0, 2, 3]);
});

test('a small call does not pass a large one that came first', async () => {
  const { server, calls } = await open(
    '@rateLimit(max: 2, algorithm: CONCURRENT, arrayLengthField: "ids", wait: "20s")',
  );
  const running = [];
  for (const args of ['n: 0', 'n: 1, ids: [1, 2]', 'n: 2']) {
    running.push(server.execute(`{ a(${args}) }`));
    await settled();
  }
  for (const turn of [0, 1, 2]) (await eventually(() => calls[turn])).end(1);
  await Promise.all(running);
  expect(calls.map(({ args }) => args.n)).toEqual([0, 1, 2]);
});

test("a caller who waits for their own allowance does not hold up another's call", async () => {
  const { server, calls } = await open(`${oneAtATime('20s')} @rateLimit(max: 9, by: EVERYONE, wait: "20s")`);
  const running = [];
  for (const [n, caller] of [ann, ann, bob].entries()) {
    running.push(server.execute(`{ a(n: ${n}) }`, caller));
    await settled();
  }
  await eventually(() => calls[1]);
  for (const turn of [0, 1, 2]) (await eventually(() => calls[turn])).end(1);
  await Promise.all(running);
  expect(calls.map(({ args }) => args.n)).toEqual([0, 2, 1]);
});

test('calls whose turn does not come are refused, wherever they stand', async () => {
  const { server, calls } = await open(oneAtATime('100ms'));
  const running = server.execute('{ a }');
  await eventually(() => calls[0]);
  const results = await Promise.all([1, 2, 3].map(() => server.execute('{ a }')));
  expect(results).toMatchObject(
    Array(3).fill({ errors: [{ extensions: { code: 'RATE_LIMITED', retryAfter: 1 } }] }),
  );
  calls[0].end(1);
  await running;
});

test('a call that cannot fit within `wait` is refused at once, and one that can follows the clock', async () => {
  const server = await serve('type Query { a: Int @rateLimit(max: 1, window: "1h", wait: "29s") }');
  await admitted(server, '{ a }');
  const refused = await server.execute('{ a }', { signal: AbortSignal.timeout(10_000) });
  expect(refused.errors).toMatchObject([{ extensions: { code: 'RATE_LIMITED', retryAfter: 3600 } }]);
  server.clock.advance('3590s');
  const waiting = admitted(server, '{ a }');
  await settled();
  server.clock.advance('10s');
  expect(await waiting).toEqual([true]);
});

test('a line holds a thousand calls, nested ones too, and refuses the rest', async () => {
  const server = await serve(`type Query { rows: [Row] } type Row { cell: Int ${oneAtATime('25s')} }`, {
    resolvers: { Query: { rows: () => Array(1004).fill({ cell: 1 }) } },
  });
  const { data } = await server.execute('{ rows { cell } }');
  expect(data.rows.map(({ cell }) => cell)).toEqual([...Array(1001).fill(1), null, null, null]);
});

describeWith(['redis-server'], 'wait in Redis', () => {
  test('a place that another instance gives back goes to the call that waits', async () => {
    const env = { REDIS_URL: (await startRedis()).url };
    const [one, two] = [await open(oneAtATime('20s'), env), await open(oneAtATime('20s'), env)];
    const first = one.server.execute('{ a }');
    await eventually(() => one.calls[0]);
    const second = two.server.execute('{ a }');
    await sleep(100);
    expect(two.calls).toEqual([]);
    one.calls[0].end(1);
    (await eventually(() => two.calls[0])).end(2);
    expect(await Promise.all([first, second])).toMatchObject([{ data: { a: 1 } }, { data: { a: 2 } }]);
  });

  test('with LEAKY_BUCKET, calls that come together all run, spaced out', async () => {
    const server = await serve(
      'type Query { a: Int @rateLimit(max: 10, window: "1s", algorithm: LEAKY_BUCKET, wait: "20s") }',
      { env: { REDIS_URL: (await startRedis()).url } },
    );
    const began = Date.now();
    const results = await Promise.all(Array.from({ length: 5 }, () => server.execute('{ a }')));
    expect(results.flatMap(codes)).toEqual([]);
    expect(Date.now() - began).toBeGreaterThanOrEqual(395);
  });
});
