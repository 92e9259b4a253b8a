import { setTimeout as sleep } from 'node:timers/promises';
import { raw } from '@mikro-orm/core';
import { describeOnDatabases, describeWith, newPostgresDatabase } from '../support/services.js';
import { admin, ann, bob, project } from './rows-project.js';

const note = (em, id) => em.getReference('Note', id);
const caught = (work) => work.catch(() => {});

describeOnDatabases('writing guarded rows', (newDatabase) => {
  test('a write that a rule refuses is rolled back, though the mutation returns a Boolean', async () => {
    const { write, read, dump } = await project(await newDatabase());
    const before = await dump();
    const writes = {
      createInAnotherTenant: (em) => em.create('Task', { project: 3 }),
      adminOfXInY: (em) => em.create('Project', { organisation: 'y' }),
      adminOfXDeletesInY: (em) => em.nativeDelete('Project', 2),
      deleteByReference: (em) => em.remove(note(em, 3)),
      handOver: async (em) => ((await em.findOne('Note', 1)).author = 'bob'),
      takeOver: (em) => (note(em, 3).author = 'ann'),
      batch: (em) => [1, 3].forEach((id) => (note(em, id).author = 'ann')),
      move: async (em) => ((await em.findOne('Task', 1)).project = em.getReference('Project', 3)),
      adopt: async (em) => (await em.findOne('Project', 1)).tasks.add(em.getReference('Task', 3)),
      joinFirst: (em) =>
        em.create('Task', { project: em.assign(em.getReference('Project', 3), { organisation: 'x' }) }),
      insert: (em) => em.insert('Note', { author: 'bob' }),
      insertEntity: (em) => em.insert(em.create('Note', { author: 'bob' }, { persist: false })),
      insertMany: (em) => em.insertMany('Note', [{ author: 'ann' }, { author: 'bob' }]),
      nativeUpdate: (em) => em.nativeUpdate('Note', 3, { author: 'ann' }, { filters: false }),
      nativeHandOver: (em) => em.nativeUpdate('Note', {}, { author: raw(`'b' || 'ob'`) }),
      newKey: (em) => em.nativeUpdate('Task', 1, { id: 50, project: 3 }),
      nativeDelete: (em) => em.nativeDelete('Note', { id: { $in: [1, 3] } }),
      upsertByKey: (em) => em.upsert('Note', { id: 3, author: 'ann' }),
      upsertByUnique: (em) => em.upsert('Note', { title: 'z', author: 'ann' }),
      upsertIgnoring: (em) =>
        em.upsert('Note', { title: 'z', author: 'ann' }, { onConflictAction: 'ignore' }),
      upsertNew: (em) => em.upsert('Note', { title: 'new', author: 'bob' }),
      upsertHandOver: (em) => em.upsert('Note', { title: 'x', author: 'bob' }),
      upsertMany: (em) =>
        em.upsertMany(
          'Note',
          ['new', 'z'].map((title) => ({ title, author: 'ann' })),
        ),
      link: (em) => em.create('Label', { notes: [3] }),
      linkNatively: (em) => em.insert('Label', { name: 'new', notes: [3] }),
      unlink: (em) => em.nativeUpdate('Label', 1, { notes: [1] }),
      builder: (em) => em.qb('Note').update({ author: 'ann' }).where({ id: 3 }),
      builderWithJoin: (em) =>
        em
          .qb('Task')
          .delete()
          .where({ project: { name: 'x' } }),
      policy: async (em) => ((await em.findOne('Task', 1)).title = 'locked'),
      fork: (em) => em.fork().nativeDelete('Note', 3),
      caught: async (em) => (em.remove(note(em, 3)), caught(em.flush())),
      caughtThenWrites: async (em) => (
        await caught(em.insert('Note', { author: 'bob' })),
        em.insert('Label', { name: 'b' })
      ),
      caughtSavepoint: (em) => caught(em.transactional((inner) => inner.nativeDelete('Note', 3))),
    };
    for (const [name, work] of Object.entries(writes)) {
      const outcome = await write(ann, async ({ em }) => (await em.insert('Label', { name }), work(em)));
      expect([name, outcome]).toEqual([name, 'FORBIDDEN']);
    }
    expect(await write(undefined, ({ em }) => em.create('Note', { author: 'ann' }))).toBe('UNAUTHENTICATED');
    expect(await read(ann, ({ em }) => writes.insert(em))).toBe('FORBIDDEN');
    expect(await read(ann, async ({ em }) => (await writes.handOver(em), em.flush()))).toBe('FORBIDDEN');
    expect(await dump()).toEqual(before);
  });

  test('the same writes succeed on rows that the rule admits', async () => {
    const { write, read, dump } = await project(await newDatabase());
    const writes = {
      create: (em) =>
        em.create('Project', { organisation: 'x', tasks: [{ title: 'a' }], budget: { cents: 1 } }),
      batch: (em) => [1, 2].forEach((id) => (note(em, id).stock = id)),
      insert: (em) => em.insert('Note', { title: 'a?', author: 'ann', labels: [1] }),
      insertMany: (em) =>
        em.insertMany(
          'Note',
          ['b', 'c'].map((title) => ({ title, author: 'ann' })),
        ),
      upsert: async (em) =>
        expect((await em.upsert('Note', { title: 'd', author: 'ann' })).id).toBeGreaterThan(6),
      upsertStored: async (em) =>
        expect((await em.upsert('Note', { title: 'x', author: 'ann', stock: 7 })).id).toBe(1),
      upsertMany: (em) =>
        em.upsertMany(
          'Note',
          ['e', 'y'].map((title) => ({ title, author: 'ann', stock: 8 })),
        ),
      link: (em) => em.create('Label', { notes: [1] }),
      relink: (em) => em.nativeUpdate('Note', 2, { labels: [2] }),
      adopt: async (em) => (await em.findOne('Project', 1)).tasks.add(em.getReference('Task', 2)),
      byCondition: async (em) =>
        expect(await em.nativeUpdate('Note', { stock: 0 }, { stock: raw('stock + 5') })).toBe(4),
      deleteByCondition: async (em) => expect(await em.nativeDelete('Note', { title: ['c', 'z'] })).toBe(1),
      missing: async (em) => expect(await em.nativeDelete('Note', 99)).toBe(0),
      cascade: async (em) => em.remove(await em.findOne('Project', 4, { populate: ['tasks', 'budget'] })),
      savepoint: (em) =>
        caught(em.transactional((inner) => inner.insert('Note', { title: 'x', author: 'ann' }))),
    };
    for (const [name, work] of Object.entries(writes))
      expect([name, await write(ann, ({ em }) => work(em))]).toEqual([name, 'saved']);
    expect(await read(ann, ({ em }) => em.nativeUpdate('Note', { title: 'b' }, { stock: 6 }))).toBe(1);
    expect(await write(admin, ({ em }) => em.qb('Note').update({ stock: 9 }).where({ title: 'd' }))).toBe(
      'saved',
    );

    const rows = await dump();
    const stock = Object.fromEntries(rows.note.map(({ title, stock }) => [title, stock]));
    expect(stock).toEqual({ x: 7, y: 8, z: 0, 'a?': 5, b: 6, d: 9, e: 8 });
    expect(rows.note_labels.map(Object.values).join(' ')).toBe('1,1 1,2 2,2 3,1 4,1');
    expect(rows.task.map((task) => task.project_id)).toEqual([1, 1, 3]);
    expect(rows.project).toHaveLength(3);
  });

  test('a row and the membership that gives access to it come and go in one flush', async () => {
    const { write, dump } = await project(await newDatabase());
    expect(await write(ann, ({ em }) => em.create('Club', { name: 'go', seats: [{ user: 'ann' }] }))).toBe(
      'saved',
    );
    expect(await write(ann, ({ em }) => em.create('Club', { name: 'empty' }))).toBe('FORBIDDEN');
    expect(
      await write(ann, async ({ em }) => em.remove(await em.findOne('Club', 2, { populate: ['seats'] }))),
    ).toBe('saved');
    expect((await dump()).club).toHaveLength(1);
  });

  test('a cascade is checked, and a policy sees the stored row', async () => {
    const { write } = await project(await newDatabase());
    const lock = ({ em, unguarded }) => unguarded(() => em.nativeUpdate('Task', 1, { title: 'locked' }));
    expect(await write(ann, lock)).toBe('saved');
    expect(await write(ann, async ({ em }) => ((await em.findOne('Task', 1)).title = 'free'))).toBe(
      'FORBIDDEN',
    );
    const remove = async ({ em }) => em.remove(await em.findOne('Project', 1, { populate: ['tasks'] }));
    expect(await write(ann, remove)).toBe('FORBIDDEN');
    expect(await write(ann, async ({ em }) => (await em.findOne('Project', 1)).tasks.removeAll())).toBe(
      'FORBIDDEN',
    );
  });

  test("unguarded covers its function's changes whenever they are flushed, and no others", async () => {
    const { write, dump } = await project(await newDatabase());
    const before = await dump();
    const steal = (em) => (note(em, 3).author = 'ann');
    const refused = {
      earlier: async (em, unguarded) => (steal(em), unguarded(() => em.flush())),
      earlierRemoval: async (em, unguarded) => (em.remove(note(em, 3)), unguarded(() => em.flush())),
      later: async (em, unguarded) => ((await unguarded(() => em.findOne('Note', 3))).stock = 1),
      laterInPlace: async (em, unguarded) => {
        const bobs = await unguarded(async () => em.assign(await em.findOne('Note', 3), { stock: 1 }));
        bobs.editors.push('ann');
      },
      beside: (em, unguarded) =>
        Promise.all([unguarded(() => sleep(20).then(() => em.flush())), sleep(1).then(() => steal(em))]),
      besideCreating: (em, unguarded) =>
        Promise.all([unguarded(() => sleep(20)), sleep(1).then(() => em.create('Note', { author: 'bob' }))]),
      outliving: async (em, unguarded) => {
        const { late } = await unguarded(() => ({ late: sleep(5).then(() => em.nativeDelete('Note', 3)) }));
        await late;
      },
    };
    for (const [name, work] of Object.entries(refused))
      expect([name, await write(ann, ({ em, unguarded }) => work(em, unguarded))]).toEqual([
        name,
        'FORBIDDEN',
      ]);
    expect(await dump()).toEqual(before);

    const outcome = await write(ann, async ({ em, unguarded }) => {
      const own = await em.findOne('Note', 1);
      em.create('Note', { title: 'mine', author: 'ann' });
      await unguarded(async () => {
        (await em.findOne('Note', 3)).editors.push('ann');
        own.author = 'bob';
        em.create('Project', { organisation: 'w', tasks: [{ title: 'w' }] });
        em.create('Label', { notes: [3] });
        em.remove(em.getReference('Budget', 3));
      });
      (await em.findOne('Note', 2)).stock = 2;
    });
    expect(outcome).toBe('saved');
    const rows = await dump();
    expect(rows.note.map(({ author, stock }) => `${author} ${stock}`)).toEqual([
      'bob 0',
      'ann 2',
      'bob 0',
      'ann 0',
    ]);
    expect(JSON.stringify(rows.note[2].editors)).toContain('ann');
    expect([rows.task, rows.note_labels, rows.budget].map(({ length }) => length)).toEqual([4, 4, 2]);
  });
});

