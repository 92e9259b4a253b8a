// Runs the built Gatewright beside its peers on the same works, and prints a report in Markdown.
//   node bench/run.js [--work W]... [--stack S]... [--brief] [--rounds N] [--seconds N] [--warmup N] [--warm-requests N]
//                     [--profile] [--remember-tokens]
// It starts its own redis-server, and makes a database of its own at TEST_POSTGRES_URL for the works that need one.
// Exits with 1 if CPU or statements grow too fast with the rows.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFlags } from './harness/flags.js';
import { runAndClose, startRedis, startStack } from './harness/processes.js';
import { LOW_LIMIT, prove } from './harness/prove.js';
import { ROLE, sign } from './harness/tokens.js';
import { load } from './load.js';
import { describeMachine, describeSetting, describeTargets, describeWork, growthOf } from './report.js';
import { STACKS } from './stacks.js';
import { USERS, WORKS } from './works.js';

// graphql-rate-limit reads and writes a timestamp for every call in the window, so a long one would cripple it.
const LIMIT = { max: 1_000_000, seconds: 1 };
const MAX_AGE = 3600;
// A process that has waited for its turn has cold caches and a shrunken heap.
const REWARM_SECONDS = 0.25;
// V8 optimises by the number of calls, which a slow work is long in reaching, so a warm-up counts requests too.
const FULL = { rounds: '20', warmup: '4', 'warm-requests': '2000' };
const BRIEF = { rounds: '4', warmup: '1', 'warm-requests': '500' };

const flags = readFlags(
  {
    work: { type: 'string', multiple: true, default: Object.keys(WORKS) },
    stack: { type: 'string', multiple: true, default: Object.keys(STACKS) },
    brief: { type: 'boolean', default: false },
    rounds: { type: 'string' },
    seconds: { type: 'string', default: '0.75' },
    warmup: { type: 'string' },
    'warm-requests': { type: 'string' },
    profile: { type: 'boolean', default: false },
    'remember-tokens': { type: 'boolean', default: false },
  },
  ({ values, names, amount }) => {
    for (const [flag, value] of Object.entries(values.brief ? BRIEF : FULL)) values[flag] ??= value;
    return {
      works: names('work', WORKS),
      stacks: names('stack', STACKS),
      rounds: amount('rounds', Number.isInteger),
      seconds: amount('seconds'),
      warmup: amount('warmup'),
      warmRequests: amount('warm-requests', Number.isInteger),
      profile: values.profile,
      rememberTokens: values['remember-tokens'],
    };
  },
);
const secret = randomBytes(32).toString('hex');

const stacksOf = (work) => flags.stacks.filter((name) => work.stacks.includes(name));

/** A cell is one stack's process, with the work as that stack is asked it. */
async function openCell(name, size, general, { redis, database, closers }) {
  const work = { ...general, ask: (n) => general.ask(n, { stack: name, size }) };
  const options = {
    file: STACKS[name].file,
    ...STACKS[name].options,
    secret,
    rememberTokens: flags.rememberTokens,
    redisUrl: redis.url,
    ...(work.data && { data: work.data, databaseUrl: database.url, reader: database.reader }),
    byFind: work.byFind,
    maxAge: work.cached && MAX_AGE,
  };
  const [proved, stack] = await Promise.all(
    [LOW_LIMIT, LIMIT].map((limit) => startStack({ ...options, limit }, closers)),
  );
  await prove(name, proved, work, { secret, redis });
  await proved.stop();
  const tokens = options.withSessions
    ? await stack.call('sessions', USERS)
    : Array.from({ length: USERS }, (_, user) => sign(secret, `user-${user}`, ROLE, work.claims?.(user)));
  return { name, size, work, stack, tokens, runs: [] };
}

