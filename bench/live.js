// Holds 5,000 live queries on one server process, each on its own loopback socket, while their tenants write.
//   node bench/live.js [--read find] [--path team] [--tenants 500] [--rate 20] [--seconds 120] [--idle 35] [--seed 1]
//                      [--profile]
// Needs `npm run build`, redis-server, TEST_POSTGRES_URL, and over 5,000 open files for a process (ulimit -n).
// Exits with 1 if a client gets a wrong result or misses the last one, or if a target is missed.
import assert from 'node:assert/strict';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { randomFrom } from './chaos/random.js';
import { readFlags } from './harness/flags.js';
import { runAndClose } from './harness/processes.js';
import { describeProfiles } from './harness/profile.js';
import { kindFor, resultOf, SELECTION, startStores, startTracker, teamsOf, WRITES } from './harness/teams.js';
import { PATHS, READS, TEAMS } from './harness/tracker.js';

const VIEWERS_EACH = 10;
const OPENING_AT_ONCE = 20;
const MOST_MB = 600;
const MOST_P99_MS = 500;
const PATIENCE_MS = 60_000;
/** Runs that change no result may still be under way when the last client is up to date. */
const SETTLE_MS = 1000;

const flag = (value) => ({ type: 'string', default: String(value) });
const flags = readFlags(
  {
    read: { type: 'string', multiple: true, default: ['find'] },
    path: { type: 'string', multiple: true, default: ['team'] },
    tenants: flag(TEAMS),
    rate: flag(20),
    seconds: flag(120),
    // Long enough for every credential to be checked again.
    idle: flag(35),
    seed: flag(1),
    profile: { type: 'boolean', default: false },
  },
  ({ values, names, amount }) => {
    const [[read, ...moreReads], [path, ...morePaths]] = [names('read', READS), names('path', PATHS)];
    if (moreReads.length + morePaths.length > 0) throw new Error('--read and --path take one name each.');
    return {
      ...values,
      read,
      path,
      tenants: amount('tenants', (count) => Number.isInteger(count) && count <= TEAMS),
      rate: amount('rate'),
      seconds: amount('seconds'),
      idle: amount('idle'),
    };
  },
);

/** For each write and each of its team's viewers, the milliseconds until a result had it. */
const delays = [];
let received = 0;
let fail;
const failure = new Promise((_, reject) => (fail = reject));

/** `team.history` has each result that the team has had, and when its write was due. A client may skip, but not go back. */
function watch(url, team, token, closers) {
  const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws', {
    perMessageDeflate: false,
  });
  const send = (message) => socket.send(JSON.stringify(message));
  const client = { team, at: -1 };
  closers.push(() => socket.removeAllListeners('close').terminate());

  function take({ data, errors }) {
    const now = performance.now();
    assert.equal(errors, undefined, `A live query failed: ${JSON.stringify(errors)}`);
    const result = JSON.stringify(data);
    const at = team.history.findLastIndex((state) => state.result === result);
    assert(at >= 0, `Team ${team.id} got a result that it never had: ${result}`);
    assert(at > client.at, `Team ${team.id} got result ${at} after result ${client.at}.`);
    for (const { due } of team.history.slice(Math.max(client.at, 0) + 1, at + 1)) delays.push(now - due);
    client.at = at;
    received++;
  }

  return new Promise((resolve) => {
    socket.on('open', () => send({ type: 'connection_init', payload: { authorization: `Bearer ${token}` } }));
    socket.on('message', (text) => {
      try {
        const { type, payload } = JSON.parse(text);
        if (type === 'connection_ack')
          send({ id: '1', type: 'subscribe', payload: { query: `query @live ${SELECTION}` } });
        else if (type === 'ping') send({ type: 'pong' });
        else if (type === 'next') resolve((take(payload), client));
        else assert.fail(`A live query ended: ${text}`);
      } catch (error) {
        fail(error);
      }
    });
    socket.on('error', fail).on('close', (code) => fail(new Error(`A socket closed with ${code}.`)));
  });
}

async function openAll(url, teams, closers) {
  const waiting = teams.flatMap((team) => team.tokens.map((token) => ({ team, token })));
  const clients = [];
  async function openInTurn() {
    for (let next; (next = waiting.pop());) clients.push(await watch(url, next.team, next.token, closers));
  }
  for (let n = 0; n < OPENING_AT_ONCE; n++) openInTurn().catch(fail);
  await until(() => teams.length * VIEWERS_EACH - clients.length, 'have no first result');
  return clients;
}

/** Waits until `count()` of the clients is none, for as long as it keeps falling. */
async function until(count, what) {
  let least = Infinity;
  for (let left, end; (left = count()) > 0; await sleep(50)) {
    if (left < least) [least, end] = [left, performance.now() + PATIENCE_MS];
    assert(performance.now() < end, `${left} clients ${what}.`);
  }
}

