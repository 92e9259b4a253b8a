// Has a built release write the files that stored.test.ts opens. See README.md.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { TOTP } from 'otpauth';

const [release, postgresUrl, redisUrl] = process.argv.slice(2);
if (!redisUrl) throw new Error('Usage: node write.js RELEASE_FOLDER EMPTY_POSTGRES_URL EMPTY_REDIS_URL');
const COMMAND = resolve(release, 'dist/cli/main.js');
const JWT_SECRET = 'the-secret-of-the-release-fixtures-and-nothing-else';
const PASSWORD = 'seven herons wade upstream';
const COUNTED = '{ sliding fixed tokenBucket leakyBucket named(topic: "a") }';

const here = import.meta.dirname;
const project = mkdtempSync(join(tmpdir(), 'gatewright-release-'));
const run = (program, args, options) => execFileSync(program, args, { encoding: 'utf8', ...options });
const gatewright = (args, env, input) =>
  run(process.execPath, [COMMAND, ...args], { cwd: project, env: { PATH: process.env.PATH, ...env }, input });
const save = (name, value) =>
  writeFileSync(join(here, name), typeof value === 'string' ? value : `${JSON.stringify(value, null, 2)}\n`);

/** Runs `work` against `gatewright serve`. It gets a function that gives the value of an operation's first field. */
async function serving(env, work) {
  const child = spawn(process.execPath, [COMMAND, 'serve', project], {
    env: { PATH: process.env.PATH, HOST: '127.0.0.1', PORT: '0', JWT_SECRET, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(child, 'exit');
  try {
    const url = await new Promise((resolve, reject) => {
      createInterface(child.stdout).on('line', (line) => {
        const [found] = /http:\/\/127\.0\.0\.1:\d+\/graphql/.exec(line) ?? [];
        if (found) resolve(found);
      });
      ended.then(() => reject(new Error('serve did not start.')));
    });
    return await work(async (token, query) => {
      const headers = {
        'content-type': 'application/json',
        ...(token && { authorization: `Bearer ${token}` }),
      };
      const response = await globalThis.fetch(url, {
        method: 'POST',
        headers,
        body: JSON.stringify({ query }),
      });
      const { data, errors } = await response.json();
      if (errors) throw new Error(JSON.stringify(errors));
      return Object.values(data)[0];
    });
  } finally {
    child.kill();
    await ended;
  }
}

/** Spends two of each allowance's three, issues a token for link 1, and issues and revokes one for link 2. */
async function useShared(ask, token) {
  for (const as of [token, token]) await ask(as, COUNTED);
  const [link, revokedLink] = [
    await ask(null, 'mutation { share(id: 1) }'),
    await ask(null, 'mutation { share(id: 2) }'),
  ];
  await ask(null, 'mutation { unshare(id: 2) }');
  return { link, revokedLink };
}

/** Gives what the users hold afterwards. */
async function fillDatabase(env) {
  const held = await serving(env, async (ask) => {
    const signUp = (email) =>
      ask(null, `mutation { signUp(email: "${email}", password: "${PASSWORD}") { accessToken } }`);
    const first = (await signUp('ann@example.com')).accessToken;
    const { secret: totpSecret } = await ask(
      first,
      `mutation { enrolTotp(password: "${PASSWORD}") { secret } }`,
    );
    const code = new TOTP({ secret: totpSecret }).generate();
    const { recoveryCodes, session } = await ask(
      first,
      `mutation { confirmTotp(code: "${code}") { recoveryCodes session { accessToken refreshToken } } }`,
    );
    const ann = session.accessToken;
    const key = async (more) =>
      (await ask(ann, `mutation { createApiKey(name: "ci" ${more}) { secret } }`)).secret;
    await ask(ann, 'mutation { addNote(text: "Ann\'s, café") { id } }');
    await ask(
      (await signUp('kim@bücher.example')).accessToken,
      'mutation { addNote(text: "Kim\'s") { id } }',
    );
    await signUp('kim@xn--bcher-kva.example');
    const finishedJob = await ask(ann, 'mutation { addNoteLater(text: "finished") }');
    while ((await ask(ann, `{ job(id: "${finishedJob}") }`)) !== 'SUCCEEDED finished') await sleep(100);
    return {
      ...session,
      endedAccessToken: first,
      totpSecret,
      recoveryCode: recoveryCodes[0],
      apiKey: await key(''),
      scopedKey: await key('scopes: ["notes:read"], ttl: "1d"'),
      finishedJob,
      ...(await useShared(ask, ann)),
    };
  });
  gatewright(['account', 'roles', 'ann@example.com', 'ADMIN'], env);
  const waitingJob = await serving({ ...env, JOBS_IN_SERVER: 'false' }, async (ask) => {
    await ask(held.accessToken, '{ notes { text } }');
    return ask(held.accessToken, 'mutation { addNoteLater(text: "waiting") }');
  });
  return { madeAt: Date.now(), jwtSecret: JWT_SECRET, password: PASSWORD, ...held, waitingJob };
}

/** Every key, as the commands that make it again. Bytes are Latin-1 characters, and expiries count from the restore. */
async function dumpRedis() {
  const redis = new Redis(redisUrl);
  const read = async (...command) =>
    [await redis.callBuffer(...command)].flat().map((each) => each.toString('latin1'));
  const commandsFor = {
    string: async (key) => [['SET', key, ...(await read('GET', key))]],
    hash: async (key) => [['HSET', key, ...(await read('HGETALL', key))]],
    list: async (key) => [['RPUSH', key, ...(await read('LRANGE', key, 0, -1))]],
    zset: async (key) => [['ZADD', key, ...(await read('ZRANGE', key, 0, -1, 'WITHSCORES')).reverse()]],
    stream: async (key) =>
      (await redis.xrange(key, '-', '+')).map(([id, fields]) => ['XADD', key, id, ...fields]),
  };
  const commands = [];
  for (const key of (await redis.keys('*')).sort()) {
    const life = await redis.pttl(key);
    commands.push(...(await commandsFor[await redis.type(key)](key)));
    if (life > 0) commands.push(['PEXPIRE', key, String(life)]);
  }
  redis.disconnect();
  return `${commands.map((command) => JSON.stringify(command)).join('\n')}\n`;
}

try {
  cpSync(join(here, 'project'), project, { recursive: true });
  gatewright(['migrate', 'create', '--name', 'notes']);
  cpSync(join(project, 'migrations'), join(here, 'project/migrations'), { recursive: true });
  save('project/access.json', gatewright(['check', '--format', 'json']));
  mkdirSync(join(here, 'dumps'), { recursive: true });

  save('dumps/postgresql.json', await fillDatabase({ DATABASE_URL: postgresUrl }));
  const dump = run('pg_dump', ['--inserts', '--no-owner', '--no-privileges', postgresUrl]);
  // Comments, psql's own commands, and settings that other versions of PostgreSQL lack.
  save('dumps/postgresql.sql', dump.replace(/^(--.*|\\.*|SET .*|SELECT pg_catalog\.set_config.*|)\n/gm, ''));

  const file = join(project, 'release.db');
  save('dumps/sqlite.json', await fillDatabase({ DATABASE_URL: `sqlite:${file}`, REDIS_URL: redisUrl }));
  save('dumps/sqlite.sql', run('sqlite3', [file, '.dump']));

  writeFileSync(join(project, 'gatewright.config.ts'), "export { shared as default } from './shared.js';");
  const links = await serving({ REDIS_URL: redisUrl }, (ask) => useShared(ask, null));
  save('dumps/redis.json', { madeAt: Date.now(), jwtSecret: JWT_SECRET, ...links });
  save('dumps/redis.jsonl', await dumpRedis());
} finally {
  rmSync(project, { recursive: true, force: true });
}
