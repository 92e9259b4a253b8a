import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import pg from 'pg';
import { openFolder, pooled } from '../support/pgbouncer.js';
import { codes, problems, start } from '../support/server.js';
import {
  afterTest,
  describeWith,
  newDirectDatabase,
  newPostgresDatabase,
  sql,
  tempFolder,
} from '../support/services.js';

const MANUAL = readFileSync(new URL('../../docs/hosted.md', import.meta.url), 'utf8');
const manualSql = (opening) => MANUAL.match(new RegExp(`\`\`\`sql\n(${opening}[^\`]*)`))[1];

function project(more = {}) {
  const properties = { id: { type: 'number', primary: true }, title: { type: 'string' } };
  return {
    typeDefs: `type Query { titles: [String!]! read(text: String!, values: [String!]): String }
      type Mutation { add(title: String!): Boolean write(text: String!): String }`,
    resolvers: {
      Query: {
        titles: async (_, args, { em }) => (await em.find('Note', {})).map(({ title }) => title),
        read: async (_, { text, values = [] }, { em }) =>
          JSON.stringify((await em.getKnex().raw(text, values)).rows),
      },
      Mutation: {
        add: (_, { title }, { em }) => Boolean(em.create('Note', { title })),
        write: async (_, { text }, { em }) => JSON.stringify(await em.execute(text)),
      },
    },
    entities: [new EntitySchema({ name: 'Note', properties })],
    auth: { default: 'public' },
    ...more,
  };
}

const ACCOUNTS = { accounts: {} };
const NOTES = 'create table note (id serial primary key, title text not null)';

/** Options for `serve`, with one migration for each statement. One that says `concurrently` has no transaction. */
function serving(DATABASE_URL, statements = [NOTES]) {
  const root = tempFolder();
  const folder = join(root, 'migrations', 'postgresql');
  mkdirSync(folder, { recursive: true });
  for (const [index, statement] of statements.entries()) {
    writeFileSync(
      join(folder, `${index}.js`),
      `import { Migration } from '@mikro-orm/migrations';
       export class Step extends Migration {
         isTransactional() { return ${!statement.includes('concurrently')}; }
         up() { this.addSql(${JSON.stringify(statement)}); }
       }`,
    );
  }
  return { root, mode: 'serve', env: { DATABASE_URL } };
}

async function ask(server, query, variables?) {
  const { data, errors } = await server.execute(query, { variables });
  expect(errors).toBeUndefined();
  return Object.values(data)[0];
}

const READ = 'query ($text: String!, $values: [String!]) { read(text: $text, values: $values) }';
const read = async (server, text, values?) => JSON.parse(await ask(server, READ, { text, values }));
const write = async (server, text) =>
  JSON.parse(await ask(server, 'mutation ($text: String!) { write(text: $text) }', { text }));
const signUp = (server) =>
  server.execute(
    'mutation { signUp(email: "ann@example.com", password: "correct horse battery") { __typename } }',
  );

async function tablesIn(url, schema) {
  const rows = await sql(url, 'select tablename from pg_tables where schemaname = $1 order by 1', [schema]);
  return rows.map(({ tablename }) => tablename);
}

