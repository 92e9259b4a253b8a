import { expect, test } from '@jest/globals';
import { describeOnDatabases } from '../support/services.js';
import { library, seed } from './library.js';

const BOOKS = '{ books { title tags { label } } }';
const renamed = [{ title: 'Second', tags: [{ label: 'new' }] }];
const raw = (sql) => (em) => em.execute(sql);

const WRITES = [
  ['a flush', async (em) => void ((await em.findOne('Book', 1)).title = 'Second'), renamed],
  ['nativeUpdate', (em) => em.nativeUpdate('Book', 1, { title: 'Second' }), renamed],
  ['an upsert', (em) => em.upsert('Book', { id: 1, title: 'Second', author: 1 }), renamed],
  ['a query builder', (em) => em.qb('Book').update({ title: 'Second' }).execute(), renamed],
  ['knex', (em) => em.getKnex()('book').update({ title: 'Second' }), renamed],
  ['raw SQL', raw(`/* from tag */ UPDATE Book SET title = 'Second'`), renamed],
  ['a CTE', raw(`with t as (select 'Second' as v) update "book" set title = (select v from t)`), renamed],
  ['a cascade', (em) => em.nativeDelete('Author', 1), []],
  [
    'a many-to-many change',
    async (em) => (await em.findOne('Book', 1, { populate: ['tags'] })).tags.removeAll(),
    [{ title: 'First', tags: [] }],
  ],
];

describeOnDatabases('a cached read', (newDatabase, dialect) => {
  /** A library whose `document` is cached, with `setUp` run before the server started. */
  async function cached(document, { setUp = [], read } = {}) {
    const url = await newDatabase();
    let shop = await library(url);
    await shop.change(seed);
    for (const sql of setUp) await shop.change(({ em }) => em.execute(sql));
    if (setUp.length > 0) shop = await library(url);
    const ask = () => shop.perform(document, read);
    expect((await ask()).errors).toBeUndefined();
    expect(await shop.statements(ask)).toEqual([]);
    return { ...shop, ask };
  }

  test.each(WRITES)('is fresh after %s', async (_, write, books) => {
    const { change, ask } = await cached(BOOKS);
    await change(({ em }) => write(em));
    expect(await ask()).toEqual({ data: { books } });
  });

  test('is fresh after a write in a query, which is itself never stored', async () => {
    const { perform, ask, statements } = await cached(BOOKS);
    const write = () => perform('{ read }', ({ em }) => em.nativeUpdate('Book', 1, { title: 'Second' }));
    await write();
    expect(await ask()).toEqual({ data: { books: renamed } });
    expect(await statements(write)).toContainEqual(expect.stringMatching(/^update/));
  });

  test('outlasts a write to another table, and a write that is rolled back', async () => {
    const { change, mutate, ask, statements } = await cached(BOOKS);
    await change(({ em }) => em.insert('Author', { name: 'update book set' }));
    await mutate(({ em }) => em.nativeDelete('Book', 1).then(() => Promise.reject(new Error('No.'))));
    expect(await statements(ask)).toEqual([]);
  });

  const view = 'create view titles as select title from book';
  test.each([
    ['a view', [view], 'select title from titles'],
    ['a view after a comma', [view], 'select title from (select 1 as n) one, author, titles'],
    ['a view in a bracketed join', [view], 'select title from (titles cross join author)'],
    ...(dialect === 'postgresql'
      ? [
          [
            'a function',
            [`create function top() returns text stable language sql as 'select title from book'`],
            'select top() as title',
          ],
        ]
      : []),
  ])('through %s is fresh after a write to the table behind it', async (_, setUp, sql) => {
    const read = async ({ em }) => (await em.execute(sql))[0].title;
    const { change, ask } = await cached('{ read }', { setUp, read });
    await change(({ em }) => em.nativeUpdate('Book', 1, { title: 'Second' }));
    expect(await ask()).toEqual({ data: { read: 'Second' } });
  });

  const rename = `update book set title = 'Second'`;
  const insert = `insert into author (name) values ('Bob')`;
  test.each(
    dialect === 'sqlite'
      ? [['a trigger', [`create trigger renames after insert on author begin ${rename}; end`], insert]]
      : [
          [
            'a trigger',
            [
              `create function renames() returns trigger language plpgsql as $$ begin ${rename}; return new; end $$`,
              'create trigger renames after insert on author for each row execute function renames()',
            ],
            insert,
          ],
          [
            'a function',
            [`create function renames() returns void language sql as $$ ${rename} $$`],
            'select renames()',
          ],
          ['a CTE under a select', [], `with changed as (${rename} returning id) select * from changed`],
          ['a view', [view], `update titles set title = 'Second'`],
        ],
  )('is fresh after a write through %s', async (_, setUp, sql) => {
    const { change, ask } = await cached(BOOKS, { setUp });
    await change(({ em }) => em.execute(sql));
    expect(await ask()).toEqual({ data: { books: renamed } });
  });
});
