import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { text as textOf } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { withReadableOperations } from '../../src/server/monitor/lines.js';
import { CLIENTS, openEvents, rawSocket } from '../transports/stream-support.js';
import { listen, problems, send } from '../support/server.js';
import { describeWith, eventually, tempFolder } from '../support/services.js';
import { ANN, open, samples } from './project.js';

const TOKEN = 'a-token-for-the-metrics';
const PLAIN = { typeDefs: 'type Query { a: Int @public }' };
const serving = (env, config = PLAIN) => listen(config, { mode: 'serve', env });
const metricsOf = (server, authorization?) =>
  send(new URL('/metrics', server.url), { headers: authorization ? { authorization } : {} });
const operations = ({ logs }) => logs.filter(({ msg }) => msg === 'operation');

/** A server that has done one of everything. */
async function busy() {
  const server = await open({ limits: { block: ['203.0.113.9'] } });
  for (const query of ['mutation { shelve(title: "Emma") { title } }', '{ me }', '{ nope }'])
    await server.post(query);
  for (const query of ['{ motto }', '{ motto }', '{ scarce }', '{ scarce }']) await server.post(query);
  await server.execute('{ motto }', { ip: '203.0.113.9' });
  await eventually(async () => (await server.scrape()).includes('outcome="succeeded"'));
  return server;
}

describe('the log', () => {
  test('has one line an operation, on every transport', async () => {
    const server = await open();
    await server.post('query Mine { me }', { viewer: ANN, headers: { 'x-request-id': 'r-1' } });
    await server.post([{ query: '{ motto }' }, { query: '{ motto me }' }, { query: '{' }]);
    await server.at('/motto/1');
    await server.execute('{ me }');
    await CLIENTS['graphql-ws'](server.url).ask('{ scarce }');
    await CLIENTS['graphql-sse'](server.url).ask('{ scarce }');
    await server.subscribe('subscription { news }');

    const [first, ...rest] = operations(server);
    expect(first).toEqual({
      ...{ level: 30, time: expect.any(Number), pid: process.pid, hostname: expect.any(String) },
      ...{ msg: 'operation', requestId: 'r-1', transport: 'http', type: 'query', operation: 'Mine' },
      ...{ field: 'me', viewerId: 'ann', outcome: 'ok', durationMs: expect.any(Number) },
    });
    const told = rest.map(({ transport, type, outcome, code, cache }) =>
      [transport, type, outcome, code, cache].filter(Boolean).join(' '),
    );
    expect(told.sort()).toEqual([
      'direct query error UNAUTHENTICATED',
      'direct subscription ok',
      'http error GRAPHQL_PARSE_FAILED',
      'http query ok miss',
      'http query partial UNAUTHENTICATED',
      'route query ok hit',
      'sse query error RATE_LIMITED',
      'websocket query ok',
    ]);
  });

  test('holds no variable, literal or token, and no long name', async () => {
    const server = await open();
    const authorization = `bearer ${server.token(ANN)}`;
    const query = `query ${'N'.repeat(500)}($t: String) { a: books(title: $t) { title } b: books(title: "hunter2") { title } }`;
    for (const t of ['hunter3', ['hunter4']])
      await server.post(query, { variables: { t }, headers: { authorization } });
    await server.post('{ hunter5 }');
    expect(operations(server).map(({ operation }) => operation?.length)).toEqual([131, 131, undefined]);
    expect(JSON.stringify(server.logs)).not.toMatch(/hunter|eyJ/);
  });

  test("reads as one short line in dev, which a caller's text cannot break", async () => {
    const lines = [];
    const logStream = withReadableOperations({ write: (line) => lines.push(JSON.parse(line).msg) });
    const server = await open({}, { logStream });
    await server.post('query Mine { me }', { viewer: ANN });
    await server.post('{ fail(code: "A\\n\\u001b[2J") }', { headers: { 'x-request-id': 'r-2' } });
    expect(lines.slice(-2).map((line) => line.replace(/[\d.]+ ms/, 'N ms'))).toEqual([
      'query Mine, ok, N ms, viewer ann',
      'query { fail }, A??[2J, N ms, request r-2',
    ]);
  });

  test("a dry run's line is as short for people as an operation's", async () => {
    const lines = [];
    const logStream = withReadableOperations({ write: (line) => lines.push(JSON.parse(line)) });
    const typeDefs = 'type Query { trial: Int @public @auth(mfa: true, dryRun: true) }';
    const server = await listen({ typeDefs }, { logStream });
    await server.post('query Try { trial }', { viewer: ANN, headers: { 'x-request-id': 'r-4' } });
    const line = lines.find(({ msg }) => msg.startsWith('A dry run would'));
    expect(Object.keys(line)).toEqual(['level', 'time', 'msg']);
    expect(line.msg).toMatch(
      /^A dry run would have refused, operation Try, viewer ann, request r-4\n {2}The rule on .*:1\)$/,
    );
  });

  test("gets a route's own lines and late errors, but not its address or headers", async () => {
    const routes = (app) => {
      app.get('/said', (request) => (request.log.info({ req: request }, 'Said.'), 'ok'));
      app.get('/late', async (_, reply) => {
        await reply.send('ok');
        throw new Error('Too late.');
      });
      app.get('/twice', (_, reply) => void reply.send('a').send('b'));
      app.get('/torn', (_, reply) => {
        const body = new Readable({ read() {} });
        body.push('a'.repeat(5000));
        reply.raw.once('pipe', () => setTimeout(() => body.destroy(new Error('Torn.')), 20));
        return reply.header('content-type', 'image/png').send(body);
      });
    };
    const server = await listen({ ...PLAIN, routes });
    const headers = { 'x-request-id': 'r-3', authorization: 'hunter2', 'accept-encoding': 'identity' };
    for (const path of ['/said', '/late', '/twice', '/torn'])
      await send(new URL(`${path}?key=hunter2`, server.url), { headers }).catch(() => {});
    const told = () => server.logs.filter(({ requestId }) => requestId === 'r-3');
    await eventually(() => told().some(({ route }) => route === '/torn'));
    expect(told()).toMatchObject([
      { route: '/said', msg: 'Said.', req: { method: 'GET' } },
      { route: '/late', err: { message: 'Too late.' } },
      { route: '/twice', level: 40 },
      { route: '/torn', err: { message: 'Torn.' } },
    ]);
    expect(JSON.stringify(server.logs)).not.toContain('hunter2');
  });

  test('is written in batches and whole at an exit, and nothing unused is loaded', async () => {
    const script = `
      import { createRequire } from 'node:module';
      import { createServer } from 'gatewright';
      const server = await createServer({ ...${JSON.stringify(PLAIN)}, resolvers: { Query: { a: () => null } } }, { env: {} });
      const sizes = [];
      const write = process.stdout.write.bind(process.stdout);
      process.stdout.write = (text) => (sizes.push(text.length), write(text));
      for (let i = 0; i < 101; i++) await server.execute('{ a }');
      const loaded = Object.keys(createRequire(process.cwd() + '/').cache).filter((file) => /prom-client|opentelemetry/.test(file));
      console.error(JSON.stringify({ sizes, loaded }));
      process.exit(0);`;
    const { stdout, stderr } = await promisify(execFile)(process.execPath, [
      '--input-type=module',
      '-e',
      script,
    ]);
    const logs = stdout.trim().split('\n');
    expect(operations({ logs: logs.map((line) => JSON.parse(line)) })).toHaveLength(101);
    const { sizes, loaded } = JSON.parse(stderr);
    expect([sizes.length < 20, Math.max(...sizes) <= 4096, loaded]).toEqual([true, true, []]);
  });
});

