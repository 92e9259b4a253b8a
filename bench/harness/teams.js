// The tracker as its members use it: a server, and teams that work out apart from the database what they should see.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { checkAnswer } from '../load.js';
import { createDatabase } from './database.js';
import { startRedis, startStack } from './processes.js';
import { ROLE, sign } from './tokens.js';
import { ISSUES_EACH, PROJECTS_EACH, READS, TEAMS } from './tracker.js';

export const SELECTION = '{ issues { id title project { id name } } }';

const secret = randomBytes(32).toString('hex');
let serial = TEAMS * ISSUES_EACH;

/** Each changes the team's rows, and gives the mutation that does the same. None leads back to an earlier result. */
export const WRITES = {
  insert({ issues, projects }, random) {
    const issue = { id: String(++serial), title: `Issue ${serial}`, project: random.pick(projects) };
    issues.push(issue);
    return {
      query:
        'mutation ($id: Int!, $title: String!, $project: Int!) { ok: addIssue(id: $id, title: $title, project: $project) }',
      variables: { id: serial, title: issue.title, project: Number(issue.project.id) },
    };
  },
  update({ issues }, random) {
    const issue = Object.assign(random.pick(issues), { title: `Edit ${++serial}` });
    return {
      query: 'mutation ($id: Int!, $title: String!) { ok: editIssue(id: $id, title: $title) }',
      variables: { id: Number(issue.id), title: issue.title },
    };
  },
  delete: ({ issues }) => ({
    query: 'mutation ($id: Int!) { ok: removeIssue(id: $id) }',
    variables: { id: Number(issues.shift().id) },
  }),
  'update of a parent'({ issues }, random) {
    const project = Object.assign(random.pick(issues).project, { name: `Name ${++serial}` });
    return {
      query: 'mutation ($id: Int!, $name: String!) { ok: renameProject(id: $id, name: $name) }',
      variables: { id: Number(project.id), name: project.name },
    };
  },
};

const MIX = Object.entries({ insert: 2, update: 5, delete: 2, 'update of a parent': 1 }).flatMap(
  ([kind, share]) => Array(share).fill(kind),
);

/** A kind of write from the mix. It keeps a list between half and twice its first length. */
export function kindFor({ issues }, random) {
  const kind = random.pick(MIX);
  if (kind === 'delete' && issues.length <= ISSUES_EACH / 2) return 'insert';
  return kind === 'insert' && issues.length >= ISSUES_EACH * 2 ? 'delete' : kind;
}

/** The first `count` teams, as `fill` makes them. */
export const teamsOf = (count, members) =>
  Array.from({ length: count }, (_, index) => {
    const id = index + 1;
    const idsOf = (length) => Array.from({ length }, (_, nth) => String(id + nth * TEAMS));
    const projects = idsOf(PROJECTS_EACH).map((id) => ({ id, name: `Project ${id}` }));
    return {
      id,
      projects,
      issues: idsOf(ISSUES_EACH).map((id, nth) => ({
        id,
        title: `Issue ${id}`,
        project: projects[nth % PROJECTS_EACH],
      })),
      tokens: Array.from({ length: members }, (_, nth) =>
        sign(secret, `member-${id}-${nth}`, ROLE, { tenants: { [id]: [] } }),
      ),
    };
  });

/** The JSON of `SELECTION` for a member, once the team's writes have committed. */
export const resultOf = ({ issues }) => JSON.stringify({ issues });

export async function startStores(closers) {
  const { TEST_POSTGRES_URL } = process.env;
  assert(TEST_POSTGRES_URL, 'TEST_POSTGRES_URL must name a server that may create databases.');
  const database = await createDatabase(TEST_POSTGRES_URL, closers);
  await database.need('tracker');
  return { database, redis: await startRedis(closers) };
}

export async function startTracker({ read, path, ...options }, { database, redis }, closers) {
  const stack = await startStack(
    {
      ...options,
      ...READS[read],
      file: 'gatewright',
      data: 'tracker',
      tenantPath: path,
      limit: { max: 1_000_000, seconds: 1 },
      secret,
      redisUrl: redis.url,
      databaseUrl: database.url,
    },
    closers,
  );

  /** Sends as the team's first member, and fails unless the answer is `data`. Gives the response's headers. */
  async function send({ tokens }, params, data) {
    const body = JSON.stringify(params);
    const headers = {
      authorization: `Bearer ${tokens[0]}`,
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(body),
    };
    const signal = globalThis.AbortSignal.timeout(30_000);
    const [response] = await once(
      request(stack.url, { method: 'POST', headers, signal }).end(body),
      'response',
    );
    checkAnswer({ status: String(response.statusCode), body: await text(response) }, data);
    return response.headers;
  }

  const totals = async () => ({
    ...(await stack.call('usage')),
    postgres: await database.cpu?.(),
    redis: await redis.cpu(),
  });

  return {
    ...stack,
    /** Whether it was a hit. */
    read: async (team) => (await send(team, { query: SELECTION }, resultOf(team)))['x-cache'] === 'HIT',
    write: (team, mutation) => send(team, mutation, '{"ok":true}'),
    /** What `work` took: statements, operations, and microseconds of CPU. PostgreSQL's is NaN if it cannot be read. */
    async costOf(work) {
      const before = await totals();
      await work();
      const after = await totals();
      const names = ['cpu', 'postgres', 'redis', 'statements', 'operations'];
      return Object.fromEntries(names.map((name) => [name, after[name] - before[name]]));
    },
  };
}
