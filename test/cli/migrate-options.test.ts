import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { project, writeFiles } from '../support/command.js';
import { describeWith, newPostgresDatabase, tempFolder } from '../support/services.js';
import { migrate, query, succeeds } from './migrate-project.js';

const config = (orm) => ({
  'gatewright.config.ts': `import { defineEntity, p } from '@mikro-orm/core';
    class SqliteDriver {}
    export default {
      typeDefs: 'type Query { ok: Boolean @public }',
      entities: ['Note', 'Tag'].map((name) => defineEntity({ name, properties: { id: p.integer().primary() } })),
      database: { orm: { ${orm} } },
    };`,
});

const making = (table) => `const { Migration } = require('@mikro-orm/migrations');
  exports.Change = class extends Migration {
    up() { this.addSql('create table ${table} (id integer primary key)'); }
    down() { this.addSql('drop table ${table}'); }
  };`;

const newFile = () => `sqlite:${join(tempFolder(), 'test.db')}`;

test("migrations in MikroORM's default folder are not passed over in silence", async () => {
  const folder = project({ ...config(''), 'src/migrations/Migration20200101000000.js': making('note') });
  for (const command of ['create', 'up'])
    expect(await migrate(folder, newFile(), command)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('The migrations in src/migrations are not read.'),
    });
});

test('a folder is read by its glob, and a name that was recorded with its extension is known', async () => {
  const url = newFile();
  const folder = project({
    ...config(
      "driver: SqliteDriver, migrations: { pathTs: 'gone', path: 'db', glob: '!(helpers).{js,cjs}' }",
    ),
    'db/1.cjs': making('note'),
    'db/2.js': making('tag'),
    'db/helpers.js': '',
  });
  await succeeds(migrate(folder, url, 'up'));
  await query(url, "update mikro_orm_migrations set name = '1.cjs' where name = '1'", 'select 1');
  expect((await migrate(folder, url, 'status')).stdout).toContain('2 applied, 0 pending.');
  await succeeds(migrate(folder, url, 'down'));
  await succeeds(migrate(folder, url, 'down'));
  expect(await query(url, 'select * from mikro_orm_migrations')).toEqual([]);
});

test('a table that `skipTables` leaves to someone else is not dropped', async () => {
  const folder = project(config(''));
  await succeeds(migrate(folder, '', 'create'));
  writeFiles(folder, config("schemaGenerator: { skipTables: ['TAG'] }"));
  expect((await migrate(folder, '', 'create')).stdout).toContain('Nothing changed');
  expect(readdirSync(join(folder, 'migrations'))).toEqual(['postgresql', 'sqlite']);
});

describeWith(['postgres'], 'migrate copy', () => {
  test("leaves each database its own record, under the project's name for it", async () => {
    const [file, url] = [newFile(), await newPostgresDatabase()];
    const folder = project(config("migrations: { tableName: 'history' }"));
    await succeeds(migrate(folder, '', 'create'));
    for (const each of [file, url]) await succeeds(migrate(folder, each, 'up'));
    await query(file, 'insert into note values (7)', 'select 1');
    await succeeds(migrate(folder, url, 'copy', { from: file.slice('sqlite:'.length) }));
    expect(await query(url, 'select note.id from note, history')).toEqual([{ id: 7 }]);
  });
});
