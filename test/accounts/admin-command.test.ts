import { spawn } from 'node:child_process';
import { pbkdf2Sync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { COMMAND, runAlone, serve } from '../support/command.js';
import { codes, listen } from '../support/server.js';
import {
  afterTest,
  describeOnDatabases,
  describeWith,
  eventually,
  startRedis,
  tempFolder,
} from '../support/services.js';
import {
  account,
  accountsProject,
  ask,
  get,
  PASSWORD,
  query,
  SCHEMA,
  signIn,
  signUp,
  totpAt,
} from './admin-project.js';

const ME = '{ me { roles } }';
const CONFIG = { typeDefs: SCHEMA, accounts: {} };
const lines = (...values) => values.map((value) => `${JSON.stringify(value)}\n`).join('');
const refusal = (text) => ({
  code: 1,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`${text}.*\\n$`)),
});

describeOnDatabases('gatewright account', (newDatabase) => {
  async function open() {
    const [folder, env] = [accountsProject(), { DATABASE_URL: await newDatabase() }];
    return { folder, env, run: (args, input?) => account(folder, args, { env, input }) };
  }

  test('makes the first admin on a fresh database, and disables someone beside a server with no Redis', async () => {
    const { folder, env, run } = await open();
    const create = ['account', 'create', 'Ann@Example.com', '--roles', 'ADMIN'];
    expect(await runAlone(create, { cwd: folder, env, input: `${PASSWORD}\r\n` })).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Created ann@example.com, with the id \S+ and the roles ADMIN.\n$/),
    });
    const server = await serve(folder, env);
    const ann = await signIn(server, 'ann@example.com');
    expect(await get(server, ann.accessToken, ME)).toEqual({ roles: ['ADMIN'] });
    const bob = await signUp(server, 'bob@example.com');
    await get(server, bob.accessToken, ME);

    expect((await run(['disable', 'bob@example.com'])).stdout).toBe('Disabled bob@example.com.\n');
    await eventually(
      async () => codes(await ask(server, bob.accessToken, ME))[0] === 'UNAUTHENTICATED',
      10_000,
    );
    await run(['enable', bob.account.id]);
    await signIn(server, 'bob@example.com');
    expect(await run(['delete', 'ann@example.com'])).toEqual(refusal('This is the last enabled admin'));
  });

  test('imports all or none, and the accounts sign in with their ids', async () => {
    const { env, run } = await open();
    const hash = pbkdf2Sync(PASSWORD, 'somesalt', 10_000, 32, 'sha256').toString('base64');
    const many = Array.from({ length: 600 }, (_, index) => ({ email: `user${index}@example.com` }));
    const ann = {
      id: randomUUID(),
      email: 'Ann@example.com',
      passwordHash: `pbkdf2_sha256$10000$somesalt$${hash}`,
    };
    const bob = {
      id: randomUUID(),
      email: 'bob@example.com',
      name: 'Bob\u202e',
      roles: ['ADMIN'],
      disabled: true,
    };
    expect((await run(['import', '-'], `\uFEFF${lines(ann, bob)}`)).stdout).toBe('Imported 2 accounts.\n');
    expect(await run(['import', '-'], lines(...many, { id: ann.id, email: 'cy@example.com' }))).toEqual(
      refusal(`Line 601: An account already has the id ${ann.id}`),
    );
    expect((await run(['list'])).stdout.split('\n').map((line) => line.split(/ +/))).toEqual([
      [ann.id, 'ann@example.com', 'enabled', 'USER'],
      [bob.id, 'bob@example.com', 'disabled', 'ADMIN', 'Bob\\u202e'],
      [''],
    ]);
    expect((await signIn(await listen(CONFIG, { env }), 'ann@example.com')).account.id).toBe(ann.id);

    await run(['import', '-'], lines(...many));
    const listed = (await run(['list', '--json', '--search', 'user'])).stdout.trim().split('\n');
    expect(listed.map((line) => JSON.parse(line).email).sort()).toEqual(
      many.map(({ email }) => email).sort(),
    );
  });

  test('lets someone back in who has lost their password and second factor', async () => {
    const { env, run } = await open();
    const server = await listen(CONFIG, { env });
    const { accessToken } = await signUp(server, 'ann@example.com');
    const key = await get(server, accessToken, 'mutation { createApiKey(name: "ci") { secret } }');
    const { secret } = await get(
      server,
      accessToken,
      `mutation { enrolTotp(password: "${PASSWORD}") { secret } }`,
    );
    const confirm = `mutation { confirmTotp(code: "${totpAt(secret, server.clock.now())}") { session { accessToken } } }`;
    const { session } = await get(server, accessToken, confirm);

    expect((await run(['set-password', 'ann@example.com'], 'a wholly new passphrase')).code).toBe(0);
    for (const old of [session.accessToken, key.secret])
      await eventually(async () => codes(await ask(server, old, ME))[0] === 'UNAUTHENTICATED');
    await expect(signIn(server, 'ann@example.com', 'a wholly new passphrase')).rejects.toThrow(
      'MFA_REQUIRED',
    );
    expect((await run(['remove-mfa', 'ann@example.com'])).code).toBe(0);
    await signIn(server, 'ann@example.com', 'a wholly new passphrase');
    const events = await query(
      env.DATABASE_URL,
      'select event from gatewright_audit where ip is null order by id',
    );
    expect(events).toEqual([{ event: 'PASSWORD_SET' }, { event: 'MFA_DISABLED' }]);
  });
});

