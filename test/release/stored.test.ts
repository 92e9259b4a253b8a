import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, jest, test } from '@jest/globals';
import { Redis } from 'ioredis';
import { ask, get, query, SESSION, signIn, totpAt } from '../accounts/admin-project.js';
import { outcome } from '../accounts/passwords-support.js';
import { project, run } from '../support/command.js';
import { gitHubStandIn, throughProvider } from '../support/providers.js';
import { listen } from '../support/server.js';
import {
  describeOnDatabases,
  describeWith,
  eventually,
  POSTGRES_SCHEMA,
  startRedis,
  tempFolder,
} from '../support/services.js';
import config from './project/gatewright.config.js';
import { shared } from './project/shared.js';

const PROJECT = fileURLToPath(new URL('project', import.meta.url));
const read = (name) => readFileSync(new URL(`dumps/${name}`, import.meta.url), 'utf8');
const heldFor = (kind) => JSON.parse(read(`${kind}.json`));

/** A server as `serve` would run it. Its clock starts from its first reading of the time: a minute after the dump. */
function serveAfter({ madeAt, jwtSecret }, settings, env) {
  const now = jest.spyOn(Date, 'now').mockReturnValueOnce(madeAt + 60_000);
  const starting = listen(settings, { mode: 'serve', root: PROJECT, env: { JWT_SECRET: jwtSecret, ...env } });
  now.mockRestore();
  return starting;
}

async function restoreRedis() {
  const { url } = await startRedis();
  const redis = new Redis(url);
  try {
    for (const line of read('redis.jsonl').trim().split('\n')) {
      const [name, ...values] = JSON.parse(line);
      await redis.call(name, ...values.map((value) => Buffer.from(value, 'latin1')));
    }
  } finally {
    redis.disconnect();
  }
  return url;
}

async function expectCountsAndGrants(server, { accessToken, link, revokedLink }) {
  const does = async (token, document) => outcome(await ask(server, token, document));
  // Each allowance has one call left.
  for (const field of ['sliding', 'fixed', 'tokenBucket', 'leakyBucket', 'named(topic: "a")']) {
    const calls = [await does(accessToken, `{ ${field} }`), await does(accessToken, `{ ${field} }`)];
    expect([field, ...calls]).toEqual([field, 'ok', 'RATE_LIMITED']);
  }
  expect(await does(accessToken, '{ named(topic: "b") }')).toBe('ok');

  expect(await get(server, link, '{ link(id: 1) }')).toBe('1');
  expect(await does(revokedLink, '{ link(id: 2) }')).toBe('UNAUTHENTICATED INVALID');
  await get(server, null, 'mutation { unshare(id: 1) }');
  expect(await does(link, '{ link(id: 1) }')).toBe('UNAUTHENTICATED INVALID');
}

async function expectJobs(server, { accessToken, finishedJob, waitingJob }) {
  const status = (id) => get(server, accessToken, `{ job(id: "${id}") }`);
  expect(await status(finishedJob)).toBe('SUCCEEDED finished');
  await eventually(async () => (await status(waitingJob)) === 'SUCCEEDED waiting');
  const notes = await get(server, accessToken, '{ notes { text } }');
  expect(notes.map(({ text }) => text)).toEqual(["Ann's, café", 'finished', 'waiting']);
}

async function expectAccounts(server, held) {
  const ann = (code?) => signIn(server, 'ann@example.com', held.password, code);
  await expect(ann()).rejects.toThrow('MFA_REQUIRED');
  for (const { accessToken } of [
    held,
    await ann(totpAt(held.totpSecret, server.clock.now())),
    await ann(held.recoveryCode),
    await get(server, null, `mutation { refreshSession(refreshToken: "${held.refreshToken}") ${SESSION} }`),
  ]) {
    expect(await ask(server, accessToken, '{ vault me { email roles } }')).toEqual({
      data: { vault: true, me: { email: 'ann@example.com', roles: ['ADMIN'] } },
    });
  }
  expect(outcome(await ask(server, held.endedAccessToken, '{ me { id } }'))).toBe('UNAUTHENTICATED INVALID');

  expect(await get(server, held.apiKey, '{ me { email } }')).toEqual({ email: 'ann@example.com' });
  expect(await get(server, held.scopedKey, '{ noteCount }')).toBe(3);
  expect(outcome(await ask(server, held.scopedKey, '{ me { id } }'))).toBe('FORBIDDEN');

  // The release let one address have two accounts.
  for (const [email, notes] of [
    ['kim@bücher.example', [{ text: "Kim's" }]],
    ['kim@xn--bcher-kva.example', []],
  ]) {
    const { accessToken } = await signIn(server, email, held.password);
    expect(await ask(server, accessToken, '{ me { email } notes { text } }')).toEqual({
      data: { me: { email }, notes },
    });
  }
}

async function expectDatabaseToWork(kind, env, settings = config) {
  const held = heldFor(kind);
  await query(env.DATABASE_URL, read(`${kind}.sql`).replaceAll('public.', `${POSTGRES_SCHEMA}.`));
  const server = await serveAfter(held, settings, env);
  await expectJobs(server, held);
  await expectAccounts(server, held);
  await expectCountsAndGrants(server, held);
  expect(await get(server, held.accessToken, 'mutation { addNote(text: "new") { id } }')).toEqual({
    id: '5',
  });
  return server;
}