describeWith(['postgres', 'pgbouncer'], 'behind PgBouncer in transaction mode', () => {
  test('two instances start at once, and a third migrates under traffic, on two server connections', async () => {
    const direct = await newDirectDatabase();
    const url = `${await pooled(direct)}?schema=api`;
    const first = [`${NOTES}; select pg_sleep(0.2)`, `insert into note (title) values ('once')`];
    const servers = await Promise.all([1, 2].map(() => start(project(ACCOUNTS), serving(url, first))));
    expect(await ask(servers[1], '{ titles }')).toEqual(['once']);

    let [isStarting, added] = [true, 0];
    const traffic = servers.map(async (server) => {
      for (; isStarting; added++) await ask(server, 'mutation { add(title: "more") }');
    });
    const next = [...first, 'create index concurrently by_title on api.note (title)'];
    const third = await start(project(ACCOUNTS), serving(url, next)).finally(() => (isStarting = false));
    await Promise.all(traffic);
    expect(await ask(third, '{ titles }')).toHaveLength(1 + added);
    expect(
      await sql(direct, `select indisvalid from pg_index where indexrelid = 'api.by_title'::regclass`),
    ).toEqual([{ indisvalid: true }]);
    expect(await tablesIn(direct, 'public')).toEqual([]);
    const locks = `select from pg_locks join pg_database d on d.oid = database where locktype = 'advisory' and datname = current_database()`;
    expect(await sql(direct, locks)).toEqual([]);
  });

  test('the time-outs and the search path reach every statement of ours, and nobody else’s', async () => {
    const url = await pooled(await newDirectDatabase());
    const settings = `select current_setting('statement_timeout') as statement, current_setting('lock_timeout') as lock,
      current_setting('idle_in_transaction_session_timeout') as idle, current_schema() as schema`;
    // Opens both server connections, which then take turns.
    const [before] = await Promise.all([1, 2].map(() => sql(url, `${settings} from pg_sleep(0.05)`)));
    const database = { statementTimeout: '500ms', transactionTimeout: '7s' };
    const env = { DATABASE_URL: `${url}?schema=api&lock_timeout=300&statement_timeout=9` };
    const server = await start(project({ database }), { env });
    const ours = [{ statement: '500ms', lock: '300ms', idle: '7s', schema: 'api' }];
    for (let turn = 0; turn < 2; turn++) {
      expect(await read(server, settings)).toEqual(ours);
      expect(await read(server, `${settings} where ? = 'bound'`, ['bound'])).toEqual(ours);
      expect(await write(server, `${settings} for update`)).toEqual(ours);
      expect([await sql(url, settings), await sql(url, settings)]).toEqual([before, before]);
    }
    const failing = (text, values?) => server.execute(READ, { variables: { text, values } }).then(codes);
    expect(await failing('select ?::int', ['x'])).toEqual(['BAD_USER_INPUT']);
    expect(await read(server, settings)).toEqual(ours);
    expect(await failing('select pg_sleep(20)')).toEqual(['SERVICE_UNAVAILABLE']);
  });

  test('a statement that has no transaction, and so no search path, must name its schema', async () => {
    const direct = await newDirectDatabase();
    await sql(direct, NOTES);
    const statements = [NOTES, 'create index concurrently on note (title pg_catalog.text_ops)'];
    expect(await problems(project(), serving(`${await pooled(direct)}?schema=api`, statements))).toEqual([
      expect.stringContaining('must name its schema, as in "api".my_table'),
    ]);
  });

  test('start-up waits for an earlier release, which holds the lock in its session', async () => {
    const direct = await newDirectDatabase();
    const release = new pg.Client(direct);
    await release.connect();
    await release.query('select pg_advisory_lock(7143901228)');
    const starting = start(project(), { env: { DATABASE_URL: await pooled(direct) } });
    await sleep(400);
    const meanwhile = await tablesIn(direct, 'public');
    await release.end();
    await starting;
    expect([meanwhile, await tablesIn(direct, 'public')]).toEqual([[], ['note']]);
  });

  test('a pooler with one server connection is refused by name', async () => {
    const DATABASE_URL = await pooled(await newDirectDatabase(), { default_pool_size: 1 });
    expect(await problems(project({ database: { poolTimeout: '1s' } }), { env: { DATABASE_URL } })).toEqual([
      expect.stringContaining('A pooler must allow two server connections or more.'),
    ]);
  });
});

