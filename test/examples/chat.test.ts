import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createClient } from 'graphql-ws';
import OpenAI from 'openai';
import WebSocket from 'ws';
import { configure } from '../../examples/chat/gatewright.config.js';
import { example } from '../support/command.js';
import { codes, listen, send } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { KEY, standIn } from './chat-upstream.js';

const messages = [{ role: 'user', content: 'Say hello.' }];
const COMPLETE = 'mutation ($input: Prompt!) { complete(input: $input) { text } }';
const CALLS = '{ calls(first: 9) { nodes { model outcome promptTokens completionTokens estimated } } }';

async function until(holds) {
  for (let tries = 0; !(await holds()); tries++) {
    if (tries === 1000) throw new Error(`Still false: ${holds}`);
    await sleep(10);
  }
}

async function open(settings = {}, env = {}) {
  const upstream = await standIn();
  const config = configure({ UPSTREAM_URL: upstream.url, UPSTREAM_KEY: KEY, ...settings });
  const server = await listen(config, { root: example('chat'), env });
  const baseURL = new URL('/v1', server.url).href;

  function caller(apiKey) {
    const client = new OpenAI({ baseURL, apiKey, maxRetries: 0 });
    const headers = { authorization: `Bearer ${apiKey}` };
    const post = (query, variables?) => server.post(query, { variables, headers });
    const ask = (body?, options?) =>
      client.chat.completions.create({ model: 'small', messages, ...body }, options);
    const calls = async () => (await post(CALLS)).body.data.calls.nodes;
    return { client, headers, post, ask, calls };
  }
  async function signUp(name) {
    const { body } = await server.post(
      `mutation { signUp(email: "${name}@example.com", password: "plum tractor violin") { accessToken } }`,
    );
    const session = caller(body.data.signUp.accessToken);
    const made = await session.post('mutation { createApiKey(name: "Mine") { secret apiKey { id } } }');
    const { secret, apiKey } = made.body.data.createApiKey;
    return {
      ...caller(secret),
      session,
      revoke: () => session.post(`mutation { revokeApiKey(id: "${apiKey.id}") }`),
    };
  }
  const tier = (role, id = role) => caller(server.token({ id, roles: [role] }));
  return { server, upstream, baseURL, caller, signUp, tier };
}

async function read(stream) {
  const chunks = [];
  for await (const chunk of await stream) chunks.push(chunk);
  return chunks;
}

const textOf = (chunks) => chunks.map(({ choices }) => choices[0]?.delta.content ?? '').join('');
const failure = (promise) =>
  promise.then(
    () => expect('a failure').toBe('what came'),
    (error) => error,
  );

test('the openai client lists models, completes, and streams each piece as it comes', async () => {
  const { upstream, signUp } = await open();
  const { client, ask } = await signUp('ann');
  expect((await client.models.list()).data).toEqual([
    { id: 'small', object: 'model', created: 1, owned_by: 'us' },
  ]);

  const usage = { prompt_tokens: 7, completion_tokens: 3, total_tokens: 10 };
  expect(await ask({ temperature: 0, stop: 'END', max_completion_tokens: 5 })).toMatchObject({
    object: 'chat.completion',
    choices: [{ message: { role: 'assistant', content: 'Hello, wörld' }, finish_reason: 'stop' }],
    usage,
  });
  expect(upstream.calls[0]).toMatchObject({
    authorization: `Bearer ${KEY}`,
    body: { model: 'small', messages, temperature: 0, stop: ['END'], max_tokens: 5 },
  });

  const stream = client.chat.completions.stream({
    model: 'held',
    messages,
    stream_options: { include_usage: true },
  });
  // The upstream goes on only once the first piece has come through.
  stream.once('content', () => upstream.calls[1].finish());
  expect(await stream.finalChatCompletion()).toMatchObject({
    choices: [{ message: { role: 'assistant', content: 'Hello, wörld' }, finish_reason: 'stop' }],
    usage,
  });
});

test('a socket gets the same answer by subscription', async () => {
  const { server, tier } = await open();
  const url = server.url.replace('http', 'ws');
  const socket = createClient({ url, webSocketImpl: WebSocket, connectionParams: tier('FREE').headers });
  const query = 'subscription ($input: Prompt!) { completion(input: $input) { text finishReason } }';
  const events = await read(socket.iterate({ query, variables: { input: { model: 'small', messages } } }));
  await socket.dispose();
  expect(events.map(({ data }) => data.completion)).toEqual([
    { text: 'Hello, ', finishReason: null },
    { text: 'wörld', finishReason: null },
    { text: '', finishReason: 'stop' },
  ]);
});