describe('standard output', () => {
  const program = (body) => `
    import { batchedOutput } from './dist/platform/log-batches.js';
    const say = (level, pad = '') => batchedOutput().write(JSON.stringify({ level, pad }) + '\\n');
    ${body}`;
  const start = (body) =>
    spawn(process.execPath, ['--input-type=module', '-e', program(body)], { timeout: 20_000 });
  const parsed = (output) =>
    output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));

  /** Reads nothing until the program has said that it is done. */
  async function readLate(body) {
    const child = start(body);
    await once(child.stderr, 'data');
    return parsed(await textOf(child.stdout));
  }

  test('gets every line that waited at a crash, and those of later exit handlers', async () => {
    const lines = await readLate(`
      for (let i = 0; i < 2000; i++) say(30, 'x'.repeat(500));
      process.on('exit', () => say(30, 'last'));
      console.error('done');
      throw new Error('Crash.');`);
    expect([lines.length, lines.at(-1).pad]).toEqual([2001, 'last']);
  });

  test('holds only so much for a stalled reader, errors too, and counts the rest', async () => {
    const child = start(`
      for (const level of [30, 50]) for (let i = 0; i < 30; i++) say(level, 'x'.repeat(2 ** 20));
      console.error('done');
      setInterval(() => batchedOutput().flush(), 10);`);
    await once(child.stderr, 'data');
    const lines = [];
    for await (const line of createInterface(child.stdout)) {
      lines.push(JSON.parse(line));
      if (lines.at(-1).level === 40) child.kill();
    }
    const kept = (wanted) => lines.filter(({ level }) => level === wanted).length;
    // In MiB. The system and the batch that is being gathered hold a little more.
    expect([16, 17, 18, 19]).toContain(kept(30));
    expect([32, 33, 34, 35]).toContain(kept(30) + kept(50));
    expect(lines.at(-1)).toMatchObject({ level: 40, count: 60 - kept(30) - kept(50) });
  });

  test('may lose its reader without ending the process', async () => {
    const child = start(`process.stdin.resume().on('end', () => (say(50), setImmediate(say, 50)));`);
    await once(child.stdout.destroy(), 'close');
    child.stdin.end();
    expect(await once(child, 'exit')).toEqual([0, null]);
  });

  describeWith(['sh', 'cat'], 'in a pipe', () => {
    test('keeps whole the lines of processes that share a full pipe', async () => {
      const writer = program(
        `for (let i = 0; i < 3000; i++) say(30, 'é'.repeat(100)); console.error('done');`,
      );
      const both = 'for i in 1 2; do "$0" --input-type=module -e "$1" & done | cat';
      const child = spawn('sh', ['-c', both, process.execPath, writer], { timeout: 20_000 });
      await once(child.stderr, 'data');
      expect(parsed(await textOf(child.stdout))).toEqual(
        Array(6000).fill({ level: 30, pad: 'é'.repeat(100) }),
      );
    });
  });
});