/** Writes leave on time, whatever became of earlier ones. Only one team's wait for each other, to keep their order. */
async function writeAll(server, teams, count) {
  const random = randomFrom(flags.seed);
  const durations = [];
  const began = performance.now();
  for (let n = 0; n < count; n++) {
    const due = began + (n * 1000) / flags.rate;
    await sleep(Math.max(0, due - performance.now()));
    const team = random.pick(teams);
    const mutation = WRITES[kindFor(team, random)](team, random);
    team.history.push({ result: resultOf(team), due });
    team.written = Promise.resolve(team.written)
      .then(() => server.write(team, mutation))
      .then(() => durations.push(performance.now() - due), fail);
  }
  await Promise.all(teams.map((team) => team.written));
  return durations;
}

const percentile = (numbers, share) => Float64Array.from(numbers).sort()[Math.floor(numbers.length * share)];
const spreadOf = (times) =>
  `p50 ${percentile(times, 0.5).toFixed(0)} ms, p99 ${percentile(times, 0.99).toFixed(0)} ms`;
const megabytes = (bytes) => `${(bytes / 1e6).toFixed(0)} MB`;
const milliseconds = (microseconds) => `${(microseconds / 1000).toFixed(1)} ms`;

async function measure(closers) {
  const stores = await startStores(closers);
  const server = await startTracker({ read: flags.read, path: flags.path, live: {} }, stores, closers);
  const teams = teamsOf(flags.tenants, VIEWERS_EACH);
  for (const team of teams) team.history = [{ result: resultOf(team) }];
  const { database, redis } = stores;
  console.log(`Node ${process.versions.node}, PostgreSQL ${database.version}, Redis ${redis.version}`);
  if (database.unread) console.log(`PostgreSQL's CPU was not read. ${database.unread}`);

  async function phase(title, work, each, unit, mutations = 0) {
    const [began, own, before] = [performance.now(), process.cpuUsage(), received];
    const cost = await server.costOf(work);
    const { user, system } = process.cpuUsage(own);
    const { rss, heap } = await server.call('usage');
    const cpu = { server: cost.cpu, PostgreSQL: cost.postgres, Redis: cost.redis, clients: user + system };
    const shares = Object.entries(cpu).map(([name, used]) => `${name} ${milliseconds(used / each)}`);
    console.log(`\n${title}, in ${((performance.now() - began) / 1000).toFixed(1)} s`);
    console.log(
      `  ${cost.operations - mutations} runs, ${cost.statements} statements, ${received - before} results sent`,
    );
    console.log(`  CPU for each ${unit}: ${shares.join(', ')}`);
    console.log(`  resident ${megabytes(rss)}, heap ${megabytes(heap)}`);
    return cost;
  }

  let clients, durations, profile;
  const queries = flags.tenants * VIEWERS_EACH;
  const open = async () => (clients = await openAll(server.url, teams, closers));
  await phase(`Opened ${queries} live queries of ${flags.tenants} tenants`, open, queries, 'query');

  const writes = Math.ceil(flags.rate * flags.seconds);
  async function write() {
    if (flags.profile) await server.call('startProfile');
    durations = await writeAll(server, teams, writes);
    const behind = () => clients.filter(({ team, at }) => at < team.history.length - 1).length;
    await until(behind, 'do not have the present result');
    await sleep(SETTLE_MS);
    if (flags.profile) profile = await server.call('stopProfile');
  }
  const busy = await phase(`Made ${writes} writes, ${flags.rate} a second`, write, writes, 'write', writes);
  assert.equal(delays.length, writes * VIEWERS_EACH);
  console.log(`  from sending a write to its answer: ${spreadOf(durations)}`);
  console.log(`  from sending a write to a client's result: ${spreadOf(delays)}`);
  if (profile) console.log(describeProfiles([profile], busy.cpu / writes));

  const idle = await phase('Made no writes', () => sleep(flags.idle * 1000), flags.idle, 'second');
  const { peak } = await server.call('usage');
  const p99 = percentile(delays, 0.99);

  console.log('\nEvery client has the present result.');
  for (const [isMet, measured, target] of [
    [peak < MOST_MB * 1e6, `peak resident ${megabytes(peak)}`, `under ${MOST_MB} MB`],
    [p99 < MOST_P99_MS, `p99 to a client ${p99.toFixed(0)} ms`, `under ${MOST_P99_MS} ms`],
    [idle.statements === 0, `${idle.statements} statements with no writes`, 'none'],
  ]) {
    console.log(`${isMet ? 'met   ' : 'MISSED'}  ${measured} (target: ${target})`);
    if (!isMet) process.exitCode = 1;
  }
}

try {
  await runAndClose((closers) => Promise.race([measure(closers), failure]));
} catch (error) {
  // The phase that was under way would go on.
  console.error(error);
  process.exit(1);
}
