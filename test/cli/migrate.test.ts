import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import { dev, example } from '../support/command.js';
import { describeOnDatabases } from '../support/services.js';
import { migrate, migrateCommand, query, succeeds, withEntities } from './migrate-project.js';

const NOTHING = 'Nothing changed: the migrations match the entities.\n';
const filesOf = (folder, dialect = 'sqlite') => readdirSync(join(folder, 'migrations', dialect)).sort();

const Line = "note: () => p.manyToOne(Note).deleteRule('cascade')";
const FIRST = {
  Note: "title: p.text(), old: p.integer().nullable(), kind: p.enum(['a', 'b']).default('a')",
  Line,
  Gone: '',
};
const SECOND = {
  Folder: '',
  Note: `heading: p.text().index(), kind: p.enum(['a', 'b', 'c']).default('a'),
    motto: p.string().default("a;\\n$b \`c\`"), pinned: p.boolean().default(false)`,
  Line: `${Line}, folder: () => p.manyToOne(Folder).nullable(), rank: p.integer().default(7).index()`,
};

describeOnDatabases('migrate', (newDatabase, dialect) => {
  test('takes a database with rows up through a change of the entities, and down again', async () => {
    const [folder, url] = [withEntities(FIRST), await newDatabase()];
    // `create` reaches no database, whatever DATABASE_URL says.
    expect(await migrate(folder, 'nonsense', 'create', { name: 'First notes' })).toMatchObject({
      code: 0,
      stderr: '',
    });
    const twice = await Promise.all([1, 2].map(() => succeeds(migrateCommand(folder, url, 'up'))));
    expect(
      twice.filter(({ stdout }) => /applied {2}Migration\d{14}_first_notes\n/.test(stdout)),
    ).toHaveLength(1);
    await query(
      url,
      "insert into note (title, old) values ('kept', 1), ('deleted', 2)",
      'delete from note where id = 2',
      'insert into line (note_id) values (1)',
      'select 1',
    );

    const { stderr } = await succeeds(migrate(withEntities(SECOND, folder), url, 'create'));
    expect(stderr.split('\n')).toEqual([
      '',
      'WARNING: read this migration before you apply it.',
      '  ! LOSES DATA: it drops the table gone, and all its rows.',
      '  ! LOSES DATA: it drops the column note.old, and all its values.',
      '  ! It renames note.title to heading, and keeps its values. If they are unrelated, drop one and add the other.',
      '  ! On SQLite it rebuilds note. Add again any column, index or trigger that no entity declares.',
      '',
    ]);
    const [first, second] = filesOf(folder, dialect).map((file) => file.replace('.ts', ''));
    expect((await migrate(folder, url, 'status')).stdout).toContain(
      `  applied  ${first}\n  pending  ${second}\n1 applied, 1 pending.\n`,
    );

    await succeeds(migrate(folder, url, 'up'));
    const rest = { motto: 'a;\n$b `c`', pinned: dialect === 'sqlite' ? 0 : false };
    expect(
      await query(
        url,
        "insert into note (heading, kind) values ('new', 'c')",
        'select * from note order by id',
      ),
    ).toEqual([
      { id: 1, heading: 'kept', kind: 'a', ...rest },
      { id: 3, heading: 'new', kind: 'c', ...rest },
    ]);
    expect(await query(url, 'select * from line')).toEqual([{ id: 1, note_id: 1, folder_id: null, rank: 7 }]);

    // The old enum has no `c`, so this fails and leaves all as it was.
    expect(await migrate(folder, url, 'down')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(second),
    });
    await query(url, "delete from note where heading = 'new'", 'select 1');
    expect((await migrate(folder, url, 'down')).stdout).toContain(`  reverted  ${second}\n`);
    expect(await query(url, 'select * from note')).toEqual([{ id: 1, title: 'kept', old: null, kind: 'a' }]);
    expect(await query(url, 'select * from line')).toEqual([{ id: 1, note_id: 1 }]);
  }, 120_000);
});

test('the snapshots of the examples and the starter match their entities', async () => {
  for (const folder of [
    example('shop'),
    example('links'),
    example('teams'),
    fileURLToPath(new URL('../../templates/starter', import.meta.url)),
  ])
    expect(await migrate(folder, '', 'create', { check: true })).toEqual({
      code: 0,
      stdout: NOTHING,
      stderr: '',
    });
});

test('a database that dev has grown is adopted', async () => {
  const folder = withEntities(FIRST);
  await (await dev(folder)).stop();
  expect(await migrateCommand(folder, '', 'create', '--check')).toMatchObject({ code: 1, stdout: '' });
  await succeeds(migrate(folder, '', 'create'));
  expect(await migrate(folder, '', 'up')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('up --adopt'),
  });
  expect((await migrate(folder, 'sqlite:other.db', 'up', { adopt: true })).stderr).toContain(
    'has no table note',
  );
  expect((await migrateCommand(folder, '', 'up', '--adopt')).stdout).toMatch(
    /adopted {2}Migration\d+\nThe database is up to date/,
  );
}, 120_000);

test('a migration refers to Gatewright’s own tables, and never changes them', async () => {
  const entities = (extra) => ({
    Own: [extra, "tableName: 'gatewright_own'"],
    Note: 'own: () => p.manyToOne(Own)',
  });
  const folder = withEntities(entities(''));
  await succeeds(migrate(folder, '', 'create'));
  for (const dialect of ['sqlite', 'postgresql']) {
    const source = readFileSync(join(folder, 'migrations', dialect, filesOf(folder)[0]), 'utf8');
    expect(source.match(/\w+ .gatewright_own/g)).toEqual([expect.stringMatching(/^references/)]);
  }
  expect((await migrate(withEntities(entities('more: p.text()'), folder), '', 'create')).stdout).toBe(
    NOTHING,
  );
});

test('a snapshot that is ahead of the migrations is refused, until it is made the baseline', async () => {
  const folder = withEntities({ Note: '' });
  await succeeds(migrate(folder, '', 'create', { blank: true }));
  await succeeds(migrate(folder, '', 'create'));
  const [, last] = filesOf(folder);
  rmSync(join(folder, 'migrations/postgresql', last));
  expect((await migrate(folder, '', 'create')).stderr).toContain(
    `migrations/postgresql/snapshot.json  It takes in ${last.replace('.ts', '')}, which is gone.`,
  );
  await succeeds(migrate(folder, '', 'create', { baseline: true }));
  expect((await migrate(folder, '', 'create')).stdout).toBe(NOTHING);
}, 120_000);
