import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { codes, problems, start } from '../support/server.js';
import {
  describeOnDatabases,
  describeWith,
  eventually,
  freePort,
  newPostgresDatabase,
  sql,
  tempFolder,
} from '../support/services.js';

const id = { type: 'number', primary: true };
const text = { type: 'string' };

/** A project with these entities, whose one mutation runs SQL. */
function project(entities) {
  return {
    typeDefs: 'type Query { ok: Boolean } type Mutation { sql(text: String!): String }',
    resolvers: { Mutation: { sql: async (_, args, { em }) => JSON.stringify(await em.execute(args.text)) } },
    entities: Object.entries(entities).map(
      ([name, properties]) => new EntitySchema({ name, properties: { id, ...properties } }),
    ),
    auth: { default: 'public' },
  };
}

const attempt = (server, text) =>
  server.execute('mutation ($text: String!) { sql(text: $text) }', { variables: { text } });

async function run(server, text) {
  const result = await attempt(server, text);
  expect(result.errors).toBeUndefined();
  return JSON.parse(result.data.sql);
}

const Line = { note: { kind: 'm:1', entity: 'Note', deleteRule: 'cascade' } };

test('SQLite columns with no type, as a full-text index has, do not stop start-up', async () => {
  const options = { env: { DATABASE_URL: `sqlite:${join(tempFolder(), 'test.db')}` } };
  const first = await start(project({ Note: {} }), options);
  await run(first, 'create virtual table search using fts5(text)');
  await first.close();
  expect(await run(await start(project({ Note: {} }), options), 'select * from search')).toEqual([]);
});

describeOnDatabases('dev', (newDatabase) => {
  async function withOneNote() {
    const options = { env: { DATABASE_URL: await newDatabase() } };
    const server = await start(
      project({ Note: { title: text, old: { ...text, nullable: true } }, Line }),
      options,
    );
    await run(server, `insert into note (title, old) values ('kept', 'kept too')`);
    await run(server, 'insert into line (note_id) values (1)');
    await server.close();
    return options;
  }

  test('adds tables, columns and indexes, and keeps all that is there', async () => {
    const options = await withOneNote();
    const grown = () =>
      project({
        Folder: { name: text },
        Note: {
          title: { type: 'number', nullable: true },
          fresh: { ...text, nullable: true },
          code: { ...text, default: 'a', unique: true },
          kind: { enum: true, items: ['x', 'y'], default: 'x' },
          folder: { kind: 'm:1', entity: 'Folder', nullable: true },
        },
      });
    await (await start(grown(), options)).close();
    const server = await start(grown(), options);
    expect(await run(server, 'select * from note')).toEqual([
      { id: 1, title: 'kept', old: 'kept too', fresh: null, code: 'a', kind: 'x', folder_id: null },
    ]);
    expect(await run(server, 'select * from line')).toEqual([{ id: 1, note_id: 1 }]);
    expect(codes(await attempt(server, `insert into note (title) values ('same code')`))).toEqual([
      'CONFLICT',
    ]);
    expect(codes(await attempt(server, 'update note set folder_id = 9'))).toEqual(['NOT_FOUND']);
    expect(server.logs.filter(({ msg }) => msg?.includes('differs')).map(({ msg }) => msg)).toEqual([
      'The column note.title differs from its entity (type, nullable). dev only adds: change the column yourself, or start from an empty database.',
    ]);
  });

  test('adds a required column only to an empty table', async () => {
    const options = await withOneNote();
    const grown = () => project({ Note: { title: text, rank: { type: 'number' } }, Line });
    expect(await problems(grown(), options)).toEqual([
      'The new column note.rank is required, but its table has rows. Give the property a default, or make it nullable.',
    ]);
    await run(await start(project({ Note: { title: text } }), options), 'delete from note');
    expect(await run(await start(grown(), options), 'select rank from note')).toEqual([]);
  });
});

