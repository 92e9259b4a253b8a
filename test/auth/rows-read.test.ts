import { LockMode, raw } from '@mikro-orm/core';
import { codes } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { admin, ann, bob, project } from './rows-project.js';

const ids = (rows) => rows.map(({ id }) => id).sort();

describeOnDatabases('reading guarded rows', (newDatabase) => {
  test("a page and its count hold the owner's rows, or every row for an admin", async () => {
    const { read } = await project(await newDatabase());
    const page = async ({ em }) => {
      const [rows, count] = await em.findAndCount('Note', {}, { orderBy: { id: 'desc' }, limit: 1 });
      const cursor = await em.findByCursor('Note', {}, { first: 5, orderBy: { id: 'asc' } });
      return [ids(rows), count, ids(cursor.items), cursor.totalCount];
    };
    expect(await read(ann, page)).toEqual([[2], 2, [1, 2], 2]);
    expect(await read(admin, page)).toEqual([[3], 3, [1, 2, 3], 3]);
    expect(await read(undefined, page)).toEqual([[], 0, [], 0]);
  });

  test('every way of reading is filtered, and no option lifts the filter', async () => {
    const { read } = await project(await newDatabase());
    const label = (em, options = {}) => em.findOne('Label', 1, options);
    const notes = async (em, options) => (await label(em, options)).notes.getItems();
    const ways = {
      filtersOff: (em) => em.find('Note', {}, { filters: false }),
      fork: (em) => em.fork({ freshEventManager: true }).find('Note', {}),
      driver: (em) => em.getDriver().createEntityManager(false).find('Note', {}),
      transactional: (em) => em.transactional((inner) => inner.find('Note', {})),
      findOne: async (em) =>
        (await Promise.all([1, 2, 3].map((id) => em.findOne('Note', id)))).filter(Boolean),
      rawOr: (em) => em.find('Note', { [raw('1 = 1 or 2 = 2')]: [] }),
      joined: (em) => notes(em, { populate: ['notes'], strategy: 'joined' }),
      selectIn: (em) => notes(em, { populate: ['notes'], strategy: 'select-in' }),
      keys: (em) => notes(em, { populate: ['notes:ref'] }),
      init: async (em) => (await (await label(em)).notes.init()).getItems(),
      matching: async (em) => (await label(em)).notes.matching({ limit: 5 }),
      builder: (em) => em.qb('Note').where({ id: 3 }).orWhere({ stock: 0 }).getResult(),
      clone: (em) => em.qb('Note').clone().getResult(),
      subquery: (em) => em.qb(em.qb('Note')).select('*').execute(),
      wrapped: (em) => em.execute(`select * from (${em.qb('Note').getFormattedQuery()}) as page`),
      builderJoin: async (em) =>
        (await em.qb('Label', 'l').leftJoinAndSelect('l.notes', 'n').getResult())[0].notes.getItems(),
      paged: (em) => em.find('Note', {}, { populate: ['labels'], limit: 2, orderBy: { id: 'desc' } }),
    };
    for (const [name, way] of Object.entries(ways))
      expect([name, await read(ann, async ({ em }) => ids(await way(em)))]).toEqual([name, [1, 2]]);

    expect(await read(ann, async ({ em }) => (await label(em)).notes.loadCount())).toBe(2);
    expect(await read(ann, ({ em }) => em.qb('Note').getCount())).toBe(2);
    const probe = ({ em }) =>
      Promise.all([
        em.count('Label', { notes: { author: 'bob' } }),
        em.count('Label', { notes: { $some: { author: 'bob' } } }),
        em.count('Notice', { project: { name: 'z' } }),
      ]);
    expect(await read(ann, probe)).toEqual([0, 0, 0]);
    expect(await read(bob, probe)).toEqual([1, 1, 1]);
  });

  test('a hidden to-one is null with FORBIDDEN, and what refers to it stays', async () => {
    const { query, read, write, dump } = await project(await newDatabase());
    const tasks = [{ id: 1 }, { id: 2 }];
    const before = await dump();
    for (const strategy of [undefined, 'joined', 'select-in']) {
      const populate = (...paths) => strategy && { strategy, populate: paths };
      const notices = await query(
        '{ notices { project { name } tasks { id } } }',
        ann,
        populate('project.tasks', 'tasks'),
      );
      expect(notices.data.notices).toEqual([
        { project: { name: 'x' }, tasks },
        { project: { name: 'y' }, tasks },
        { project: null, tasks },
      ]);
      expect(codes(notices)).toEqual(['FORBIDDEN']);

      const projects = await query('{ projects { budget { cents } } }', ann, populate('budget'));
      expect(projects.data.projects).toEqual([{ budget: { cents: 100 } }, { budget: null }]);
      expect(codes(projects)).toEqual(['FORBIDDEN']);

      const counted = async ({ em }) => (await em.findAndCount('Notice', {}, populate('project')))[1];
      expect(await read(ann, counted)).toBe(3);
      expect(await write(ann, ({ em }) => em.find('Project', {}, populate('budget')))).toBe('saved');
    }
    expect(await dump()).toEqual(before);
    const byBudget = ({ em }) =>
      em.find('Project', { budget: { cents: 100 } }, { populateWhere: 'infer' }).then(ids);
    expect(await read(ann, byBudget)).toEqual([1]);
  });

  test('sorting by a hidden row drops nothing, and shows nothing of it', async () => {
    const { read, write } = await project(await newDatabase());
    const orderBy = [{ project: { name: 'desc nulls last' } }];
    const ways = {
      find: (em) => em.find('Notice', {}, { orderBy }),
      page: (em) => em.find('Notice', {}, { orderBy, populate: ['project', 'tasks'], limit: 3 }),
      builder: (em) => em.qb('Notice').orderBy(orderBy).getResult(),
    };
    for (const [name, way] of Object.entries(ways)) {
      const order = await read(ann, async ({ em }) => (await way(em)).map(({ id }) => id));
      expect([name, order]).toEqual([name, [2, 1, 3]]);
    }
    const lockMode = LockMode.PESSIMISTIC_WRITE;
    expect(await write(ann, ({ em }) => em.find('Notice', {}, { orderBy, lockMode }))).toBe('saved');
  });

  test("MikroORM's `cache` option gives each viewer their own answer", async () => {
    const { read } = await project(await newDatabase());
    const cache = ['notes', 60_000];
    const answers = async ({ em }) => [
      await em.count('Note', {}, { cache }),
      (await em.findOne('Note', { stock: 0 }, { cache, orderBy: { id: 'asc' } }))?.id,
      ids(await em.find('Note', {}, { cache })),
      ids(await em.qb('Note').cache(cache).getResult()),
    ];
    expect(await read(ann, answers)).toEqual([2, 1, [1, 2], [1, 2]]);
    expect(await read(bob, answers)).toEqual([1, 3, [3], [3]]);
  });

  test("a rule's own path is not filtered, and leaves no hidden row behind", async () => {
    const { query } = await project(await newDatabase());
    for (const options of [{}, { populate: ['seats'] }]) {
      expect(await query('{ clubs { name seats { user } } }', bob, options)).toEqual({
        data: { clubs: [{ name: 'chess', seats: [{ user: 'bob' }] }] },
      });
    }
    expect(await query('{ clubs { name } }', admin)).toEqual({ data: { clubs: [] } });
    expect(await query('{ tasks { title } }', bob, { fields: ['title'] })).toEqual({
      data: { tasks: [{ title: 'z' }] },
    });
  });

  test('a filtered count is cached for one viewer only', async () => {
    const { query } = await project(await newDatabase());
    const counts = [];
    for (const viewer of [ann, bob, undefined, ann])
      counts.push((await query('{ cached }', viewer)).data.cached);
    expect(counts).toEqual([2, 1, 0, 2]);
  });

  test('unguarded lifts the filter only for what its function does', async () => {
    const { read } = await project(await newDatabase());
    const beside = ({ em, unguarded }) =>
      Promise.all([
        unguarded(() => em.count('Note')),
        em.count('Note'),
        unguarded(() => em.qb('Note').count()),
      ]);
    expect(await read(ann, beside)).toEqual([3, 2, 3]);

    const after = async ({ em, unguarded }) => [
      (await unguarded(() => em.findOne('Note', 3))).author,
      await em.findOne('Note', 3),
      (await em.findOne('Note', 1)).author,
    ];
    expect(await read(ann, after)).toEqual(['bob', null, 'ann']);

    const batched = async ({ em, unguarded }) => {
      const load = (name) => em.getReference(name, 3, { wrapped: true }).load({ dataloader: true });
      return (await Promise.all([unguarded(() => load('Note')), load('Task')])).map(
        (row) => row?.title ?? null,
      );
    };
    expect(await read(ann, batched)).toEqual(['z', null]);
  });
});
