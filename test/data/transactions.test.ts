import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { LockMode } from '@mikro-orm/core';
import { codes } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { library, seed } from './library.js';

const add =
  (name) =>
  ({ em }) =>
    void em.create('Author', { name });
const fail = () => {
  throw new Error('It went wrong.');
};

describeOnDatabases('a mutation field', (newDatabase) => {
  test('is flushed and committed when its resolver returns', async () => {
    const { perform } = await library(await newDatabase());
    const result = await perform('mutation { book { id stock author { name books { title } } } }', ({ em }) =>
      em.create('Book', { title: 'First', author: { name: 'Ann' } }),
    );
    expect(result).toEqual({
      data: { book: { id: 1, stock: 0, author: { name: 'Ann', books: [{ title: 'First' }] } } },
    });
  });

  test('rolls back every kind of write when it throws', async () => {
    const { mutate, names } = await library(await newDatabase());
    const result = await mutate(async ({ em }) => {
      await em.insert('Author', { name: 'native' });
      await em.execute('insert into author (name) values (?)', ['raw']);
      await em.qb('Author').insert({ name: 'builder' });
      await em.getKnex()('author').insert({ name: 'knex' });
      await em.getKnex().transaction((knex) => knex('author').insert({ name: 'knex transaction' }));
      await em.transactional((inner) => void inner.create('Author', { name: 'transactional' }));
      const fork = em.fork();
      fork.create('Author', { name: 'fork' });
      await fork.flush();
      em.create('Author', { name: 'unflushed' });
      return (await em.fork().count('Author')) === 7 ? fail() : 'a write is missing';
    });
    expect(codes(result)).toEqual(['INTERNAL_SERVER_ERROR']);
    expect(await names()).toEqual([]);
  });

  test('has its own transaction and em', async () => {
    const { perform, names } = await library(await newDatabase());
    const ems = new Set();
    const step =
      (name, after = () => {}) =>
      async ({ em }) => {
        ems.add(em);
        await em.insert('Author', { name });
        after();
      };
    const document = 'mutation { a: run(step: 0) b: run(step: 1) c: run(step: 2) }';
    const result = await perform(document, step('a'), step('b', fail), step('c'));
    expect(result.data).toEqual({ a: 'done', b: null, c: 'done' });
    expect(await names()).toEqual(['a', 'c']);
    expect(ems.size).toBe(3);
  });

  test('reached through a payload is a transaction too', async () => {
    const { perform, names } = await library(await newDatabase());
    const failing = ({ em }) => em.insert('Author', { name: 'a' }).then(fail);
    const result = await perform(
      'mutation { nested { a: run(step: 0) b: run(step: 1) } }',
      failing,
      add('b'),
    );
    expect(result.data).toEqual({ nested: { a: null, b: 'done' } });
    expect(await names()).toEqual(['b']);
  });

  test('takes in the em that the context function kept', async () => {
    const context = ({ em }) => ({ hire: (name) => void em.create('Author', { name }) });
    const { perform, names } = await library(await newDatabase(), { context });
    await perform(
      'mutation { a: run(step: 0) b: run(step: 1) c: run(step: 2) }',
      ({ hire }) => hire('a'),
      ({ hire }) => fail(hire('b')),
      ({ hire }) => hire('c'),
    );
    expect(await names()).toEqual(['a', 'c']);
  });

  test('opens no transaction until it writes', async () => {
    const { change, statements } = await library(await newDatabase());
    const sql = await statements(() => change(({ em }) => em.count('Author')));
    expect(sql).toEqual([expect.stringMatching(/^select count/)]);
  });

  test('that failed cannot write afterwards, alone or into the next field', async () => {
    const { perform, names } = await library(await newDatabase());
    let late;
    await perform(
      'mutation { a: run(step: 0) b: run(step: 1) }',
      ({ em }) =>
        fail(
          (late = sleep(20)
            .then(() => em.insert('Author', { name: 'late' }))
            .catch(String)),
        ),
      (context) => late.then(() => add('b')(context)),
    );
    expect(await late).toContain('This write belongs to a transaction that was rolled back.');
    expect(await names()).toEqual(['b']);
  });

  test('fails whole if it hides a failed statement, unless em.transactional held it', async () => {
    const { mutate, change, names } = await library(await newDatabase());
    const twice = async (em) => {
      await em.insert('Author', { name: 'Ann' });
      await em.insert('Author', { name: 'Ann' });
    };
    expect(codes(await mutate(({ em }) => twice(em).catch(() => {})))).toEqual(['CONFLICT']);
    await change(({ em }) =>
      Promise.all([
        em.transactional(twice).catch(() => {}),
        em.transactional((inner) => inner.insert('Author', { name: 'Bob' })),
        em.insert('Author', { name: 'Cy' }),
      ]),
    );
    expect((await names()).sort()).toEqual(['Bob', 'Cy']);
  });

  test('may use its outer em and forks inside em.transactional', async () => {
    const { change, perform, names } = await library(await newDatabase());
    const work =
      (name) =>
      ({ em }) =>
        em.transactional(async () => {
          await em.insert('Author', { name: `${name} outer` });
          const fork = em.fork();
          fork.create('Author', { name: `${name} fork` });
          await fork.flush();
        });
    await change(work('mutation'));
    await perform('{ read }', work('query'));
    expect(await names()).toEqual(['mutation outer', 'mutation fork', 'query outer', 'query fork']);
  });

  test('reports conflicts and missing rows with no SQL or values', async () => {
    const { mutate, change, server } = await library(await newDatabase());
    await change(seed);
    const outcomes = [
      await mutate(add('Ann')),
      await mutate(({ em }) => em.qb('Author').insert({ name: 'Ann' }).execute()),
      await mutate(async ({ em }) => {
        const tag = await em.findOneOrFail('Tag', 1);
        await em.nativeUpdate('Tag', 1, { version: 7 });
        tag.label = 'late';
      }),
      await mutate(({ em }) => em.findOneOrFail('Author', { name: 'hunter2' })),
      await mutate(({ em }) => em.insert('Book', { id: 'hunter2', title: 'x', author: 1 })),
      await mutate(add('hunter2\0')),
      await mutate(({ em }) => em.insert('Book', { title: 'hunter2', author: 99 })),
      await mutate(({ em }) => em.execute('select 1 ? ?', ['hunter2', 'hunter2'])),
      await mutate(({ em }) => em.getKnex()('nowhere').where({ name: 'hunter2' })),
      await mutate(({ em }) => em.execute('commit')),
    ];
    expect(outcomes.flatMap(codes)).toEqual([
      ...['CONFLICT', 'CONFLICT', 'CONFLICT', 'NOT_FOUND', 'BAD_USER_INPUT', 'BAD_USER_INPUT'],
      'NOT_FOUND',
      ...Array(3).fill('INTERNAL_SERVER_ERROR'),
    ]);
    expect(JSON.stringify(outcomes)).not.toMatch(/insert|select|Ann|hunter2/);
    expect(JSON.stringify(server.logs)).toContain('nowhere');
    expect(JSON.stringify(server.logs)).not.toMatch(/Ann|hunter2/);
  });

  test('stores text that looks like SQL as text', async () => {
    const { mutate, change, names } = await library(await newDatabase());
    await change(seed);
    const name = `is returning ? \\? '; commit; -- \\' $$ /* "`;
    const result = await mutate(async ({ em }) => `${await em.nativeUpdate('Author', 1, { name })} changed`);
    expect(result).toEqual({ data: { run: '1 changed' } });
    expect(await names()).toEqual([name]);
  });

  test.each([
    [
      'a conditional update',
      (em) =>
        em
          .execute('update book set stock = stock - 1 where stock > 0', [], 'run')
          .then((result) => result.affectedRows === 1),
    ],
    ['lockMode', (em) => em.findOneOrFail('Book', 1, { lockMode: LockMode.PESSIMISTIC_WRITE }).then(take)],
    [
      'a query builder’s lock',
      (em) => em.qb('Book').setLockMode(LockMode.PESSIMISTIC_WRITE).getSingleResult().then(take),
    ],
    [
      'em.lock',
      async (em) => {
        const book = await em.findOneOrFail('Book', 1);
        await em.lock(book, LockMode.PESSIMISTIC_WRITE);
        return take(await em.refresh(book));
      },
    ],
  ])('sells exactly 5 to 50 buyers on two servers by %s', async (_, buy) => {
    const url = await newDatabase();
    const shops = [await library(url), await library(url)];
    await shops[0].change(seed);
    const order = async ({ em }) => ((await buy(em)) ? 'sold' : 'sold out');
    const results = await Promise.all(Array.from({ length: 50 }, (_, n) => shops[n % 2].mutate(order)));
    expect(results.map(({ data }) => data.run).sort()).toEqual([
      ...Array(5).fill('sold'),
      ...Array(45).fill('sold out'),
    ]);
    expect((await shops[0].server.execute('{ books { stock } }')).data).toEqual({ books: [{ stock: 0 }] });
  });
});

async function take(book) {
  await sleep(1);
  return book.stock > 0 && book.stock-- > 0;
}