describeOnDatabases('serve', (newDatabase, dialect) => {
  async function withMigrations(files) {
    const root = tempFolder();
    const folder = join(root, 'migrations', dialect);
    mkdirSync(folder, { recursive: true });
    for (const [file, statements] of Object.entries(files)) {
      writeFileSync(
        join(folder, file),
        `import { Migration } from '@mikro-orm/migrations';
         export class Step extends Migration {
           async up()${file.endsWith('.ts') ? ': Promise<void>' : ''} {
             await new Promise((resolve) => setTimeout(resolve, 50));
             for (const sql of ${JSON.stringify(statements)}) this.addSql(sql);
           }
         }`,
      );
    }
    return { root, mode: 'serve', env: { DATABASE_URL: await newDatabase() } };
  }
  const create = [
    'create table note (id integer primary key, title text)',
    `insert into note values (1, 'a')`,
  ];
  const notes = () => project({ Note: { title: text } });

  test('applies each migration once when two servers start together', async () => {
    const options = await withMigrations({
      '1.ts': create,
      '2.js': [`update note set title = title || 'b'`],
    });
    const servers = await Promise.all([start(notes(), options), start(notes(), options)]);
    expect(await run(servers[1], 'select title from note')).toEqual([{ title: 'ab' }]);
  });

  test('names each missing table and column', async () => {
    const options = await withMigrations({ '1.ts': create });
    expect((await problems(project({ Note: { title: text, body: text }, Line }), options)).sort()).toEqual([
      `The database has no column note.body. Add a migration to migrations/${dialect}. \`gatewright migrate create\` writes one.`,
      `The database has no table line. Add a migration to migrations/${dialect}. \`gatewright migrate create\` writes one.`,
    ]);
  });

  test('names a migration that fails, and leaves nothing of it', async () => {
    const options = await withMigrations({
      '1.ts': create,
      '2.ts': ['delete from note', 'delete from nowhere'],
    });
    expect(await problems(notes(), options)).toEqual([
      expect.stringMatching(new RegExp(`^migrations/${dialect}/2.ts  The migration failed: .*nowhere`)),
    ]);
    const server = await start(notes(), { ...options, root: tempFolder() });
    expect(await run(server, 'select title from note')).toEqual([{ title: 'a' }]);
  });

  if (dialect === 'sqlite') {
    test('keeps the rows that refer to a table that a migration rebuilds', async () => {
      const options = await withMigrations({
        '1.ts': [
          ...create,
          'create table line (id integer primary key, note_id integer references note on delete cascade)',
          'insert into line values (1, 1)',
        ],
        '2.ts': [
          'create table next (id integer primary key, title text)',
          'insert into next select * from note',
          'drop table note',
          'alter table next rename to note',
        ],
      });
      const server = await start(notes(), options);
      expect(await run(server, 'select id from line')).toEqual([{ id: 1 }]);
      await run(server, 'delete from note');
      expect(await run(server, 'select id from line')).toEqual([]);
    });
  }
});

test('it says so when DATABASE_URL names a SQLite file that is not there yet', async () => {
  const root = tempFolder();
  async function said(DATABASE_URL) {
    const server = await start(project({ Note: {} }), { root, env: { DATABASE_URL } });
    return server.logs.map(({ msg }) => msg).filter((msg) => msg?.includes('starts empty'));
  }
  expect(await said('sqlite:shpo.db')).toEqual([
    `DATABASE_URL names no existing file, so SQLite at ${join(root, 'shpo.db')} starts empty.`,
  ]);
  for (const url of ['sqlite:shpo.db', 'sqlite::memory:', '']) expect(await said(url)).toEqual([]);
});

test('a SQLite path starts at the project, and the file is in WAL mode', async () => {
  const root = tempFolder('é data ');
  const server = await start(project({ Note: {} }), { root, env: { DATABASE_URL: 'file:my data/app.db' } });
  expect(await run(server, 'pragma journal_mode')).toEqual([{ journal_mode: 'wal' }]);
  expect(existsSync(join(root, 'my data', 'app.db'))).toBe(true);
});

test('a bad URL or an absent server stops start-up, and the password is not shown', async () => {
  const port = await freePort();
  const stop = (DATABASE_URL) => problems(project({ Note: {} }), { env: { DATABASE_URL } });
  const invalid = [
    'DATABASE_URL is not a valid PostgreSQL URL. Percent-encode any of / ? # % @ in its password.',
  ];
  expect(await stop(`mysql://ann:hunter2@127.0.0.1:${port}/shop`)).toEqual([
    'DATABASE_URL must be a postgres:// address, or sqlite: and a path.',
  ]);
  expect(await stop(`postgres://ann:hunter#2@127.0.0.1:${port}/shop`)).toEqual(invalid);
  expect(await stop(`postgres://127.0.0.1:${port}/hunter2@127.0.0.1/shop`)).toEqual(invalid);
  expect(await stop(`postgres://ann:hunter2@127.0.0.1:${port}/shop`)).toEqual([
    `Cannot open PostgreSQL at 127.0.0.1:${port}/shop: connect ECONNREFUSED 127.0.0.1:${port}`,
  ]);
});