const ANN = lines({ email: 'ann@example.com' });

test.each([
  [['create', 'ann@example.com'], '', 'Give the password as one line'],
  [['create', 'ann@example.com', '--roles', 'ADMN'], PASSWORD, 'Unknown role ADMN. Did you mean ADMIN'],
  [['disable', '\u001b[2Jann'], '', 'There is no account \\\\u001b\\[2Jann'],
  [['import', '-'], `${ANN}\n{"passwordHash": secret`, 'Line 3: This is not JSON. Write one object a line'],
  [['import', '-'], lines({ email: 'a@b.co', id: 7 }), 'Line 1: id: Expected a UUID'],
  [['import', '-'], ANN + ANN, 'Line 2: The email ann@example.com is also on line 1'],
  [
    ['import', '-'],
    lines({ email: 'a@b.co', passwordHash: 'plain' }),
    'Line 1: passwordHash: Expected a bcrypt',
  ],
])('%j is refused, with its cause (%#)', async (args, input, message) => {
  expect(await account(accountsProject(), args, { input })).toEqual(refusal(message));
});

test("the project's own tables are left alone", async () => {
  const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db` };
  await query(env.DATABASE_URL, 'create table mine (untyped)');
  const folder = accountsProject({
    'gatewright.config.js': `import { defineEntity, p } from '@mikro-orm/core';
      const Note = defineEntity({ name: 'Note', properties: { id: p.integer().primary() } });
      export default { typeDefs: '${SCHEMA}', entities: [Note], accounts: {} };`,
  });
  expect(await account(folder, ['list'], { env })).toMatchObject({ code: 0, stdout: '' });
  const others =
    "select name from sqlite_master where tbl_name not glob 'gatewright_*' and name not glob 'sqlite_*'";
  expect(await query(env.DATABASE_URL, others)).toEqual([{ name: 'mine' }]);
});

describeWith(['redis-server'], 'gatewright account with Redis', () => {
  test('a change reaches the next request, and retires cached results', async () => {
    const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db`, REDIS_URL: (await startRedis()).url };
    let runs = 0;
    const count = (_, __, { em }) => (runs++, em.count('Account'));
    const typeDefs = 'type Query { count: Int @public @cacheControl(maxAge: 600) }';
    const server = await listen({ typeDefs, resolvers: { Query: { count } }, accounts: {} }, { env });
    const { accessToken } = await signUp(server, 'bob@example.com');
    const LIST = '{ accounts { nodes { id } } }';
    expect(codes(await ask(server, accessToken, LIST))).toEqual(['FORBIDDEN']);
    const folder = accountsProject();
    await account(folder, ['roles', 'bob@example.com', 'USER,ADMIN'], { env });
    expect(codes(await ask(server, accessToken, LIST))).toEqual([]);

    const counted = () => get(server, null, '{ count }');
    expect([await counted(), await counted(), runs]).toEqual([1, 1, 1]);
    await account(folder, ['import', '-'], { env, input: ANN });
    expect(await counted()).toBe(2);
    await account(folder, ['delete', 'ann@example.com'], { env });
    expect(await counted()).toBe(1);
  });
});

// `script` takes other arguments where there is no util-linux, which `setsid` is part of too.
describeWith(['script', 'setsid'], 'gatewright account in a terminal', () => {
  test('asks for the password twice, and does not show it', async () => {
    const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db` };
    const child = spawn(
      'script',
      ['-qec', '"$NODE" "$COMMAND" account create ann@example.com', '/dev/null'],
      {
        cwd: accountsProject(),
        env: { ...env, PATH: process.env.PATH, NODE: process.execPath, COMMAND },
      },
    );
    afterTest(() => child.kill('SIGKILL'));
    const closed = once(child, 'close');
    let screen = '';
    child.stdout.on('data', (text) => (screen += text));
    for (const question of ['Password: ', 'The same again: ']) {
      await eventually(() => screen.includes(question), 45_000);
      child.stdin.write(`${PASSWORD}\r`);
    }
    expect((await closed)[0]).toBe(0);
    expect(screen).not.toContain('herons');
    await signIn(await listen(CONFIG, { env }), 'ann@example.com');
  });
});

test('create runs onCreate, whose job a server then runs, and import does not', async () => {
  const config = `export default {
    typeDefs: '${SCHEMA}',
    jobs: { welcome() {} },
    accounts: {
      async onCreate({ email }, { jobs, via }) {
        await jobs.enqueue('welcome', via + ' ' + email);
        if (email.startsWith('bob')) throw new Error('Not Bob.');
      },
    },
  };`;
  const folder = accountsProject({ 'gatewright.config.js': config });
  const env = { DATABASE_URL: `sqlite:${folder}/data.sqlite` };
  const run = (args, input) => account(folder, args, { env, input });
  expect((await run(['create', 'ann@example.com'], PASSWORD)).code).toBe(0);
  expect(await run(['create', 'bob@example.com'], PASSWORD)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Not Bob.'),
  });
  expect((await run(['import', '-'], lines({ email: 'bob@example.com' }))).code).toBe(0);
  const welcomed = [];
  await listen({ ...CONFIG, jobs: { welcome: (data) => welcomed.push(data) } }, { env });
  await eventually(() => welcomed.length > 0);
  expect(welcomed).toEqual(['command ann@example.com']);
});
