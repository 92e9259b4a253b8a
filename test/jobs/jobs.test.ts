import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { jobOf } from '../../src/jobs/options.js';
import { problems, start } from '../support/server.js';
import { eventually } from '../support/services.js';
import { describeOnBackEnds, notes, reaches, withJobs, write } from './project.js';

describeOnBackEnds('jobs', (newEnv) => {
  test("a committed job runs and retires a cached read, and a rolled-back mutation's never runs", async () => {
    const server = await start(withJobs({ write: { run: write, concurrency: 1 } }), { env: await newEnv() });
    expect(await notes(server)).toEqual([]);
    const undone = await server.execute('mutation { start(name: "write", data: "undone", fail: true) }');
    expect(undone.errors).toHaveLength(1);
    server.clock.advance(1);
    const { data } = await server.execute('mutation { start(name: "write", data: "kept?") }');
    await reaches(server, data.start, 'SUCCEEDED');
    await eventually(async () => (await notes(server)).length > 0);
    expect(await notes(server)).toEqual(['kept?']);
  });

  test('a schedule fires once on two instances, and once for all that it missed', async () => {
    const env = await newEnv();
    const runs = [];
    const config = () =>
      withJobs({ yearly: { cron: '0 0 1 1 *', run: (_, { id }) => void runs.push(id) }, mark() {} });
    const servers = [await start(config(), { env }), await start(config(), { env })];
    for (const server of servers) server.clock.advance('3y');
    // A delayed job is found only by a turn, which looks at the schedules first.
    for (const server of servers) {
      const { id } = await server.jobs.enqueue('mark', null, { delay: '1h' });
      server.clock.advance('1h');
      await reaches(server, id, 'SUCCEEDED');
    }
    await reaches(servers[0], await eventually(() => runs[0]), 'SUCCEEDED');
    expect(runs).toHaveLength(1);
  });

  test('a failed attempt leaves no write, event or job, and is retried after its back-off', async () => {
    async function run(_, context) {
      const { attempt, em, jobs, pubsub, progress } = context;
      write(`attempt ${attempt}`, context);
      await em.flush();
      await progress({ attempt });
      await pubsub.publish('done', attempt);
      const { id } = await jobs.enqueue('write', `after ${attempt}`);
      if (attempt === 1) throw new Error('Not yet.');
      return id;
    }
    const server = await start(withJobs({ flaky: { run, backoff: '1m' }, write }), { env: await newEnv() });
    const event = server.pubsub.subscribe('done').next();
    const { id } = await server.jobs.enqueue('flaky');
    await eventually(async () => (await reaches(server, id, 'WAITING')).attempts === 1);
    server.clock.advance('1m');
    const status = await reaches(server, id, 'SUCCEEDED');
    expect(status).toMatchObject({ name: 'flaky', attempts: 2, progress: { attempt: 2 } });
    expect((await event).value).toBe(2);
    await reaches(server, status.result, 'SUCCEEDED');
    expect(await notes(server)).toEqual(['attempt 2', 'after 2']);
  });
});

test('only its starter reads a status, which is never cached, and is gone after the retention', async () => {
  const gate = new EventTarget();
  const server = await start(withJobs({ slow: (_, { progress }) => (progress(40), once(gate, 'open')) }));
  const begin = async (viewer) =>
    (await server.execute('mutation { start(name: "slow") }', { viewer })).data.start;
  const state = async (id, viewer) => (await server.execute(`{ state(id: "${id}") }`, { viewer })).data.state;
  const [id, nobodys] = [await begin({ id: 'ann' }), await begin(undefined)];
  await eventually(async () => (await server.jobs.status(id)).progress === 40);
  expect(await state(id, { id: 'ann' })).toBe('RUNNING');
  expect([
    await state(id, { id: 'bob' }),
    await state(id, undefined),
    await state(nobodys, undefined),
  ]).toEqual([null, null, null]);
  expect(await state('\\u0000', { id: 'ann' })).toBeNull();
  await reaches(server, nobodys, 'RUNNING');
  gate.dispatchEvent(new Event('open'));
  await reaches(server, id, 'SUCCEEDED');
  expect(await state(id, { id: 'ann' })).toBe('SUCCEEDED');
  server.clock.advance('8d');
  await eventually(async () => (await server.jobs.status(id)) === null);
});

test('a time-out aborts the signal and undoes the writes, and only the log has the error', async () => {
  let signal;
  async function run(_, context) {
    ({ signal } = context);
    write('late', context);
    await context.em.flush();
    await new Promise(() => {});
  }
  const server = await start(withJobs({ stuck: { run, timeout: '100ms', retries: 0 } }));
  const { id } = await server.jobs.enqueue('stuck');
  expect(await reaches(server, id, 'FAILED')).toEqual({
    id,
    name: 'stuck',
    state: 'FAILED',
    progress: null,
    result: null,
    attempts: 1,
  });
  expect(signal.aborted).toBe(true);
  expect(await notes(server)).toEqual([]);
  expect(server.logs.find(({ msg }) => msg === 'A job failed for good.').err.message).toBe(
    'The job timed out after 100 ms.',
  );
});

