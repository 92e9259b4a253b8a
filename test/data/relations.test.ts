import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { library, seed } from './library.js';

const addAuthors =
  (from, count) =>
  ({ em }) => {
    for (let n = from; n < from + count; n++) {
      const author = em.create('Author', { name: `author ${n}`, notes: `notes ${n}` });
      if (n % 2 === 0) em.create('Portrait', { url: `${n}.png`, author });
      const tags = [em.create('Tag', { label: `tag ${n}` })];
      for (const stock of [1, 2]) em.create('Book', { title: `book ${n}.${stock}`, stock, author, tags });
    }
  };

describeOnDatabases('relations', (newDatabase) => {
  test('of every kind need no resolver', async () => {
    const { change, server } = await library(await newDatabase());
    await change(addAuthors(0, 2));
    const result = await server.execute(
      '{ tags { books { title author { notes portrait { url author { name } } books { stock tags { label } } } } } }',
    );
    const tag = (n, portrait) => {
      const books = [1, 2].map((stock) => ({ stock, tags: [{ label: `tag ${n}` }] }));
      const author = { notes: `notes ${n}`, portrait, books };
      return { books: [2, 1].map((stock) => ({ title: `book ${n}.${stock}`, author })) };
    };
    expect(result).toEqual({
      data: { tags: [tag(0, { url: '0.png', author: { name: 'author 0' } }), tag(1, null)] },
    });
  });

  test('take as many statements for 200 authors as for 2', async () => {
    const { change, server, statements } = await library(await newDatabase());
    const read = () =>
      statements(() =>
        server.execute('{ books { tags { books { id } } author { notes portrait { url } books { id } } } }'),
      );
    await change(addAuthors(0, 2));
    const few = await read();
    await change(addAuthors(2, 198));
    expect([few.length, (await read()).length]).toEqual([8, 8]);
  });

  test('come in key order, however the rows are stored', async () => {
    const { change, server } = await library(await newDatabase());
    await change(async ({ em }) => {
      await em.insert('Author', { id: 1, name: 'Ann' });
      for (const id of [3, 1, 2]) await em.insert('Tag', { id, label: `${id}` });
      for (const id of [3, 1, 2]) await em.insert('Book', { id, title: `${id}`, author: 1, tags: [3, 1, 2] });
    });
    const tags = ['1', '2', '3'].map((label) => ({ label }));
    expect(await server.execute('{ authors { books { id tags { label } } } }')).toEqual({
      data: { authors: [{ books: [1, 2, 3].map((id) => ({ id, tags })) }] },
    });
  });

  test('that a resolver returns unloaded are loaded, and one with no row is null', async () => {
    const { change, perform } = await library(await newDatabase());
    await change(seed);
    const result = await perform('{ found { ... on Author { name } ... on Book { title } } }', ({ em }) => [
      em.getReference('Author', 1),
      em.getReference('Book', 1, { wrapped: true }),
      Promise.resolve(em.getReference('Book', 1)),
      em.getReference('Book', 99),
    ]);
    expect(result).toEqual({
      data: { found: [{ name: 'Ann' }, { title: 'First' }, { title: 'First' }, null] },
    });
  });

  test('work with composite keys and mapToPk, and carry an owner path', async () => {
    const key = { type: 'string', primary: true };
    const entities = [
      new EntitySchema({ name: 'Person', properties: { id: key } }),
      new EntitySchema({
        name: 'Shelf',
        properties: {
          room: key,
          place: { type: 'number', primary: true },
          keeper: { kind: 'm:1', entity: 'Person', mapToPk: true },
          boxes: { kind: '1:m', entity: 'Box', mappedBy: 'shelf' },
        },
      }),
      new EntitySchema({ name: 'Box', properties: { id: key, shelf: { kind: 'm:1', entity: 'Shelf' } } }),
    ];
    const typeDefs = `
      type Query { boxes: [Box!]! }
      type Mutation { fill: Boolean }
      type Person { id: ID! }
      type Shelf { place: Int!  keeper: Person!  boxes: [Box!]! }
      type Box @auth(owner: "shelf.keeper") { id: ID!  shelf: Shelf! }`;
    const fill = (_, __, { em, unguarded }) =>
      unguarded(() => {
        for (const [place, id] of ['ann', 'bob'].entries()) {
          em.create('Person', { id });
          em.create('Box', {
            id: `of ${id}`,
            shelf: em.create('Shelf', { room: 'hall', place: place + 1, keeper: id }),
          });
        }
      });
    const resolvers = { Query: { boxes: (_, __, { em }) => em.find('Box', {}) }, Mutation: { fill } };
    const server = await start(
      { typeDefs, resolvers, entities, auth: { default: 'public' } },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    expect(await server.execute('mutation { fill }')).toEqual({ data: { fill: null } });
    const result = await server.execute('{ boxes { shelf { place keeper { id } boxes { id } } } }', {
      viewer: { id: 'bob' },
    });
    expect(result).toEqual({
      data: { boxes: [{ shelf: { place: 2, keeper: { id: 'bob' }, boxes: [{ id: 'of bob' }] } }] },
    });
  });
});