describeWith(['postgres'], 'a write that races another', () => {
  /** Starts Ann's write while Bob's is made but not committed, and commits his once hers waits for it. */
  async function race(bobs, anns) {
    const { write, read, dump } = await project(await newPostgresDatabase());
    const waiting = `select 1 from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
    let second;
    const first = await write(bob, async ({ em, unguarded }) => {
      await unguarded(() => bobs(em));
      await new Promise((started) => (second = write(ann, ({ em }) => (started(0), anns(em)))));
      while ((await read(undefined, ({ em }) => em.execute(waiting))).length === 0) await sleep(10);
    });
    return { outcomes: [first, await second], notes: (await dump()).note };
  }

  test('is checked against the row as the other left it', async () => {
    const { outcomes, notes } = await race(
      (em) => em.nativeUpdate('Note', 1, { author: 'bob' }),
      (em) => (note(em, 1).author = 'ann'),
    );
    expect([outcomes, notes[0].author]).toEqual([['saved', 'FORBIDDEN'], 'bob']);
  });

  test('does not merge into a row that the other inserted', async () => {
    const { outcomes, notes } = await race(
      (em) => em.insert('Note', { title: 'new', author: 'bob' }),
      (em) => em.upsert('Note', { title: 'new', author: 'ann' }),
    );
    expect([outcomes, notes[3].author]).toEqual([['saved', 'FORBIDDEN'], 'bob']);
  });

  test('keeps its own condition', async () => {
    const take = (em) => em.nativeUpdate('Note', { id: 1, stock: 0 }, { stock: raw('stock + 1') });
    const { outcomes, notes } = await race(take, take);
    expect([outcomes, notes[0].stock]).toEqual([['saved', 'saved'], 1]);
  });
});