test('the openai client sees a 429, and its own retry gets through', async () => {
  const { upstream, signUp } = await open();
  const { client, ask } = await signUp('ann');
  const held = read(ask({ model: 'held', stream: true }));
  await until(() => upstream.calls.length === 1);

  const error = await failure(ask({ stream: true }));
  expect(error).toBeInstanceOf(OpenAI.RateLimitError);
  expect([error.type, error.code, error.headers.get('retry-after')]).toEqual([
    'rate_limit_error',
    'rate_limited',
    '1',
  ]);

  const statuses = [];
  const patient = client.withOptions({
    maxRetries: 1,
    async fetch(url, init) {
      const response = await fetch(url, init);
      if (statuses.push(response.status) === 1) upstream.calls[0].finish();
      await held;
      return response;
    },
  });
  const chunks = await read(patient.chat.completions.create({ model: 'small', messages, stream: true }));
  expect([statuses, textOf(chunks)]).toEqual([[429, 200], 'Hello, wörld']);
});

test("an account's key and session, mutation and subscription share ten requests a minute", async () => {
  const { server, upstream, signUp } = await open();
  const { ask, session } = await signUp('ann');
  for (let round = 0; round < 5; round++) {
    await read(ask({ stream: true }));
    expect(codes(await session.post(COMPLETE, { input: { model: 'small', messages } }))).toEqual([]);
  }
  for (const stream of [true, false]) expect((await failure(ask({ stream }))).status).toBe(429);
  expect(upstream.calls).toHaveLength(10);
  server.clock.advance('2m');
  expect(textOf(await read(ask({ stream: true })))).toBe('Hello, wörld');
});

test.each([
  ['FREE', 10, 1, 1024],
  ['BASIC', 20, 3, 2048],
  ['PREMIUM', 50, 10, 4096],
  ['ADMIN', 1000, 50, 8192],
])('%s gets %i requests a minute, %i at once and %i tokens', async (role, perMinute, atOnce, ceiling) => {
  const { upstream, tier } = await open();
  const { ask } = tier(role);
  for (const stream of [true, false]) {
    const error = await failure(ask({ stream, max_tokens: ceiling + 1 }));
    expect([error.status, error.type]).toEqual([403, 'permission_error']);
    expect(error.message).toContain(`${ceiling} tokens at most`);
  }
  const { response } = await ask({ max_tokens: ceiling }).withResponse();
  expect(response.headers.get('ratelimit-policy')).toContain(`"requests";q=${perMinute};w=60`);
  await ask({ max_tokens: null });

  const held = Array.from({ length: atOnce }, (_, index) =>
    index % 2 ? ask({ model: 'held' }) : read(ask({ model: 'held', stream: true })),
  );
  await until(() => upstream.calls.length === 2 + atOnce);
  for (const stream of [true, false]) expect((await failure(ask({ stream }))).status).toBe(429);
  for (const call of upstream.calls.slice(2)) call.finish();
  await Promise.all(held);
  expect(upstream.calls.map(({ body }) => body.max_tokens)).toEqual(Array(2 + atOnce).fill(ceiling));
});

test("a bad key or request is refused in OpenAI's shape, and never reaches the upstream", async () => {
  const { upstream, baseURL, caller, tier } = await open();
  const stranger = caller('gwk_wrong');
  for (const call of [
    () => stranger.ask(),
    () => stranger.ask({ stream: true }),
    () => stranger.client.models.list(),
  ])
    expect(await failure(call())).toMatchObject({ status: 401, type: 'authentication_error' });

  const { ask, headers } = tier('ADMIN');
  for (const [body, cause] of [
    [{ max_tokens: -1 }, 'maxTokens must be at least 1'],
    [{ max_tokens: '9' }, 'maxTokens'],
    [{ messages: [] }, 'messages'],
    [{ messages: [{ role: 'tool', content: '' }] }, 'role'],
    [{ model: 'a\0b' }, 'model'],
    [{ n: 100 }, 'support n'],
  ]) {
    for (const stream of [true, false]) {
      const { status, type, message } = await failure(ask({ ...body, stream }));
      expect([status, type, message]).toEqual([400, 'invalid_request_error', expect.stringContaining(cause)]);
    }
  }
  for (const body of ['{', 'null']) {
    const init = { method: 'POST', headers: { ...headers, 'content-type': 'application/json' }, body };
    expect(await send(`${baseURL}/chat/completions`, init)).toMatchObject({
      status: 400,
      body: { error: { type: 'invalid_request_error', param: null } },
    });
  }
  const missing = await failure(stranger.client.embeddings.create({ model: 'small', input: '' }));
  expect([missing.status, missing.code]).toEqual([404, 'not_found']);
  expect(upstream.calls).toEqual([]);
});

