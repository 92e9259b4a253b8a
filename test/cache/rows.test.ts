import { createHash } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { Keyv } from 'keyv';
import { deferred } from '../../src/platform/maybe-async.js';
import { describeOnDatabases, describeWith, newPostgresDatabase } from '../support/services.js';
import { ADMIN, ANN, BOB, DEVICE, seed, teams } from './rows-project.js';

const ALL = 'ann bob cy';
const REMARKS = '{ remarks { name } }';
const sql = (text) => (context) => context.unguarded(() => context.em.execute(text));
const rename = (entity, id) => (context) => context.em.nativeUpdate(entity, id, { name: 'new' });

describeOnDatabases('a write', (newDatabase, dialect) => {
  async function seeded(options) {
    const app = await teams({ DATABASE_URL: await newDatabase() }, options);
    await app.change(seed);
    return app;
  }

  test('retires the results of the tenants that it touches, however it is made', async () => {
    const { change, retiredBy } = await seeded();
    const many = Array.from({ length: 101 }, (_, at) => ({ id: 100 + at, name: 'new', task: 1 }));
    const both = async ({ em }) => {
      for (const row of await em.find('Remark', [1, 2])) row.name = 'new';
    };
    const writes = {
      flush: [async ({ em }) => void ((await em.findOne('Remark', 1)).name = 'new'), 'ann', ANN],
      batch: [both, 'ann bob'],
      create: [({ em }) => em.create('Remark', { id: 9, name: 'new', task: 2 }), 'bob', BOB],
      delete: [({ em }) => em.nativeDelete('Remark', 1), 'ann', ANN],
      'checked, by a condition': [rename('Remark', { name: { $ne: '' } }), 'bob', BOB],
      unguarded: [(context) => context.unguarded(() => rename('Remark', 3)(context)), 'cy', ANN],
      'the row moves': [({ em }) => em.nativeUpdate('Remark', 1, { task: 2 }), 'ann bob'],
      'its parent moves': [({ em }) => em.nativeUpdate('Task', 1, { project: 3 }), 'ann cy'],
      'its grandparent moves': [({ em }) => em.nativeUpdate('Project', 2, { team: 'c' }), 'bob cy'],
      'a key changes': [sql('update remark set id = 9 where id = 1'), ALL],
      'a cascade': [({ em }) => em.nativeDelete('Label', 1), ALL],
      'no cascade': [rename('Label', 1), ''],
      'raw SQL by key': [sql(`update remark set task_id = task_id + 1 where id = 2`), 'bob cy'],
      'raw SQL': [sql(`update remark set name = 'new' where id = 1 or name = 'remark 2'`), ALL],
      'an upsert': [({ em }) => em.upsert('Remark', { id: 1, name: 'new', task: 2 }), ALL],
      'too many rows': [({ em }) => em.insertMany('Remark', many), ALL],
    };
    for (const [name, [write, expected, viewer]] of Object.entries(writes)) {
      await change(seed);
      expect([name, await retiredBy(() => change(write, viewer), REMARKS)]).toEqual([name, expected]);
    }
  });

  test('spares other tenants, however they read', async () => {
    const reads = {
      count: ({ em }) => em.count('Remark'),
      loader: async ({ loaders }) => (await loaders.byProperty('Remark', 'label', 1)).length,
      joined: async ({ em }) =>
        (await em.find('Task', {}, { populate: ['remarks'], strategy: 'joined' })).length,
    };
    const { change, retiredBy } = await seeded({ reads });
    for (const query of [
      '{ found { name task { name project { name } } } }',
      '{ projects { tasks { name remarks { name } } } }',
      '{ remarks { name task { project { name } } } }',
      ...Object.keys(reads).map((name) => `{ read(name: "${name}") }`),
    ]) {
      const write = () =>
        change(async (context) => {
          for (const name of ['Project', 'Task', 'Remark']) await rename(name, 1)(context);
        });
      expect([query, await retiredBy(write, query)]).toEqual([query, 'ann']);
    }
    expect(await retiredBy(() => change(rename('Remark', 1)), REMARKS, [BOB, ADMIN])).toBe('root');
  });

  test('spares a tenant whose rules were checked through more parents than a result holds by key', async () => {
    const { change, ask, retiredBy } = await seeded();
    const rows = (more) =>
      Array.from({ length: 101 }, (_, at) => ({ id: 10 + at, name: 'new', ...more(10 + at) }));
    await change(({ em }) =>
      em.insertMany(
        'Task',
        rows(() => ({ project: 2 })),
      ),
    );
    await change(({ em }) =>
      em.insertMany(
        'Remark',
        rows((task) => ({ task })),
      ),
    );
    const query = '{ found { name } }';
    expect(await retiredBy(() => change(rename('Task', 1)), query, [BOB])).toBe('');
    expect((await ask(query, BOB)).data.found).toHaveLength(102);
  });

  test('retires a read by key only if it is to that row, or creates it', async () => {
    const reads = {
      device: async ({ em }) => (await em.findOne('Device', DEVICE.toUpperCase()))?.name,
      padded: ({ em }) => em.execute(`select name from label where id = '02'`),
    };
    const { change, ask, retiredBy } = await seeded({ reads });
    const retires = async (write, query) => (await retiredBy(() => change(write), query, [ANN])) === 'ann';
    const create = (id) => (context) => context.em.create('Label', { id, name: 'new' });
    expect(await retires(rename('Label', 2), '{ label(id: 1) { name } }')).toBe(false);
    expect(await retires(rename('Label', 1), '{ label(id: 1) { name } }')).toBe(true);
    expect(await retires(create(8), '{ label(id: 9) { name } }')).toBe(false);
    expect(await retires(create(9), '{ label(id: 9) { name } }')).toBe(true);
    expect((await ask('{ label(id: 9) { name } }', ANN)).data).toEqual({ label: { name: 'new' } });
    expect(await retires(rename('Label', 2), '{ read(name: "padded") }')).toBe(true);
    const device = ({ em }) => em.insert('Device', { id: DEVICE, name: 'new' });
    expect(await retires(device, '{ read(name: "device") }')).toBe(true);

    await change(sql('delete from label'));
    const numbered = ({ em }) => em.insert('Label', { name: 'new' });
    expect(await retires(numbered, '{ label(id: 500) { name } }')).toBe(false);
    expect(await retires(numbered, `{ label(id: ${dialect === 'sqlite' ? 11 : 2}) { name } }`)).toBe(true);
  });

  test('retires the readers of a row’s new key, though another row keeps its old one', async () => {
    const env = { DATABASE_URL: await newDatabase() };
    const { change } = await teams(env);
    const old = DEVICE.replace(/f$/, 'e');
    await change(sql('drop table device'));
    await change(sql('create table device (id uuid not null, name varchar(255) not null)'));
    await change(sql(`insert into device values ('${old}', 'first'), ('${old}', 'twin')`));
    const reads = { device: async ({ em }) => (await em.findOne('Device', DEVICE))?.name ?? null };
    const app = await teams(env, { reads });
    const query = '{ read(name: "device") }';
    const part = () =>
      app.change(sql(`update device set id = '${DEVICE}' where id = '${old}' and name = 'twin'`));
    expect(await app.retiredBy(part, query, [ANN])).toBe('ann');
    expect((await app.ask(query, ANN)).data).toEqual({ read: '"twin"' });
  });

  test('retires SQL whose condition only seems to confine it', async () => {
    const statements = [
      'label where id = 1 or name is not null',
      'label where not id = 1',
      'label where id = 1 + 1',
      'label where (id = 1) = false',
      'label where id in (1) is not null',
      ...(dialect === 'sqlite'
        ? ['label where true and 1 between 0 and id = 1']
        : ['(select 1) one join (label cross join task) j (n, m, id) on id = 1']),
      'label where case when id > 0 and id = 1 and true then false else true end',
      'label where (select true from project where true and id = 1 and true)',
      'label where id = 1 union select 0 from label',
      'label a, label b where a.id = 1',
      'label a left join label b on a.id = 1 and b.id = 1',
      'project right join label on label.id = 1',
      'project where exists (select 1 from label where project.id = 1)',
      `label where id in (${Array.from({ length: 101 }, (_, at) => at + 3).join(', ')})`,
    ];
    const reads = statements.map((text) => sql(`select count(*) as n from ${text}`));
    const { change, retiredBy } = await seeded({ reads });
    for (const [at, text] of statements.entries()) {
      const retired = await retiredBy(() => change(rename('Label', 2)), `{ read(name: "${at}") }`, [ANN]);
      expect([text, retired]).toEqual([text, 'ann']);
    }
  });

  test('that ends a membership leaves its holder none of the tenant’s rows', async () => {
    const { change, ask, retiredBy } = await seeded();
    const leave = () => change(({ em }) => em.nativeDelete('Member', 1));
    expect(await retiredBy(leave, REMARKS)).toBe('ann');
    expect((await ask(REMARKS, ANN)).data).toEqual({ remarks: [] });
  });

  test('looks nothing up in a project that keeps no results', async () => {
    const { change } = await seeded({ hints: false });
    const { statements } = await change(rename('Remark', 1));
    expect(statements.filter((text) => /^select/.test(text))).toEqual([]);
  });

  test('retires what another deployment or release has stored', async () => {
    const store = new Map();
    const env = { DATABASE_URL: await newDatabase() };
    const config = { cache: { store: new Keyv({ store, useKeyPrefix: false }) } };
    const ours = await teams(env, { config });
    await ours.change(seed);
    const write = (app) => () => app.change(rename('Remark', 1));
    expect(await ours.retiredBy(write(await teams(env, { config })), REMARKS)).toBe('ann');
    expect(await ours.retiredBy(write(await teams(env, { config, path: 'name' })), REMARKS)).toBe(ALL);
    expect(await ours.retiredBy(write(await teams(env, { config, hints: false })), REMARKS)).toBe(ALL);

    // Every write of release 0.1.0 ends the first of these, and every result that it read from the database holds the second.
    const [ended, held] = ['any', 'unknown'].map((name) => keyOf(`table:*${name}-write`));
    expect(await ours.retiredBy(() => store.delete(ended), REMARKS)).toBe(ALL);
    const before = store.get(held);
    await write(ours)();
    expect(store.get(held)).not.toEqual(before);
  });
});

const keyOf = (name) =>
  `gatewright:cache:version:#${createHash('sha256').update(name).digest('base64url').slice(0, 22)}`;

describeWith(['postgres'], 'a row that is written while its parent moves to another tenant', () => {
  /** A write that has run its statement, and commits when it is told to. */
  async function held({ change }, work) {
    const [written, released] = [deferred(), deferred()];
    const done = change(async (context) => {
      await work(context);
      written.resolve();
      await released.promise;
    });
    await written.promise;
    return () => (released.resolve(), done);
  }
  const move = ({ em }) => em.nativeUpdate('Project', 1, { team: 'b' });

  test('retires the new tenant’s results, and waits for no lock', async () => {
    const app = await teams({ DATABASE_URL: await newPostgresDatabase() });
    await app.change(seed);
    const commit = await held(app, rename('Remark', 1));
    await app.change(move);
    expect(await app.retiredBy(commit, REMARKS)).toBe('bob');

    await app.change(seed);
    const commitMove = await held(app, move);
    expect(await app.retiredBy(() => app.change(rename('Remark', 1)), REMARKS)).toBe(ALL);
    await commitMove();
  });
});
