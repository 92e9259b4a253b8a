import { createHash } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { EntitySchema, raw } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { boxes, ids } from './paginate-project.js';

/** Items 1 to `count`, dealt in turn to `boxCount` boxes. Each is linked to its own box and to the first. */
const fill =
  (count, boxCount = 1) =>
  ({ em }) => {
    const all = Array.from({ length: boxCount }, (_, at) => em.create('Box', { id: at + 1, owner: 'ann' }));
    for (let id = 1; id <= count; id++) {
      const box = all[(id - 1) % boxCount];
      em.create('Item', {
        id,
        box,
        name: id % 2 ? 'ann' : 'bob',
        rank: 7000 + id,
        links: [...new Set([box, all[0]])],
      });
    }
  };

describeOnDatabases('paginate', (newDatabase, dialect) => {
  const page = async (project, args) =>
    (
      await project.data(
        `{ items(${args}) { nodes { id } edges { cursor } pageInfo { hasNextPage hasPreviousPage } } }`,
      )
    ).items;

  test('has a default and a largest page, and counts only when asked', async () => {
    const project = await boxes(await newDatabase(), { seed: fill(120) });
    expect((await page(project, 'first: null')).nodes).toHaveLength(20);
    expect(project.statements.join()).not.toContain('count(');
    expect((await page(project, 'first: 5000')).nodes).toHaveLength(100);
    expect(await page(project, 'first: 0')).toEqual({
      nodes: [],
      edges: [],
      pageInfo: { hasNextPage: true, hasPreviousPage: false },
    });
    project.options = () => ({ defaultSize: 2, maxSize: 3 });
    expect(ids(await page(project, 'first: null'))).toEqual([1, 2]);
    expect(ids(await page(project, 'last: 9'))).toEqual([118, 119, 120]);
  });

  test('goes on from a row that was deleted, and stays between two cursors', async () => {
    const project = await boxes(await newDatabase(), { seed: fill(6) });
    project.options = () => ({ orderBy: { rank: 'desc' } });
    const cursors = (await page(project, 'first: 6')).edges.map(({ cursor }) => cursor);
    await project.change(({ em }) => em.nativeDelete('Item', 5));
    expect(ids(await page(project, `after: "${cursors[1]}"`))).toEqual([4, 3, 2, 1]);
    expect(await page(project, `first: 5, after: "${cursors[1]}", before: "${cursors[4]}"`)).toMatchObject({
      nodes: [{ id: 4 }, { id: 3 }],
      pageInfo: { hasNextPage: false, hasPreviousPage: true },
    });
  });

  test('refuses a bad size, and a cursor that is damaged or of another connection', async () => {
    const project = await boxes(await newDatabase(), { seed: fill(3) });
    const [{ cursor }] = (await page(project, 'first: 1')).edges;
    const ofBox = (await project.data('{ boxes { pageInfo { endCursor } } }')).boxes.pageInfo.endCursor;
    const refusal = async (args) =>
      (await project.server.execute(`{ items(${args}) { totalCount } }`)).errors.map(
        ({ message, extensions }) => `${extensions.code}: ${message}`,
      );
    expect(await refusal('last: -1')).toEqual(['BAD_USER_INPUT: last must be a whole number, 0 or more.']);
    expect(await refusal('first: 1, last: 1')).toEqual(['BAD_USER_INPUT: Give first or last, not both.']);
    const bad = ['BAD_USER_INPUT: after is not a cursor of this connection. Start from the first page.'];
    for (const one of ['', 'abc', '\\u0000', ofBox, cursor.slice(0, -1), `${cursor}=`, 'W'.repeat(50_000)])
      expect(await refusal(`after: "${one}"`)).toEqual(bad);
    project.options = () => ({ orderBy: { id: 'desc' } });
    expect(await refusal(`after: "${cursor}"`)).toEqual(bad);
  });

  test('takes whatever a made-up cursor holds as a value', async () => {
    const project = await boxes(await newDatabase(), { seed: fill(3) });
    project.options = () => ({ orderBy: { at: 'asc' } });
    const order = [
      { name: 'at', descending: false, nulls: 'last', isKey: false },
      { name: 'id', descending: false, isKey: true },
    ];
    function forge(values) {
      const text = JSON.stringify(values);
      const checked = `${dialect === 'sqlite'} ${JSON.stringify(['Item', order])} ${text}`;
      return (
        createHash('sha256').update(checked).digest('base64url').slice(0, 8) +
        Buffer.from(text).toString('base64url')
      );
    }
    expect(ids(await page(project, `after: "${forge([null, '1'])}"`))).toEqual([2, 3]);
    for (const value of [
      "'",
      "'1' or 1=1 --'",
      '\\',
      '?',
      '\0',
      '\ud800',
      '',
      '9'.repeat(400),
      '1e999',
      1,
      {},
      null,
    ]) {
      for (const values of [
        [value, '1'],
        [null, value],
      ]) {
        const result = await project.server.execute(`{ items(after: "${forge(values)}") { totalCount } }`);
        expect([[], ['BAD_USER_INPUT']]).toContainEqual(codes(result));
      }
    }
  });

  test('can keep the sort values out of its cursors', async () => {
    const project = await boxes(await newDatabase(), { seed: fill(3) });
    project.options = () => ({ orderBy: { rank: 'desc' }, hideSortValues: true });
    const [{ cursor }] = (await page(project, 'first: 1')).edges;
    expect(Buffer.from(cursor.slice(8), 'base64url').toString()).toBe('["3"]');
    expect(ids(await page(project, `after: "${cursor}"`))).toEqual([2, 1]);
    await project.change(({ em }) => em.nativeDelete('Item', 3));
    expect(codes(await project.server.execute(`{ items(after: "${cursor}") { totalCount } }`))).toEqual([
      'BAD_USER_INPUT',
    ]);
  });

  test("applies where, the entity's filters, and the relation's own where and order", async () => {
    const project = await boxes(await newDatabase(), {
      seed: fill(10, 2),
      item: { filters: { live: { cond: { id: { $ne: 3 } }, default: true } } },
      items: { where: { id: { $ne: 5 } }, orderBy: { rank: 'desc' } },
    });
    // The join on links gives an even item twice.
    project.options = () => ({
      where: { links: { owner: 'ann' }, [raw('rank - 7000')]: { $lt: 9 }, name: { $ne: 'who?' } },
    });
    const selection = '{ totalCount nodes { id } }';
    const data = await project.data(`{ items ${selection} boxes { nodes { items ${selection} } } }`);
    const pages = [data.items, ...data.boxes.nodes.map(({ items }) => items)];
    expect(pages.map((one) => [one.totalCount, ids(one)])).toEqual([
      [7, [1, 2, 4, 5, 6, 7, 8]],
      [2, [7, 1]],
      [4, [8, 6, 4, 2]],
    ]);
  });

  test('pages a subclass, and rows and owners with composite keys', async () => {
    const key = { code: { type: 'text', primary: true }, n: { type: 'integer', primary: true } };
    const seen = [];
    const server = await start(
      {
        typeDefs: 'type Query @public { a: Int } type Mutation @public { run: Int }',
        entities: [
          new EntitySchema({
            name: 'Pen',
            properties: { ...key, pets: { kind: '1:m', entity: 'Pet', mappedBy: 'pen' } },
          }),
          new EntitySchema({
            name: 'Pet',
            discriminatorColumn: 'kind',
            discriminatorValue: 'pet',
            properties: {
              pen: { kind: 'm:1', entity: 'Pen', primary: true },
              name: { type: 'text', primary: true },
            },
          }),
          new EntitySchema({ name: 'Cat', extends: 'Pet', discriminatorValue: 'cat', properties: {} }),
        ],
        resolvers: {
          Mutation: {
            async run(_, __, { em, paginate }) {
              const pens = [1, 2].map((n) => em.create('Pen', { code: 'a', n }));
              for (const pen of pens)
                for (const kind of ['Pet', 'Cat']) em.create(kind, { pen, name: kind + pen.n });
              const cat = await paginate('Cat', { first: 1 });
              const next = await paginate('Cat', { after: cat.pageInfo.endCursor });
              for (const one of [
                cat,
                next,
                ...(await Promise.all(pens.map((pen) => paginate(pen.pets, { last: 1 })))),
              ])
                seen.push([await one.totalCount(), ...one.nodes.map(({ name }) => name)]);
            },
          },
        },
      },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    await server.execute('mutation { run }');
    expect(server.logs.filter(({ err }) => err)).toEqual([]);
    expect(seen).toEqual([
      [2, 'Cat1'],
      [2, 'Cat2'],
      [2, 'Pet1'],
      [2, 'Pet2'],
    ]);
  });

  const rules =
    'extend type Box @auth(owner: "owner")  extend type Item @auth(owner: "name") @auth(owner: "box.owner")';
  const viewer = { id: 'ann' };

  test("holds the viewer's rows, or inside unguarded every row, wherever it is counted", async () => {
    const project = await boxes(await newDatabase(), { rules, seed: fill(5) });
    const seen = [];
    await project.change(async ({ paginate, unguarded }) => {
      const [all, own] = await Promise.all([unguarded(() => paginate('Item', {})), paginate('Item', {})]);
      seen.push(ids(all), ids(own), await Promise.all([all.totalCount(), unguarded(own.totalCount)]));
    }, viewer);
    expect(seen).toEqual([
      [1, 2, 3, 4, 5],
      [1, 3, 5],
      [5, 3],
    ]);
  });

  test('runs as many statements for three levels over 1,000 rows as over 10, with row rules', async () => {
    async function measure(count, boxCount) {
      const project = await boxes(await newDatabase(), { rules, seed: fill(count, boxCount) });
      project.options = () => ({ where: { rank: { $gt: 0 } }, orderBy: { rank: 'desc' } });
      const data = await project.data(
        `{ boxes(first: 100) { totalCount nodes { items { totalCount edges { node {
          id links { totalCount nodes { id } } } } } } } }`,
        { viewer },
      );
      const pages = data.boxes.nodes.map(({ items }) => items);
      const items = pages.flatMap(({ edges }) => edges.map(({ node }) => node));
      expect(items).toHaveLength(count / 2);
      expect(pages.reduce((sum, { totalCount }) => sum + totalCount, 0)).toBe(count / 2);
      for (const { id, links } of items) {
        const expected = [...new Set([1, ((id - 1) % boxCount) + 1])];
        expect([links.totalCount, ids(links)]).toEqual([expected.length, expected]);
      }
      return project.statements.length;
    }
    const few = await measure(10, 3);
    expect(few).toBe(9);
    expect(await measure(1000, 99)).toBe(few);
  }, 60_000);
});