test("the upstream's key reaches no caller and no log, however the upstream fails", async () => {
  const { server, upstream, tier } = await open();
  const { ask, post } = tier('ADMIN');
  const statuses = {
    307: 503,
    400: 400,
    401: 503,
    404: 404,
    429: 429,
    500: 503,
    broken: 503,
    garbled: 503,
    short: 503,
  };
  const seen = [];
  for (const [model, status] of Object.entries(statuses)) {
    const whole = await failure(ask({ model }));
    const streamed = await failure(read(ask({ model, stream: true })));
    expect([model, whole.status, streamed.error]).toEqual([model, status, whole.error]);
    seen.push(whole.error, [...whole.headers], await post(COMPLETE, { input: { model, messages } }));
  }
  expect(upstream.calls).toHaveLength(27);
  expect(JSON.stringify(server.logs)).toContain('refused UPSTREAM_KEY (status 401)');
  expect(JSON.stringify([seen, server.logs])).not.toContain(KEY.slice(0, 8));
});

test('a call that outlasts its deadline is aborted', async () => {
  const { upstream, tier } = await open({ UPSTREAM_TIMEOUT_MS: '300' });
  const { ask } = tier('BASIC');
  const late = [ask({ model: 'silent' }), read(ask({ model: 'held', stream: true }))];
  for (const { error } of await Promise.all(late.map(failure)))
    expect(error).toMatchObject({
      code: 'service_unavailable',
      message: 'The model service took over 300 ms.',
    });
  await until(() => upstream.calls.every(({ wasAborted }) => wasAborted));
});

test('with no upstream, the API says so', async () => {
  const { ask, client } = (await open({ UPSTREAM_URL: undefined })).tier('FREE');
  for (const call of [() => ask(), () => ask({ stream: true }), () => client.models.list()]) {
    expect(await failure(call())).toMatchObject({
      status: 503,
      error: { message: 'No model service is set. Start the gateway with UPSTREAM_URL.' },
    });
  }
});

test('a call that names no model gets the default, or is told that there is none', async () => {
  const { upstream, tier } = await open({ UPSTREAM_MODEL: 'usual' });
  const { ask, post, calls } = tier('ADMIN');
  expect((await ask({ model: undefined })).model).toBe('usual');
  expect((await read(ask({ model: null, stream: true })))[0].model).toBe('usual');
  expect(codes(await post(COMPLETE, { input: { messages } }))).toEqual([]);
  expect((await ask()).model).toBe('small');
  const models = ['usual', 'usual', 'usual', 'small'];
  expect(upstream.calls.map(({ body }) => body.model)).toEqual(models);
  expect((await calls()).map(({ model }) => model).sort()).toEqual(models.sort());

  const without = (await open()).tier('ADMIN');
  for (const stream of [true, false])
    expect(await failure(without.ask({ model: undefined, stream }))).toMatchObject({
      status: 400,
      message: expect.stringContaining('Name a model.'),
    });
});

const readiness = async ({ url }) => (await send(new URL('/readyz', url))).body;

test('/readyz shows the upstream, and does not ask it at each probe', async () => {
  const { server, upstream } = await open();
  const ready = { status: 'ok', checks: { database: 'up', upstream: 'up' } };
  expect(await readiness(server)).toEqual(ready);
  // Past the time for which the server itself keeps an answer.
  await sleep(600);
  expect(await readiness(server)).toEqual(ready);
  expect(upstream.listings).toHaveLength(1);
});

test.each([
  [{ UPSTREAM_KEY: `${KEY}-old` }, 'The model service answered /models with status 401.'],
  [{ UPSTREAM_URL: undefined }, 'No model service is set. Start the gateway with UPSTREAM_URL.'],
])('/readyz is degraded, and the log says why without the key (%#)', async (settings, message) => {
  const { server } = await open(settings);
  expect(await readiness(server)).toEqual({
    status: 'degraded',
    checks: { database: 'up', upstream: 'down' },
  });
  expect(server.logs.filter(({ check }) => check)).toMatchObject([{ check: 'upstream', err: { message } }]);
  expect(JSON.stringify(server.logs)).not.toContain(KEY.slice(0, 8));
});

test.each(['UPSTREAM_URL', 'UPSTREAM_KEY', 'UPSTREAM_MODEL', 'UPSTREAM_TIMEOUT_MS'])(
  'a bad %s is named, not shown',
  (name) => {
    const start = () => configure({ [name]: `${KEY}\n` });
    expect(start).toThrow(`${name} must be`);
    expect(start).not.toThrow(KEY);
  },
);