test('Server-Timing is left off an answer that a shared cache may repeat', async () => {
  const server = await open({ http: { serverTiming: true } });
  const get = async (query) =>
    (await server.at(`/graphql?query=${query}`, { headers: { 'apollo-require-preflight': '1' } })).headers;
  const [shared, own] = [await get('{motto}'), await get('{scarce}')];
  expect([shared['cache-control'], shared['server-timing']]).toEqual(['max-age=60, public', undefined]);
  expect(own['server-timing']).toMatch(/^graphql;dur=/);
});

test('Server-Timing is sent only when asked for', async () => {
  expect((await (await listen(PLAIN)).post('{ a }')).headers['server-timing']).toBeUndefined();
  const server = await open({ http: { serverTiming: true } });
  const timing = async (query) => (await server.post(query)).headers['server-timing'].replace(/\d+\.\d/, 'N');
  expect([await timing('{ me }'), await timing('{ motto }'), await timing('{ motto }')]).toEqual([
    'graphql;dur=N',
    'graphql;dur=N, cache;desc=miss',
    'graphql;dur=N, cache;desc=hit',
  ]);
});

describe('the metrics', () => {
  test('count what happened, for each server apart', async () => {
    expect(samples(await (await busy()).scrape())).toMatchObject({
      'gatewright_operations_total{transport="http",outcome="ok"}': 4,
      'gatewright_operations_total{transport="http",outcome="error"}': 3,
      'gatewright_operation_duration_seconds_count{type="query",field="motto"}': 2,
      'gatewright_http_responses_total{route="/graphql",status="4xx"}': 3,
      'gatewright_errors_total{code="UNAUTHENTICATED"}': 1,
      'gatewright_errors_total{code="GRAPHQL_VALIDATION_FAILED"}': 1,
      'gatewright_errors_total{code="FORBIDDEN"}': 1,
      'gatewright_rule_refusals_total{rule="Query.me"}': 1,
      'gatewright_limit_refusals_total{limit="Query.scarce"}': 1,
      'gatewright_limit_refusals_total{limit="limits.block"}': 1,
      'gatewright_cache_lookups_total{kind="response",result="hit"}': 1,
      'gatewright_cache_lookups_total{kind="response",result="miss"}': 1,
      'gatewright_sql_duration_seconds_count{verb="insert",outcome="ok"}': 3,
      'gatewright_job_duration_seconds_count{name="dust",outcome="succeeded"}': 1,
      'gatewright_jobs_running{name="dust"}': 0,
    });
    const other = samples((await metricsOf(await listen(PLAIN))).body);
    expect(new Set(Object.values(other))).toEqual(new Set([0]));
  });

  test.each([
    ['graphql-ws', 'websocket'],
    ['graphql-sse', 'sse'],
  ])('follow a subscription by %s as it opens and closes', async (name, transport) => {
    const server = await open();
    const reach = (count) =>
      eventually(async () => {
        const now = samples(await server.scrape());
        return (
          now[`gatewright_connections{transport="${transport}"}`] === count &&
          now.gatewright_subscriptions === count
        );
      });
    const socket = name === 'graphql-ws' && (await rawSocket(server.url));
    if (socket) socket.subscribe('1', 'subscription { news }');
    const events = socket ? undefined : await openEvents(server.url, 'subscription { news }');
    expect(await reach(1)).toBe(true);
    await (socket ? socket.socket.close() : events.body.cancel());
    expect(await reach(0)).toBe(true);
  });

  test('gain no series from what callers choose', async () => {
    const server = await open({ jobs: undefined, entities: undefined });
    async function seriesAfter(word) {
      await server.post(`query ${word} { ${word}: fail(code: "${word}") }`, { viewer: { id: word } });
      await server.post(`query ${word} { ${word}: me }`, { headers: { 'x-request-id': word } });
      await server.post({ query: '{ motto }', operationName: word });
      await server.post(`{ ${word} }`);
      await server.at(`/${word}`);
      await server.at(`/motto/${word}?${word}`);
      await server.scrape();
      return Object.keys(samples(await server.scrape()));
    }
    const first = await seriesAfter('Zebra');
    expect(first.join()).not.toContain('Zebra');
    expect(await seriesAfter('Yak')).toEqual(first);
  });

  test('under serve, are absent, or behind a token, or on a port of their own', async () => {
    expect((await metricsOf(await serving({}))).status).toBe(404);

    const guarded = await serving({ METRICS_TOKEN: TOKEN });
    for (const wrong of [undefined, 'Bearer ', TOKEN, `Bearer ${TOKEN}x`, `Bearer ${TOKEN.slice(1)}`])
      expect((await metricsOf(guarded, wrong)).status).toBe(401);
    expect((await metricsOf(guarded, `Bearer ${TOKEN}`)).body).toContain('process_cpu_seconds_total');

    const apart = await serving({ METRICS_PORT: '0', METRICS_TOKEN: TOKEN });
    const url = apart.logs.find(({ metricsUrl }) => metricsUrl).metricsUrl;
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/);
    const answers = [
      await metricsOf(apart, `Bearer ${TOKEN}`),
      await metricsOf({ url }),
      await metricsOf({ url }, `Bearer ${TOKEN}`),
      await send(new URL('/graphql', url)),
    ];
    expect(answers.map(({ status }) => status)).toEqual([404, 401, 200, 404]);
    expect(await problems(PLAIN, { env: { METRICS_PORT: new URL(url).port } })).toEqual([
      expect.stringMatching(/^Cannot serve metrics on port \d+ of 127.0.0.1: it is in use/),
    ]);
    await apart.close();
    await expect(metricsOf({ url })).rejects.toThrow();
  });

  test('refuse bad settings at start-up', async () => {
    expect(await problems(PLAIN, { env: { METRICS_TOKEN: 'hunter2', METRICS_PORT: 'tcp://x' } })).toEqual([
      'METRICS_TOKEN must be 16 or more ASCII characters, with no space.',
      'METRICS_PORT must be a number from 0 to 65535.',
    ]);
  });

  test("yield to a project's own route", async () => {
    const config = { ...PLAIN, routes: [{ method: 'GET', url: '/metrics', handler: () => 'mine' }] };
    for (const server of [await listen(config), await serving({ METRICS_TOKEN: TOKEN }, config)])
      expect((await metricsOf(server)).body).toBe('mine');
  });
});