test('an invalid entity stops start-up', async () => {
  expect(await problems(project({ Line }))).toEqual([
    expect.stringMatching(/^The entities are not valid: .*Note/),
  ]);
});

test('a database setting that makes no sense stops start-up', async () => {
  const database = { poolSize: 0, statementTimeout: '30', transactionTimeout: '30d', poolTimout: '1s' };
  expect(await problems({ ...project({ Note: {} }), database })).toEqual([
    'database.poolSize: Expected a whole number, 1 or more.',
    expect.stringMatching(/^database.statementTimeout: Write a positive number and a unit/),
    'database.transactionTimeout: A time-out is at most one day.',
    'database.poolTimout: Unknown key. Did you mean poolTimeout?',
  ]);
});

describeOnDatabases('transactionTimeout', (newDatabase) => {
  test('rolls back a transaction that stays open', async () => {
    const config = { ...project({ Note: {} }), database: { transactionTimeout: '500ms' } };
    config.typeDefs += ' extend type Mutation { dawdle: Boolean }';
    config.resolvers.Mutation.dawdle = async (_, args, { em }) => {
      await em.execute('insert into note (id) values (1)');
      await new Promise((resolve) => setTimeout(resolve, 700));
    };
    const server = await start(config, { env: { DATABASE_URL: await newDatabase() } });
    expect(codes(await server.execute('mutation { dawdle }'))).toEqual(['SERVICE_UNAVAILABLE']);
    expect(await run(server, 'select * from note')).toEqual([]);
  });
});

describeOnDatabases('Gatewright’s own tables', (newDatabase) => {
  test('are not grown by dev, though an entity maps one', async () => {
    const config = project({ Note: {} });
    config.entities.push(new EntitySchema({ name: 'Own', tableName: 'gatewright_own', properties: { id } }));
    const server = await start(config, { env: { DATABASE_URL: await newDatabase() } });
    expect(codes(await attempt(server, 'create table gatewright_own (id integer)'))).toEqual([]);
  });
});

describeWith(['postgres'], 'PostgreSQL', () => {
  test('a dropped connection fails its own request, and the next one works', async () => {
    const DATABASE_URL = await newPostgresDatabase();
    const server = await start(project({ Note: {} }), { env: { DATABASE_URL } });
    const sleeper = `from pg_stat_activity where datname = current_database() and query like 'select pg_sleep%'`;
    const waiting = attempt(server, 'select pg_sleep(20) from (select 1) one for update');
    await eventually(
      async () => (await sql(DATABASE_URL, `select pg_terminate_backend(pid) ${sleeper}`)).length,
    );
    expect(codes(await waiting)).toEqual(['SERVICE_UNAVAILABLE']);
    expect(await run(server, 'select 1 as one')).toEqual([{ one: 1 }]);
  });

  const withSettings = async (database) =>
    start({ ...project({ Note: {} }), database }, { env: { DATABASE_URL: await newPostgresDatabase() } });

  test('poolSize is the number of connections', async () => {
    const server = await withSettings({ poolSize: 2 });
    const asked = Array.from({ length: 6 }, () =>
      run(server, 'select pg_backend_pid() as pid, pg_sleep(0.2)'),
    );
    expect(new Set((await Promise.all(asked)).map(([{ pid }]) => pid)).size).toBe(2);
  });

  test('poolTimeout ends the wait for a connection', async () => {
    const server = await withSettings({ poolSize: 1, poolTimeout: '1s' });
    const results = await Promise.all([1, 2].map(() => attempt(server, 'select pg_sleep(2)')));
    expect(results.flatMap(codes)).toEqual(['SERVICE_UNAVAILABLE']);
  });

  test('statementTimeout cancels a statement, and the next one works', async () => {
    const server = await withSettings({ statementTimeout: '500ms' });
    expect(codes(await attempt(server, 'select pg_sleep(20)'))).toEqual(['SERVICE_UNAVAILABLE']);
    expect(await run(server, 'show statement_timeout')).toEqual([{ statement_timeout: '500ms' }]);
  });

  test('the URL’s parameters reach the driver', async () => {
    const url = new URL(await newPostgresDatabase());
    url.searchParams.set('application_name', 'shop');
    const server = await start(project({ Note: {} }), { env: { DATABASE_URL: url.href } });
    expect(await run(server, 'show application_name')).toEqual([{ application_name: 'shop' }]);
  });
});