describeOnDatabases("the release's database", (newDatabase, kind) => {
  test('opens, and all that is in it works', async () => {
    await expectDatabaseToWork(kind, { DATABASE_URL: await newDatabase() });
  });

  test('keeps its keys as they were with tenant keys on, and takes one beside them', async () => {
    const [held, DATABASE_URL] = [heldFor(kind), await newDatabase()];
    await query(DATABASE_URL, read(`${kind}.sql`).replaceAll('public.', `${POSTGRES_SCHEMA}.`));
    const identify = ({ viewer }) => viewer && { ...viewer, tenants: { x: [] } };
    const settings = { ...config, accounts: { ...config.accounts, tenantKeys: true }, auth: { identify } };
    const server = await serveAfter(held, settings, { DATABASE_URL });
    const { secret } = await get(
      server,
      held.accessToken,
      'mutation { createApiKey(name: "x", tenant: "x") { secret } }',
    );
    expect(await get(server, held.accessToken, '{ apiKeys { tenant } }')).toEqual(
      ['x', null, null].map((tenant) => ({ tenant })),
    );
    expect(outcome(await ask(server, secret, '{ notes { text } }'))).toBe('FORBIDDEN');
    expect(await get(server, held.apiKey, '{ me { email } }')).toEqual({ email: 'ann@example.com' });
    expect(await get(server, held.scopedKey, '{ noteCount }')).toBeGreaterThan(0);
  });

  test('opens with `providers` on, and an account of its own links one', async () => {
    const providers = { github: (await gitHubStandIn()).options };
    const accounts = { ...config.accounts, providers, returnUrls: ['/'] };
    const server = await expectDatabaseToWork(
      kind,
      { DATABASE_URL: await newDatabase() },
      { ...config, accounts },
    );
    async function returned() {
      const { code, verifier } = await throughProvider(new URL('/oauth/github/start', server.url));
      return `code: "${code}", verifier: "${verifier}"`;
    }
    const { accessToken, password, totpSecret } = heldFor(kind);
    const otp = () => (server.clock.advance('30s'), `otp: "${totpAt(totpSecret, server.clock.now())}"`);
    await get(
      server,
      accessToken,
      `mutation { linkProvider(${await returned()}, password: "${password}", ${otp()}) { id } }`,
    );
    const session = await get(
      server,
      null,
      `mutation { finishSignIn(${await returned()}, ${otp()}) ${SESSION} }`,
    );
    expect(await get(server, session.accessToken, '{ vault }')).toBe(true);
  });
});

describeWith(['redis-server'], "the release's Redis", () => {
  test('opens beside its database, and the job that is queued in both runs once', async () => {
    const DATABASE_URL = `sqlite:${join(tempFolder(), 'test.db')}`;
    await expectDatabaseToWork('sqlite', { DATABASE_URL, REDIS_URL: await restoreRedis() });
  });

  test('holds the counts and grants of a project with no database', async () => {
    const held = heldFor('redis');
    await expectCountsAndGrants(await serveAfter(held, shared, { REDIS_URL: await restoreRedis() }), held);
  });
});

/** A copy of the project, with one piece of one file replaced. */
function projectWith(file, before, after) {
  const cwd = project();
  cpSync(PROJECT, cwd, { recursive: true });
  writeFileSync(join(cwd, file), readFileSync(join(cwd, file), 'utf8').replace(before, after));
  return cwd;
}

test("the release's report shows a widened rule and accounts' new fields, and nothing else", async () => {
  const cwd = projectWith('schema/notes.graphql', 'requires: ADMIN', 'requires: USER');
  const { code, stdout } = await run(['check', '--against', 'access.json', '--format', 'json'], { cwd });
  expect(JSON.parse(stdout)).toMatchObject({
    passed: false,
    findings: [
      { kind: 'widened', where: 'Query.vault' },
      { kind: 'added', where: 'AccountSession.cursor' },
      { kind: 'added', where: 'Query.sessions(after:)' },
      { kind: 'added', where: 'Query.sessions(first:)' },
    ],
  });
  expect(code).toBe(1);
});

test("the release's snapshots give a migration for a new column, and for nothing else", async () => {
  const cwd = projectWith(
    'gatewright.config.ts',
    'text: p.text(),',
    'text: p.text(), title: p.text().nullable(),',
  );
  expect(await run(['migrate', 'create', '--name', 'title'], { cwd })).toMatchObject({ code: 0 });
  for (const kind of ['sqlite', 'postgresql']) {
    const folder = join(cwd, 'migrations', kind);
    const name = readdirSync(folder).find((each) => each.endsWith('_title.ts'));
    const [up] = readFileSync(join(folder, name), 'utf8').split('down()');
    expect(up.match(/addSql\(\s*.*/g)).toEqual([
      expect.stringMatching(/alter table .note. add column .title. text null;/),
    ]);
  }
});