describeOnDatabases('usage', (newDatabase) => {
  const openOn = async () => open({}, { DATABASE_URL: await newDatabase() });

  test('is recorded for each account, and a waiting mutation holds no transaction', async () => {
    const { upstream, signUp, tier } = await openOn();
    const [ann, bob] = [await signUp('ann'), tier('FREE', 'bob')];
    const waiting = ann.ask({ model: 'held' });
    await until(() => upstream.calls.length === 1);
    // SQLite has one connection, so an open transaction would keep this write waiting.
    await bob.ask();
    upstream.calls[0].finish();
    await waiting;
    await read(ann.ask({ stream: true }));
    await failure(ann.ask({ model: '500', stream: true }));

    const totals = (args) => `{ usage${args} { calls promptTokens completionTokens } }`;
    expect((await ann.post(totals(''))).body.data.usage).toEqual({
      calls: 2,
      promptTokens: 14,
      completionTokens: 6,
    });
    expect(await bob.calls()).toEqual([
      { model: 'small', outcome: 'COMPLETED', promptTokens: 7, completionTokens: 3, estimated: false },
    ]);
    const all = await tier('ADMIN').post('{ calls { totalCount nodes { id endedAt } } }');
    const endedAt = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/);
    expect(all.body.data.calls).toEqual({
      totalCount: 3,
      nodes: ['3', '2', '1'].map((id) => ({ id, endedAt })),
    });
    const ofBob = totals('(accountId: "bob")');
    expect(codes(await ann.post(ofBob))).toEqual(['FORBIDDEN']);
    expect((await tier('ADMIN').post(ofBob)).body.data.usage.calls).toBe(1);
  });

  test("the month's tokens are spent by every way in, and a call past them is refused", async () => {
    const { server, upstream, tier } = await openOn();
    const { ask, post, calls } = tier('FREE');
    await ask();
    await read(ask({ stream: true }));
    const months = async () => (await post('{ months { used max } }')).body.data.months;
    expect(await months()).toEqual([{ used: 20, max: 100_000 }]);

    await server.limits.spend('tokens', 99_979, { viewer: { id: 'FREE' } });
    await ask();
    for (const stream of [true, false]) {
      expect(await failure(ask({ stream }))).toMatchObject({
        status: 429,
        error: { message: 'This account has used its tokens for the month.' },
      });
    }
    expect(await months()).toEqual([{ used: 100_009, max: 100_000 }]);
    expect(await calls()).toHaveLength(3);
    await tier('BASIC', 'FREE').ask();
    expect(upstream.calls).toHaveLength(4);
  });

  test('a caller who leaves aborts the upstream, is recorded, and gets the place back', async () => {
    const { server, upstream, tier } = await openOn();
    const { ask, post, calls } = tier('FREE');
    for await (const chunk of await ask({ model: 'held', stream: true })) if (chunk) break;
    await until(async () => upstream.calls[0].wasAborted && (await calls()).length === 1);

    for (const stream of [true, false]) {
      const [leaving, index] = [new AbortController(), upstream.calls.length];
      const left = failure(ask({ model: 'silent', stream }, { signal: leaving.signal }));
      await until(() => upstream.calls[index]);
      leaving.abort();
      await left;
      await until(async () => upstream.calls[index].wasAborted && (await calls()).length === index + 1);
    }
    const abandoned = { outcome: 'ABANDONED', promptTokens: 3, estimated: true };
    expect(await calls()).toEqual([
      { ...abandoned, model: 'silent', completionTokens: 0 },
      { ...abandoned, model: 'silent', completionTokens: 0 },
      { ...abandoned, model: 'held', completionTokens: 2 },
    ]);
    expect((await post('{ months { used } }')).body.data.months).toEqual([{ used: 11 }]);
    expect(server.logs.filter(({ err }) => err)).toEqual([]);
  });

  test('a stream that breaks, or whose key is revoked, ends with an error and is recorded', async () => {
    const { upstream, signUp } = await openOn();
    const { ask, session, revoke } = await signUp('ann');
    await failure(read(ask({ model: 'broken', stream: true })));
    const stream = await ask({ model: 'held', stream: true });
    expect(codes(await revoke())).toEqual([]);
    upstream.calls[1].finish();
    expect((await failure(read(stream))).type).toBe('authentication_error');
    await until(async () => (await session.calls()).length === 2);
    expect((await session.calls()).map(({ outcome }) => outcome)).toEqual(['ABANDONED', 'FAILED']);
  });
});
