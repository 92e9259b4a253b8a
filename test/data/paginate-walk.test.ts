import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { describeOnDatabases } from '../support/services.js';
import { boxes, ids } from './paginate-project.js';

const among = (...values) => fc.constantFrom(null, ...values);

// Few values, so that rows tie. Those that a JavaScript number or Date would merge are neighbours.
const COLUMNS = {
  name: among('', 'a', "a'", 'b', 'b?', 'c\\', 'null'),
  rank: fc.constantFrom(-1, 0, 2, 10),
  big: among(-5n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 2n, 2n ** 63n - 1n),
  ratio: among(-1.5, 1e-7, 0.3, 0.1 + 0.2, 1 / 3, 1e21),
  at: among(0, 125, 250, 500, 1000),
  isDone: among(true, false),
};

const orders = fc.uniqueArray(
  fc.tuple(
    fc.constantFrom(...Object.keys(COLUMNS), 'id'),
    fc.constantFrom('asc', 'desc', 'asc nulls first', 'DESC NULLS LAST'),
  ),
  { selector: ([name]) => name, maxLength: 3 },
);

function sorted(rows, order) {
  return rows.toSorted((a, b) => {
    for (const [name, direction] of [...order, ['id', 'asc']]) {
      if (a[name] === b[name]) continue;
      const sign = /^desc/i.test(direction) ? -1 : 1;
      const nullSide = /first/.test(direction) ? -1 : /LAST/.test(direction) ? 1 : sign;
      if (a[name] === null) return nullSide;
      if (b[name] === null) return -nullSide;
      return a[name] < b[name] ? -sign : sign;
    }
    return 0;
  });
}

describeOnDatabases('walking a connection', (newDatabase, dialect) => {
  /** `at` counts microseconds. SQLite holds milliseconds, so there they are a fraction. */
  const time = (micros) =>
    dialect === 'sqlite'
      ? 1767225600000 + micros / 1000
      : `2026-01-01 00:00:00.${`${micros}`.padStart(6, '0')}+00`;

  test('gives exactly the sorted rows, forwards and backwards', async () => {
    const project = await boxes(await newDatabase());
    await project.change(({ em }) => [1, 2].map((id) => em.create('Box', { id })));
    const FIELDS = { root: 'items', oneToMany: 'items', manyToMany: 'linked' };

    async function walk(kind, size, isBackward) {
      const pages = [];
      for (let cursor = null; ;) {
        const args = isBackward ? `last: ${size}, before: $cursor` : `first: ${size}, after: $cursor`;
        const field = `page: ${FIELDS[kind]}(${args}) {
          totalCount nodes { id } pageInfo { hasNextPage hasPreviousPage startCursor endCursor } }`;
        const data = await project.data(
          `query ($cursor: String) { ${kind === 'root' ? field : `boxes { nodes { ${field} } }`} }`,
          { variables: { cursor } },
        );
        const { pageInfo, ...page } = data.page ?? data.boxes.nodes[0].page;
        pages.push(page);
        expect(pages.length).toBeLessThan(20);
        if (!(isBackward ? pageInfo.hasPreviousPage : pageInfo.hasNextPage)) break;
        cursor = isBackward ? pageInfo.startCursor : pageInfo.endCursor;
      }
      return isBackward ? pages.reverse() : pages;
    }

    const tables = fc.array(fc.record({ ...COLUMNS, box: fc.constantFrom(1, 1, 1, 2) }), {
      maxLength: 14,
      size: 'max',
    });
    const kinds = fc.constantFrom(...Object.keys(FIELDS));
    const property = fc.asyncProperty(
      tables,
      orders,
      kinds,
      fc.integer({ min: 1, max: 4 }),
      fc.boolean(),
      async (table, order, kind, size, hideSortValues) => {
        const rows = table.map((row, at) => ({ ...row, id: at + 1 }));
        await project.change(async ({ em }) => {
          await em.execute('delete from box_linked');
          await em.execute('delete from item');
          for (const { id, name, rank, big, ratio, at, isDone, box } of rows) {
            await em.execute(
              'insert into item (id, name, rank, big, ratio, at, is_done, box_id) values (?, ?, ?, ?, ?, ?, ?, ?)',
              [id, name, rank, big?.toString(), ratio, at === null ? null : time(at), isDone, box],
            );
            await em.execute('insert into box_linked (box_id, item_id) values (?, ?)', [box, id]);
          }
        });
        project.options = () => ({ hideSortValues, orderBy: order.map(([name, way]) => ({ [name]: way })) });
        const listed = rows.filter(({ box }) => kind === 'root' || box === 1);
        const expected = sorted(listed, order).map(({ id }) => id);
        for (const isBackward of [false, true]) {
          const pages = await walk(kind, size, isBackward);
          expect(pages.flatMap(ids)).toEqual(expected);
          expect(pages.map(({ totalCount }) => totalCount)).toEqual(
            Array(Math.ceil(expected.length / size) || 1).fill(expected.length),
          );
        }
      },
    );
    await fc.assert(property, { seed: 3, numRuns: 80, endOnFailure: true });
  }, 120_000);
});