const dashboard = JSON.parse(readFileSync('deploy/grafana.json', 'utf8'));
const queries = dashboard.panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));

test('the dashboard and the manual name only metrics that exist, and all of them', async () => {
  const trying = await listen({
    typeDefs: 'type Query { a: Int @public @auth(dryRun: true) @deprecated }',
    resolvers: { Query: { a: () => 1 } },
  });
  await trying.post('{ a }');
  const text = (await (await busy()).scrape()) + (await metricsOf(trying)).body;
  const namesIn = (source) => new Set(source.match(/\b(gatewright|process|nodejs)_[a-z0-9_]+/g));
  const served = namesIn(text.replace(/^#.*/gm, ''));
  expect([...namesIn(queries.join())].filter((name) => !served.has(name))).toEqual([]);
  const own = (source) => {
    const names = [...namesIn(source)].filter((name) => name.startsWith('gatewright_'));
    return new Set(names.map((name) => name.replace(/_(bucket|sum|count)$/, '')));
  };
  expect(own(queries.join())).toEqual(own(text));
  expect(own(readFileSync('docs/monitoring.md', 'utf8'))).toEqual(own(text));
});

describeWith(['promtool'], 'promtool', () => {
  function promtool(args, input?) {
    const { status, stdout, stderr } = spawnSync('promtool', args, {
      input,
      encoding: 'utf8',
      timeout: 20_000,
    });
    return status === 0 ? 'accepted' : `${stdout}${stderr}`;
  }

  test('accepts the metrics', async () => {
    expect(promtool(['check', 'metrics'], await (await busy()).scrape())).toBe('accepted');
  });

  test("accepts the dashboard's queries", () => {
    const rules = queries.map((expr, at) => ({
      record: `panel:${at}`,
      expr: expr.replaceAll('$__rate_interval', '1m'),
    }));
    const file = join(tempFolder(), 'rules.json');
    writeFileSync(file, JSON.stringify({ groups: [{ name: 'dashboard', rules }] }));
    expect(promtool(['check', 'rules', file])).toBe('accepted');
  });
});