test('a backlog runs in full, within its concurrency', async () => {
  let [running, most, done] = [0, 0, 0];
  async function run() {
    most = Math.max(most, ++running);
    await new Promise((resolve) => setTimeout(resolve, 30));
    running--;
    done++;
  }
  const server = await start(withJobs({ busy: { run, concurrency: 3 } }));
  for (let count = 0; count < 12; count++) await server.jobs.enqueue('busy', null, { delay: '1s' });
  server.clock.advance('1s');
  await eventually(() => done === 12);
  expect(most).toBe(3);
});

test("row rules neither hinder enqueue nor apply to a job's em", async () => {
  const config = withJobs({ write });
  const guarded =
    'type Note @auth(owner: "text") { text: String } extend type Query { mine: [Note!]! @auth }';
  const server = await start({
    ...config,
    typeDefs: `${config.typeDefs} ${guarded}`,
    resolvers: {
      ...config.resolvers,
      Query: { ...config.resolvers.Query, mine: (_, __, { em }) => em.find('Note', {}) },
    },
  });
  const { data } = await server.execute('mutation { start(name: "write", data: "bob") }', {
    viewer: { id: 'ann' },
  });
  await reaches(server, data.start, 'SUCCEEDED');
  const mine = async (id) => (await server.execute('{ mine { text } }', { viewer: { id } })).data.mine;
  expect([await mine('ann'), await mine('bob')]).toEqual([[], [{ text: 'bob' }]]);
});

test('enqueue names what is wrong', async () => {
  const { jobs } = await start(withJobs({ write }));
  await expect(jobs.enqueue('wrote')).rejects.toThrow('There is no job named "wrote". Did you mean write?');
  await expect(jobs.enqueue('write', 1n)).rejects.toThrow(
    'The data of the job write cannot be written as JSON.',
  );
  await expect(jobs.enqueue('write', 'x'.repeat(300_000))).rejects.toThrow('is over 256 KiB');
  await expect(jobs.enqueue('write', 'x', { delay: 5 })).rejects.toThrow('delay: Write a positive number');
  await expect(jobs.enqueue('write', 'x', { dealy: '5s' })).rejects.toThrow('takes one option');
});

test.each([
  [{ cron: '5' }, 'Expected a cron expression'],
  [{ cron: '0 0 31 2 *' }, 'Expected a cron expression'],
  [{ cron: '@daily', timezone: 'Mars/Olympus' }, 'Expected a time zone'],
  [{ timeout: '30d' }, 'At most "24d".'],
  [{ retrys: 1 }, 'Did you mean retries?'],
])('%j stops start-up', async (options, message) => {
  expect(await problems(withJobs({ bad: { run: write, ...options } }))).toEqual([
    expect.stringContaining(message),
  ]);
});

test('a narrow credential reads only the jobs that it started', async () => {
  const config = withJobs({ idle() {} });
  const rule = '@auth(scopes: ["jobs"])';
  const server = await start({
    ...config,
    typeDefs: `type Query { notes: [String!]! @public, state(id: ID!): String ${rule} }
      type Mutation { start(name: String!): ID ${rule} }`,
  });
  const ann = { id: 'ann', scopes: ['jobs'] };
  const viewers = [
    ann,
    { ...ann, narrow: true, claims: { key: 'one' } },
    { ...ann, narrow: true, claims: { client_id: 'two' } },
    { ...ann, resource: { type: 'Note', id: '1' } },
  ];
  const readers = [];
  for (const starter of viewers) {
    const { data } = await server.execute('mutation { start(name: "idle") }', { viewer: starter });
    const read = (viewer) => server.execute(`{ state(id: "${data.start}") }`, { viewer });
    const results = await Promise.all(viewers.map(read));
    readers.push(results.flatMap((result, at) => (result.data.state ? [at] : [])));
  }
  expect(readers).toEqual([[0], [0, 1], [0, 2], [3]]);
});

test.each([
  ['throws null', () => Promise.reject(null)],
  ['throws a symbol', () => Promise.reject(Symbol('odd'))],
  ['throws a bare object', () => Promise.reject(Object.create(null))],
  ['returns a BigInt', () => 1n],
  ['returns a function', () => () => {}],
])('a handler that %s fails, and its writes are undone', async (_, end) => {
  const run = (_, context) => (write('undone', context), end());
  const server = await start(withJobs({ odd: { run, retries: 0 } }));
  await reaches(server, (await server.jobs.enqueue('odd')).id, 'FAILED');
  expect(await notes(server)).toEqual([]);
});

test.each([
  ['30 2 * * *', '2026-10-24T12:00Z', '2026-10-25T00:30Z'],
  ['30 2 * * *', '2026-10-25T01:10Z', '2026-10-26T01:30Z'],
  ['30 * * * *', '2026-10-25T01:10Z', '2026-10-25T01:30Z'],
])('as the clocks of Paris go back, "%s" after %s fires at %s', (cron, after, firing) => {
  const { firingAfter } = jobOf('nightly', { run() {}, cron, timezone: 'Europe/Paris' });
  expect(new Date(firingAfter(Date.parse(after)))).toEqual(new Date(firing));
});
