import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { codes, listen, start } from '../support/server.js';
import { describeWith, eventually, startRedis } from '../support/services.js';

/** Time for requests that were sent to reach the cache. */
const arrive = () => sleep(150);

function suite(environment) {
  /** `slow` gives what `answer` does, once `open` is called. `runs` holds each run's signal. */
  async function gated(answer = (run, _context) => `run ${run}`, config = {}) {
    const runs = [];
    let open;
    const gate = new Promise((resolve) => (open = resolve));
    async function slow(_, __, context) {
      const run = runs.push(context.signal);
      await gate;
      return answer(run, context);
    }
    const typeDefs = 'type Query @public { slow: String @cacheControl(maxAge: 60, tags: ["slow"]) }';
    const server = await listen(
      { typeDefs, resolvers: { Query: { slow } }, ...config },
      { env: await environment() },
    );
    const ask = (options?) => server.execute('{ slow }', options);
    /** The first caller's run is under way when the others come. */
    async function race(first, ...others) {
      const answers = [ask(first)];
      await eventually(() => runs.length === 1);
      answers.push(...others.map(ask));
      await arrive();
      return async () => (open(), (await Promise.all(answers)).map(({ data }) => data.slow));
    }
    return { server, runs, open, ask, race };
  }

  test('100 equal requests on a cold cache run the resolver once', async () => {
    const { runs, open, ask } = await gated();
    const answers = Promise.all(Array.from({ length: 100 }, () => ask()));
    await arrive();
    open();
    expect((await answers).map(({ data }) => data.slow)).toEqual(Array(100).fill('run 1'));
    expect(runs).toHaveLength(1);
  });

  test('the run goes on for the others when the first caller leaves', async () => {
    const { runs, race } = await gated((run, { signal }) => (signal.throwIfAborted(), `run ${run}`));
    const first = new AbortController();
    const finish = await race({ signal: first.signal }, {}, {});
    first.abort();
    expect(runs[0].aborted).toBe(false);
    expect((await finish()).slice(1)).toEqual(['run 1', 'run 1']);
  });

  test('the others are answered when the first connection closes', async () => {
    const { server, runs, open } = await gated((run, { signal }) => (signal.throwIfAborted(), `run ${run}`));
    const first = new AbortController();
    const init = { signal: first.signal, headers: { 'apollo-require-preflight': '1' } };
    const dropped = fetch(`${server.url}?query={slow}`, init).catch(({ name }) => name);
    await eventually(() => runs.length === 1);
    const second = server.execute('{slow}');
    await arrive();
    first.abort();
    expect(await dropped).toBe('AbortError');
    await arrive();
    open();
    expect((await second).data).toEqual({ slow: 'run 1' });
  });

  test('the run is aborted once all have left, and what it then gives is not stored', async () => {
    const { runs, race, ask } = await gated((_, { signal }) => (signal.aborted ? 'partial' : 'whole'));
    const [first, second] = [new AbortController(), new AbortController()];
    const finish = await race({ signal: first.signal }, { signal: second.signal });
    first.abort();
    second.abort();
    expect(runs[0].aborted).toBe(true);
    await finish();
    expect((await ask()).data).toEqual({ slow: 'whole' });
  });

  test('a result that turns out to read the viewer is shared only with that viewer', async () => {
    const { runs, race } = await gated((_, { viewer }) => viewer?.id ?? 'nobody');
    const [ann, bob] = [{ viewer: { id: 'ann' } }, { viewer: { id: 'bob' } }];
    const finish = await race(ann, bob, ann, bob, {});
    expect(await finish()).toEqual(['ann', 'bob', 'ann', 'bob', 'nobody']);
    expect(runs).toHaveLength(3);
  });

  test('a result that read the request is not shared', async () => {
    const { race } = await gated((_, { request }) => request.headers.team);
    const finish = await race(...['a', 'b', 'c'].map((team) => ({ headers: { team } })));
    expect(await finish()).toEqual(['a', 'b', 'c']);
  });

  test('an error is not shared', async () => {
    const { race } = await gated((run) => (run === 1 ? Promise.reject(new Error('No.')) : 'fine'));
    expect(await (await race({}, {}, {}))()).toEqual([null, 'fine', 'fine']);
  });

  test('a run that began before an acknowledged write is not given to those who came after it', async () => {
    const { server, runs, open, ask } = await gated();
    const before = ask();
    await eventually(() => runs.length === 1);
    await server.cache.invalidate('slow');
    const after = [ask(), ask(), ask()];
    await arrive();
    open();
    const answers = await Promise.all([before, ...after]);
    expect(answers.map(({ data }) => data.slow)).toEqual(['run 1', 'run 2', 'run 2', 'run 2']);
  });

  test('a run that never ends holds nobody past their deadline, and does not block the key', async () => {
    const { runs, open, ask } = await gated((run) => (run === 1 ? new Promise(() => {}) : 'fine'), {
      limits: { timeout: '1s' },
    });
    const answers = await Promise.all([ask(), ask(), ask()]);
    expect(answers.map(codes)).toEqual(Array(3).fill(['SERVICE_UNAVAILABLE']));
    expect(runs[0].aborted).toBe(true);
    open();
    expect((await ask()).data).toEqual({ slow: 'fine' });
  });
}

describe('equal concurrent misses in one process', () => suite(() => ({})));
describeWith(['redis-server'], 'equal concurrent misses on Redis', () =>
  suite(async () => ({ REDIS_URL: (await startRedis()).url })),
);

describe('what is given after the deadline has aborted the signal is not stored', () => {
  const wrap = ({ cache }, work) => cache.wrap('part', { maxAge: 60 }, work);
  const aborted = ({ signal }) => once(signal, 'abort');

  test.each([
    ['as a root result', '@cacheControl(maxAge: 60)', (_, wait, work) => wait().then(work)],
    ['by cache.wrap', '', (context, wait, work) => wrap(context, () => wait().then(work))],
    ['by a cache.wrap that begins then', '', (context, wait, work) => wait().then(() => wrap(context, work))],
  ])('%s', async (_, hint, resolve) => {
    let first;
    function part(_, __, context) {
      if (first) return hint ? 'whole' : wrap(context, () => 'whole');
      return (first = resolve(
        context,
        () => aborted(context),
        () => 'partial',
      ));
    }
    const server = await start({
      typeDefs: `type Query @public { part: String ${hint} }`,
      resolvers: { Query: { part } },
      limits: { timeout: '500ms' },
    });
    expect(codes(await server.execute('{ part }'))).toEqual(['SERVICE_UNAVAILABLE']);
    await Promise.allSettled([first]);
    await sleep(20);
    expect(await server.execute('{ part }')).toEqual({ data: { part: 'whole' } });
  });
});