describeWith(['postgres'], '?schema=', () => {
  test('keeps the accounts that it found in public, when another project is later migrated there', async () => {
    const url = await newDirectDatabase();
    const open = (DATABASE_URL) => start(project({ ...ACCOUNTS, entities: [] }), { env: { DATABASE_URL } });
    expect(codes(await signUp(await open(url)))).toEqual([]);
    await open(`${url}?schema=api`);
    await sql(url, 'create table mikro_orm_migrations (id int)');
    expect(codes(await signUp(await open(`${url}?schema=api`)))).toEqual(['CONFLICT']);
  });

  test.each(['dev', 'serve'])('%s keeps apart from a project that lives in public', async (mode) => {
    const url = await newDirectDatabase();
    const neighbour = await start(project(ACCOUNTS), serving(url));
    await ask(neighbour, 'mutation { add(title: "theirs") }');
    expect(codes(await signUp(neighbour))).toEqual([]);

    const options = { ...serving(`${url}?schema=My+Api`), mode };
    await (await start(project(ACCOUNTS), options)).close();
    const server = await start(project(ACCOUNTS), options);
    await write(server, `insert into note (title) values ('ours')`);
    expect(codes(await signUp(server))).toEqual([]);
    expect([await ask(server, '{ titles }'), await ask(neighbour, '{ titles }')]).toEqual([
      ['ours'],
      ['theirs'],
    ]);
    const expected = (await tablesIn(url, 'public')).filter(
      (name) => mode === 'serve' || !/^mikro/.test(name),
    );
    expect(await tablesIn(url, 'My Api')).toEqual(expected);
  });

  test('finds the tables that the release left in public, until the manual’s SQL moves them', async () => {
    const url = await newDirectDatabase();
    const old = await start(project(ACCOUNTS), serving(url));
    await ask(old, 'mutation { add(title: "kept") }');
    await signUp(old);
    await old.close();
    await sql(url, 'create schema api; alter table mikro_orm_migrations set schema api');

    async function warningsOnStart(mode) {
      const server = await start(project(ACCOUNTS), { ...serving(`${url}?schema=api`), mode });
      expect(await ask(server, '{ titles }')).toEqual(['kept']);
      expect(await read(server, 'select email from gatewright_accounts')).toEqual([
        { email: 'ann@example.com' },
      ]);
      expect(codes(await signUp(server))).toEqual(['CONFLICT']);
      await server.close();
      return server.logs.map(({ msg }) => msg).filter((msg) => msg?.includes('outside the schema'));
    }
    for (const mode of ['serve', 'dev'])
      expect(await warningsOnStart(mode)).toEqual([
        expect.stringMatching(/public.gatewright_accounts.*public.note/),
      ]);
    expect(await tablesIn(url, 'api')).toEqual(['mikro_orm_migrations']);

    await sql(url, manualSql('create schema if not exists'));
    expect(await warningsOnStart('serve')).toEqual([]);
    expect(await tablesIn(url, 'public')).toEqual([]);
  });

  test('dev makes the table of an entity that names public there', async () => {
    const url = await newDirectDatabase();
    const config = project();
    const properties = { id: { type: 'number', primary: true } };
    config.entities.push(new EntitySchema({ name: 'Open', schema: 'public', properties }));
    await start(config, { env: { DATABASE_URL: `${url}?schema=api` } });
    expect(await tablesIn(url, 'public')).toEqual(['open']);
  });

  test('the manual’s role, which may only read and write rows, serves a migrated database', async () => {
    const role = `app_${randomUUID().slice(0, 8)}`;
    afterTest(() => sql(process.env.TEST_POSTGRES_URL, `drop role if exists ${role}`));
    const url = new URL(`${await newDirectDatabase()}?schema=api`);
    const owner = url.href;
    await (await start(project(ACCOUNTS), serving(owner))).close();
    await sql(owner, manualSql('create role').replace(/\bapp\b/g, role));
    const later = [NOTES, 'create table later (id serial primary key)'];
    Object.assign(url, { username: role, password: 'PASSWORD' });
    expect(await problems(project(ACCOUNTS), serving(url.href, later))).toEqual([
      expect.stringContaining(
        'permission denied for schema api. Run `gatewright migrate up` as the role that owns',
      ),
    ]);

    await (await start(project(ACCOUNTS), serving(owner, later))).close();
    const server = await start(project(ACCOUNTS), serving(url.href, later));
    expect(codes(await signUp(server))).toEqual([]);
    expect(await ask(server, 'mutation { add(title: "mine") }')).toBe(true);
    expect(await write(server, 'insert into later default values returning id')).toEqual([{ id: 1 }]);

    await sql(owner, `revoke usage on schema api from ${role}`);
    expect(await problems(project(ACCOUNTS), serving(url.href, later))).toEqual([
      expect.stringContaining('This role lacks the USAGE privilege on the schema api.'),
    ]);
  });
});