async function measure({ name, work, stack, tokens }, { redis, database }) {
  const usage = async () => ({
    redisCpu: await redis.cpu(),
    databaseCpu: work.data && database.cpu ? await database.cpu() : 0,
    ...(await stack.call('usage')),
  });
  await load(stack.url, work, tokens, REWARM_SECONDS);
  if (flags.profile) await stack.call('startProfile');
  const before = await usage();
  const { requests, throughput, p99 } = await load(stack.url, work, tokens, flags.seconds);
  const after = await usage();
  const profile = flags.profile && (await stack.call('stopProfile'));

  const resolved = after.resolved - before.resolved;
  const expected = work.cached || work.byFind ? 0 : requests;
  assert.equal(resolved, expected, `${name} resolved ${resolved} of ${requests} requests.`);
  const [cpu, databaseCpu, redisCpu, statements] = ['cpu', 'databaseCpu', 'redisCpu', 'statements'].map(
    (figure) => (after[figure] - before[figure]) / requests,
  );
  assert.ok(!work.data || statements >= 1, `${name} answered some requests without the database.`);
  const totalCpu = cpu + databaseCpu;
  return { cpu, databaseCpu, totalCpu, redisCpu, statements, throughput, p99, rss: after.rss / 1e6, profile };
}

/** Goes by the server's CPU time, so that a busy machine leaves V8 no less warm. */
async function warm({ size, work, stack, tokens }) {
  // Each call goes on with the next tokens, until every user's answer is in the cache.
  let filled = 0;
  while (work.cached && filled < USERS) filled += (await load(stack.url, work, tokens, 0.5)).requests;
  const cpuSeconds = async () => (await stack.call('usage')).cpu / 1e6;
  const enough = (await cpuSeconds()) + flags.warmup;
  // Every size of a work is warmed with as many rows.
  const least = size ? (flags.warmRequests * work.sizes[0]) / size : flags.warmRequests;
  let requests = 0;
  while (requests < least || (await cpuSeconds()) < enough)
    requests += (await load(stack.url, work, tokens, 0.5)).requests;
}

async function runWork(work, services) {
  if (work.data) await services.database.need(work.data);
  const cells = [];
  for (const name of stacksOf(work)) {
    for (const size of work.sizes ?? [undefined]) cells.push(await openCell(name, size, work, services));
  }
  await services.redis.flush();
  for (const cell of cells) await warm(cell);
  for (let round = 0; round < flags.rounds; round++) {
    // Each round starts with another stack.
    for (let turn = 0; turn < cells.length; turn++) {
      const cell = cells[(round + turn) % cells.length];
      cell.runs.push(await measure(cell, services));
    }
  }
  for (const { stack } of cells) await stack.stop();
  return cells;
}

function reasonToSkip(work) {
  if (work.data && !process.env.TEST_POSTGRES_URL) return 'TEST_POSTGRES_URL is not set.';
  const { node } = process.versions;
  const tooNew = stacksOf(work).find((name) => STACKS[name].node > parseInt(node));
  if (!tooNew) return undefined;
  const { title, node: least } = STACKS[tooNew];
  return `${title} needs Node ${least} or later, and this is ${node}. \`--stack gatewright\` runs the work without it.`;
}

async function main(closers) {
  const works = flags.works.map((name) => WORKS[name]).filter((work) => stacksOf(work).length > 0);
  if (works.length === 0) throw new Error('None of those stacks takes part in those works.');
  const redis = await startRedis(closers);
  const database =
    works.some((work) => work.data && !reasonToSkip(work)) &&
    (await (await import('./harness/database.js')).createDatabase(process.env.TEST_POSTGRES_URL, closers));
  console.log(describeMachine({ redis, database }));
  console.log(`${describeSetting({ ...flags, users: USERS })}\n`);

  const results = [];
  for (const work of works) {
    if (reasonToSkip(work)) {
      console.log(`## ${work.title}\n\nSkipped: ${reasonToSkip(work)}\n`);
      continue;
    }
    const cells = await runWork(work, { redis, database, closers });
    console.log(`${describeWork(work, cells, database)}\n`);
    results.push({ work, cells });
  }
  console.log(describeTargets(results, database));
  if (results.some((result) => growthOf(result).some(({ isMet }) => !isMet))) process.exitCode = 1;
}

await runAndClose(main);
