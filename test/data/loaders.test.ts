import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { library, seed } from './library.js';
import { boxes } from './paginate-project.js';

const UUID = '0b0e6f5c-1f0a-4c53-9d55-3a5f0c9e7a11';

/** A server whose one query gives what `work` returns, as JSON. */
async function reading(url, config) {
  let work;
  const server = await start(
    {
      ...config,
      typeDefs: `type Query { run: String @public } ${config.typeDefs ?? ''}`,
      resolvers: { Query: { run: async (_, __, context) => JSON.stringify(await work(context)) } },
    },
    { env: { DATABASE_URL: url, LOG_LEVEL: 'trace' } },
  );
  return async (given, viewer?) => {
    work = given;
    const from = server.logs.length;
    const { data, errors } = await server.execute('{ run }', { viewer });
    const logs = server.logs.slice(from);
    expect([errors, logs.filter(({ err }) => err)]).toEqual([undefined, []]);
    return { value: JSON.parse(data.run), statements: logs.filter(({ sql }) => sql).length };
  };
}

describeOnDatabases('loaders', (newDatabase) => {
  const keyed = (name, id, more = {}) =>
    new EntitySchema({
      name,
      properties: { id: { primary: true, ...id }, label: { type: 'text' }, ...more },
    });

  test.each([
    ['integer', 7, ['7', 7], ['abc', '7.0', '07', '', '99999999999', '1e30', 7.5, '8']],
    ['bigint', 7n, ['7', 7, 7n], ['abc', '9223372036854775808', '9223372036854775807']],
    ['uuid', UUID, [UUID, UUID.toUpperCase()], ['abc', 7, `${UUID}0`]],
    ['text', "it's ?", ["it's ?"], ['a\0b', 7]],
  ])('find a row by its %s key, and none by a malformed one', async (type, id, good, bad) => {
    const run = await reading(await newDatabase(), {
      entities: [keyed('Thing', { type, autoincrement: false })],
      seed: ({ em }) => em.create('Thing', { id, label: 'found' }),
    });
    const wrong = [...bad, null, undefined, { $ne: null }, { id: { $ne: null } }, [id]];
    const labels = ({ loaders }) =>
      Promise.all([...good, ...wrong].map(async (key) => (await loaders.byKey('Thing', key))?.label ?? null));
    expect(await run(labels)).toEqual({
      value: [...good.map(() => 'found'), ...wrong.map(() => null)],
      statements: 1,
    });
  });

  test('find rows by a composite key, a relation or a value', async () => {
    const when = new Date('2026-01-02T03:04:05.678Z');
    const run = await reading(await newDatabase(), {
      entities: [
        keyed('Shelf', { type: 'integer' }),
        keyed(
          'Slot',
          { type: 'text' },
          {
            shelf: { kind: 'm:1', entity: 'Shelf', primary: true },
            filled: { type: 'Date' },
            isFree: { type: 'boolean' },
          },
        ),
      ],
      seed({ em }) {
        const shelves = [1, 2].map((id) => em.create('Shelf', { id, label: '' }));
        for (const shelf of shelves)
          for (const id of ['b', 'a'])
            em.create('Slot', { id, shelf, label: id + shelf.id, filled: when, isFree: id === 'a' });
      },
    });
    const labels = async (loads) =>
      (await Promise.all(loads)).map((rows) => [rows ?? []].flat().map((row) => row.label));
    const byKey = ({ loaders }) =>
      labels([{ id: 'a', shelf: '2' }, ['b', 1], ['b', 'x'], 'b'].map((key) => loaders.byKey('Slot', key)));
    expect(await run(byKey)).toEqual({ value: [['a2'], ['b1'], [], []], statements: 1 });

    const by = (property, values) =>
      run(({ loaders }) => labels(values.map((one) => loaders.byProperty('Slot', property, one))));
    expect(await by('shelf', ['1', 2, 3, 'x'])).toEqual({
      value: [['a1', 'b1'], ['a2', 'b2'], [], []],
      statements: 1,
    });
    expect((await by('isFree', [true, 'x'])).value).toEqual([['a1', 'a2'], []]);
    expect((await by('filled', [when, 'soon'])).value).toEqual([['a1', 'a2', 'b1', 'b2'], []]);
  });

  test('remember a row for the length of a query', async () => {
    const { perform, change, statements } = await library(await newDatabase());
    await change(seed);
    const twice = async ({ loaders }) => [await loaders.byKey('Book', 1), await loaders.byKey('Book', '1')];
    for (let query = 0; query < 2; query++)
      expect(await statements(() => perform('{ found { __typename } }', twice))).toHaveLength(1);
  });

  test('never give what a write in the mutation replaced', async () => {
    const { change } = await library(await newDatabase());
    await change(seed);
    const seen = [];
    await change(async ({ em, loaders }) => {
      const stocks = async () => (await em.execute('select stock from book')).map(({ stock }) => stock);
      const look = async () =>
        seen.push([
          (await loaders.byKey('Book', 1))?.stock,
          (await loaders.byProperty('Book', 'author', 1)).length,
          await loaders.batch('stocks', 1, async () => [await stocks()]),
        ]);
      await look();
      await em.nativeUpdate('Book', 1, { stock: 4 });
      await look();
      await em.execute('update book set stock = 3');
      em.create('Book', { title: 'Second', stock: 9, author: 1 });
      await look();
      em.remove(await loaders.byKey('Book', 1));
      await look();
    });
    expect(seen).toEqual([
      [5, 1, [5]],
      [4, 1, [4]],
      [3, 2, [3, 9]],
      [undefined, 1, [9]],
    ]);
  });

  test('see what a native update has emptied, and keep an unsaved change', async () => {
    const { change } = await boxes(await newDatabase(), {
      seed: ({ em }) => em.create('Item', { name: 'old', box: em.create('Box', {}) }),
    });
    const seen = [];
    await change(async ({ em, loaders }) => {
      em.setFlushMode('commit');
      (await loaders.byKey('Item', 1)).ratio = 0.5;
      await em.nativeUpdate('Item', 1, { name: null, box: null });
      const { name, box, ratio } = await loaders.byKey('Item', 1);
      seen.push(name, box, ratio);
    });
    await change(async ({ em }) => seen.push(await em.execute('select name, box_id, ratio from item')));
    expect(seen).toEqual([null, null, 0.5, [{ name: null, box_id: null, ratio: 0.5 }]]);
  });

  test('keep what unguarded reads apart from what the viewer may', async () => {
    const run = await reading(await newDatabase(), {
      typeDefs: 'type Note @auth(owner: "label") { id: ID }',
      entities: [keyed('Note', { type: 'integer' })],
      seed: ({ em }) => em.create('Note', { label: 'bob' }),
    });
    const both = async ({ em, loaders, unguarded }) => {
      const look = async () =>
        Promise.all([
          loaders.byKey('Note', 1).then((note) => note?.label ?? null),
          loaders.batch('count', 1, async () => [await em.count('Note')]),
        ]);
      return [...(await Promise.all([unguarded(look), look()])), await look()];
    };
    expect((await run(both, { id: 'ann' })).value).toEqual([
      ['bob', 1],
      [null, 0],
      [null, 0],
    ]);
  });
});

test("a project's own batch needs no database, and fails one key at a time", async () => {
  const batches = [];
  const double = (keys) => (batches.push(keys), keys.map((key) => (key < 0 ? new Error('no') : key * 2)));
  const server = await start({
    typeDefs: 'type Query @public { double(n: Int): Int  row: Int }',
    context: ({ loaders }) => ({ kept: loaders }),
    resolvers: {
      Query: {
        double: (_, { n }, { kept }) => kept.batch('double', n, double),
        row: (_, __, { loaders }) => loaders.byKey('Book', 1),
      },
    },
  });
  const result = await server.execute('{ a: double(n: 1) b: double(n: -1) c: double(n: 1) row }');
  expect(result.data).toEqual({ a: 2, b: null, c: 2, row: null });
  expect(codes(result)).toEqual(['INTERNAL_SERVER_ERROR', 'INTERNAL_SERVER_ERROR']);
  expect(batches).toEqual([[1, -1]]);
  expect(JSON.stringify(server.logs)).toContain('This project has no database');
});
