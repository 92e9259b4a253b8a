// The share of reads that the cache answers while tenants write, and what a write costs.
//   node bench/writes.js [--read find,em.find] [--path team,project.team] [--requests 3000] [--rounds 2]
//                        [--seed 1] [--profile]
// Needs `npm run build`, redis-server and TEST_POSTGRES_URL. Exits with 1 at a stale answer, or if too few reads hit.
import { randomFrom } from './chaos/random.js';
import { readFlags } from './harness/flags.js';
import { runAndClose } from './harness/processes.js';
import { describeProfiles } from './harness/profile.js';
import { kindFor, startStores, startTracker, teamsOf, WRITES } from './harness/teams.js';
import { PATHS, READS } from './harness/tracker.js';

const TENANTS = 100;
const ONE_WRITE_IN = 20;
const TARGET = 0.85;
const AT_ONCE = 10;

const flags = readFlags(
  {
    read: { type: 'string', multiple: true, default: Object.keys(READS) },
    path: { type: 'string', multiple: true, default: Object.keys(PATHS) },
    requests: { type: 'string', default: '3000' },
    rounds: { type: 'string', default: '2' },
    seed: { type: 'string', default: '1' },
    profile: { type: 'boolean', default: false },
  },
  ({ values, names, amount }) => ({
    ...values,
    reads: names('read', READS),
    paths: names('path', PATHS),
    rounds: amount('rounds', Number.isInteger),
    requests: amount('requests', (count) => Number.isInteger(count) && count >= ONE_WRITE_IN),
  }),
);

async function forEach(teams, work) {
  for (let at = 0; at < teams.length; at += AT_ONCE)
    await Promise.all(teams.slice(at, at + AT_ONCE).map(work));
}

/**
 * The reads between two writes go together, but one team's in turn, and a write goes alone. So the seed decides each
 * hit, and each read has just one right answer.
 */
async function mix(server, teams) {
  const random = randomFrom(flags.seed);
  const counts = { reads: 0, hits: 0 };
  const reading = new Map();
  async function readAfter(earlier, team) {
    await earlier;
    counts.reads++;
    if (await server.read(team)) counts.hits++;
  }
  await forEach(teams, server.read);
  const cost = await server.costOf(async () => {
    for (let n = 1; n <= flags.requests; n++) {
      const team = random.pick(teams);
      if (n % ONE_WRITE_IN !== 0) reading.set(team, readAfter(reading.get(team), team));
      else {
        await Promise.all(reading.values());
        await server.write(team, WRITES[kindFor(team, random)](team, random));
      }
    }
    await Promise.all(reading.values());
  });
  return { ...counts, cost };
}

/** Each team makes one write of a kind, and then reads, which is not counted. */
async function costsOfWrites(server, teams) {
  const random = randomFrom(flags.seed);
  const costs = Object.fromEntries(Object.keys(WRITES).map((kind) => [kind, []]));
  const profiles = [];
  for (let round = 0; round < flags.rounds; round++)
    for (const [kind, write] of Object.entries(WRITES)) {
      if (flags.profile) await server.call('startProfile');
      const cost = await server.costOf(() =>
        forEach(teams, (team) => server.write(team, write(team, random))),
      );
      costs[kind].push(cost);
      if (flags.profile) profiles.push(await server.call('stopProfile'));
      await forEach(teams, server.read);
    }
  return { costs, profiles };
}

const meanOf = (costs, name, each) => costs.reduce((sum, cost) => sum + cost[name], 0) / costs.length / each;

const rowOf = (costs, each) => ({
  'server µs': Math.round(meanOf(costs, 'cpu', each)),
  'PostgreSQL µs': Math.round(meanOf(costs, 'postgres', each)),
  'Redis µs': Math.round(meanOf(costs, 'redis', each)),
  statements: Number(meanOf(costs, 'statements', each).toFixed(2)),
});

await runAndClose(async (closers) => {
  const stores = await startStores(closers);
  const teams = teamsOf(TENANTS, 1);
  const requests = {};
  const writes = {};
  let isMet = true;

  for (const path of flags.paths)
    for (const read of flags.reads) {
      await stores.redis.flush();
      const server = await startTracker({ read, path, maxAge: 3600 }, stores, closers);
      const { reads, hits, cost } = await mix(server, teams);
      isMet &&= hits / reads >= TARGET;
      const share = Number(((100 * hits) / reads).toFixed(1));
      const name = `${read}, rule on ${path}`;
      console.error(`${name}: ${hits} of ${reads} reads hit`);
      requests[name] = { 'hits, %': share, ...rowOf([cost], flags.requests) };

      // The mutations are the same whichever way the list is read.
      if (read === flags.reads[0]) {
        const { costs, profiles } = await costsOfWrites(server, teams);
        for (const kind in costs) writes[`${kind}, rule on ${path}`] = rowOf(costs[kind], TENANTS);
        if (flags.profile)
          console.log(describeProfiles(profiles, meanOf(Object.values(costs).flat(), 'cpu', TENANTS)));
      }
      await server.stop();
    }

  const { database, redis } = stores;
  console.log(`Node ${process.versions.node}, PostgreSQL ${database.version}, Redis ${redis.version}`);
  if (database.unread) console.log(`PostgreSQL's CPU was not read. ${database.unread}`);
  console.log(`\nA request, of ${flags.requests} from ${TENANTS} tenants with one write in ${ONE_WRITE_IN}:`);
  console.table(requests);
  console.log('A write:');
  console.table(writes);
  console.log(`No read was stale. The target of ${100 * TARGET}% hits is ${isMet ? 'met' : 'missed'}.`);
  if (!isMet) process.exitCode = 1;
});