describeWith(['postgres', 'pgbouncer', 'openssl'], 'DATABASE_URL', () => {
  const at = (DATABASE_URL) => [project(), { env: { DATABASE_URL } }];
  const connects = async (url) => expect(await ask(await start(...at(url)), '{ titles }')).toEqual([]);

  test('names a socket’s folder with ?host=', async () => {
    const folder = openFolder();
    const { port, pathname } = new URL(await pooled(await newDirectDatabase(), { unix_socket_dir: folder }));
    await connects(`postgresql://u:p@${pathname}?host=${folder}&port=${port}`);
    await connects(`postgresql://u@:${port}${pathname}?schema=api&host=${encodeURIComponent(folder)}`);
    expect(await problems(...at(`postgresql://u:p@/shop?host=${folder}/none`))).toEqual([
      expect.stringContaining(`Cannot open PostgreSQL at ${folder}/none/shop: connect ENOENT`),
    ]);
  });

  test('checks a server’s certificate, and names the setting that would connect', async () => {
    const cwd = openFolder();
    const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1';
    for (const args of [
      '-subj /CN=authority -keyout ca.key -out ca',
      '-subj /CN=localhost -addext subjectAltName=DNS:localhost -CA ca -CAkey ca.key -keyout key -out cert',
      '-subj /CN=other -addext subjectAltName=DNS:other -CA ca -CAkey ca.key -key key -out other',
    ])
      execFileSync('openssl', `${request} ${args}`.split(' '), { cwd, stdio: 'ignore' });
    chmodSync(join(cwd, 'key'), 0o644);
    const [ca, direct] = [join(cwd, 'ca'), await newDirectDatabase()];
    const behind = async (certificate) => {
      const tls = { client_tls_key_file: join(cwd, 'key'), client_tls_cert_file: join(cwd, certificate) };
      return (await pooled(direct, { client_tls_sslmode: 'require', ...tls })).replace(
        '127.0.0.1',
        'localhost',
      );
    };
    const [url, misnamed] = [await behind('cert'), await behind('other')];

    for (const query of ['sslmode=require', 'sslrootcert=system', 'sslrootcert=system&sslmode=no-verify'])
      expect(await problems(...at(`${url}?${query}`))).toEqual([
        expect.stringMatching(/certificate.*Add sslrootcert=FILE.*sslmode=no-verify/),
      ]);
    await connects(`${url}?sslmode=verify-full&sslrootcert=${ca}`);
    await connects(`${url}?sslmode=no-verify`);

    expect(await problems(...at(`${misnamed}?sslmode=require&sslrootcert=${ca}`))).toEqual([
      expect.stringContaining('use sslmode=verify-ca&uselibpqcompat=true'),
    ]);
    await connects(`${misnamed}?sslmode=verify-ca&uselibpqcompat=true&sslrootcert=${ca}`);

    const { SSL_CERT_FILE } = process.env;
    afterTest(() =>
      SSL_CERT_FILE ? (process.env.SSL_CERT_FILE = SSL_CERT_FILE) : delete process.env.SSL_CERT_FILE,
    );
    process.env.SSL_CERT_FILE = ca;
    await connects(`${url}?sslrootcert=system`);
  });
});

describeWith(['postgres'], 'this folder’s databases', () => {
  test('are behind the PgBouncer that the run names, if it names one', async () => {
    const { port } = new URL(await newPostgresDatabase());
    expect(port).toBe(process.env.TEST_PGBOUNCER_PORT ?? new URL(process.env.TEST_POSTGRES_URL).port);
  });
});
