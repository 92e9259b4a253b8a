import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { listen } from '../support/server.js';

/** Each gives a request's listener, which calls `restrict` in the hook of that name. */
const HOOKS = {
  requestDidStart: (restrict) => void restrict(),
  didResolveOperation: (restrict) => ({ didResolveOperation: async () => restrict() }),
  willResolveField: (restrict) => ({ executionDidStart: async () => ({ willResolveField: restrict }) }),
  executionDidEnd: (restrict) => ({
    executionDidStart: async () => ({ executionDidEnd: async () => restrict() }),
  }),
  willSendResponse: (restrict) => ({ willSendResponse: () => sleep(10).then(restrict) }),
};

/** `runs` gives the number of its own run. The plugin restricts by the hint in a request's header. */
async function serve(hook) {
  let runs = 0;
  const plugin = {
    async requestDidStart({ overallCachePolicy, request }) {
      return hook(() => void overallCachePolicy.restrict(JSON.parse(request.http.headers.get('x-hint'))));
    },
  };
  const server = await listen({
    typeDefs: 'type Query { runs: Int @public @cacheControl(maxAge: 60) }',
    resolvers: { Query: { runs: () => sleep(10, ++runs) } },
    apollo: { plugins: [plugin] },
  });
  async function ask(id, hint, query = '{ runs }') {
    const { body, headers } = await server.post(query, {
      viewer: id && { id },
      headers: { 'x-hint': JSON.stringify(hint) },
    });
    return [body.data.runs, headers['cache-control']];
  }
  return { ask, clock: server.clock };
}

const PRIVATE = { scope: 'PRIVATE' };

describe.each(Object.entries(HOOKS))('overallCachePolicy, restricted in %s', (_, hook) => {
  test('PRIVATE keeps each viewer to their own response and root result', async () => {
    const { ask } = await serve(hook);
    expect(await ask('ann', PRIVATE)).toEqual([1, 'max-age=60, private']);
    expect(await ask('ann', PRIVATE)).toEqual([1, 'max-age=60, private']);
    expect(await ask('bob', PRIVATE)).toEqual([2, 'max-age=60, private']);
    expect(await ask(null, PRIVATE)).toEqual([3, 'max-age=60, private']);
    expect(await ask(null, {}, 'query Other { runs }')).toEqual([4, 'max-age=60, public']);
  });

  test('callers who come together do not share a run', async () => {
    const { ask } = await serve(hook);
    const answers = await Promise.all(['ann', 'bob', 'cat'].map((id) => ask(id, PRIVATE)));
    expect(answers.map(([run]) => run).sort()).toEqual([1, 2, 3]);
  });

  test('a maxAge can shorten a life or forbid it, and never lengthens it', async () => {
    const { ask, clock } = await serve(hook);
    expect(await ask('ann', { maxAge: 0 })).toEqual([1, 'no-store']);
    expect(await ask('ann', { maxAge: 10 })).toEqual([2, 'max-age=10, public']);
    expect(await ask('ann', { maxAge: 10 })).toEqual([2, 'max-age=10, public']);
    clock.advance('11s');
    expect(await ask('ann', { maxAge: 600 })).toEqual([3, 'max-age=60, public']);
  });
});

test('a restriction before execution passes over an entry that was stored without it', async () => {
  const { ask } = await serve(HOOKS.didResolveOperation);
  await ask('ann', {});
  expect(await ask('ann', { maxAge: 0 })).toEqual([2, 'no-store']);
  expect(await ask('ann', PRIVATE)).toEqual([3, 'max-age=60, private']);
  expect(await ask('bob', {})).toEqual([1, 'max-age=60, public']);
});

test("one that comes after a hit still decides the hit's header", async () => {
  const { ask } = await serve(HOOKS.willSendResponse);
  await ask('ann', {});
  expect(await ask('ann', { maxAge: 0 })).toEqual([1, 'no-store']);
  expect(await ask('ann', PRIVATE)).toEqual([1, 'max-age=60, private']);
});

test('under a plugin that restricts nothing, callers still share one run', async () => {
  const { ask } = await serve(HOOKS.willSendResponse);
  const answers = await Promise.all(['ann', 'bob', null].map((id) => ask(id, {})));
  expect(answers).toEqual(Array(3).fill([1, 'max-age=60, public']));
});
