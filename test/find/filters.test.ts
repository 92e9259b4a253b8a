import { expect, test } from '@jest/globals';
import { describeOnDatabases } from '../support/services.js';
import { admin, ann, bob, CODE, entity, openBoth, shop } from './project.js';

const cursorText = (cursor) => Buffer.from(cursor.slice(8), 'base64url').toString('latin1');

describeOnDatabases('filters, sorts and cursors', (newDatabase) => {
  async function books(options?) {
    const project = await openBoth(await newDatabase(), () => shop(options));
    return {
      ...project,
      /** Each case is the arguments of `books`, and the ids that they must give. */
      async expectIds(cases, viewer?) {
        for (const [args, ids] of cases)
          expect([args, await project.ids(`books(${args})`, viewer)]).toEqual([args, ids]);
      },
      async expectRefused(code, fields, viewer?) {
        for (const field of fields) {
          const { errors } = await project.ask(`{ rows: ${field} { __typename } }`, viewer);
          expect([field.slice(0, 200), errors]).toEqual([field.slice(0, 200), [`rows ${code}`]]);
        }
      },
      /** The ids and the cursors of a connection, read one row at a time. */
      async walk(field, args, viewer?) {
        const [ids, cursors] = [[], []];
        for (;;) {
          const after = JSON.stringify(cursors.at(-1) ?? null);
          const { rows } = await project.data(
            `{ rows: ${field}(${args} first: 1, after: ${after}) { edges { cursor node { id } } } }`,
            viewer,
          );
          if (rows.edges.length === 0 || ids.length > 9) return { ids, cursors };
          ids.push(Number(rows.edges[0].node.id));
          cursors.push(rows.edges[0].cursor);
        }
      },
    };
  }

  test('show nothing of a hidden row', async () => {
    const sdl = 'extend type Author @auth(owner: "owner")  extend type Review @auth(owner: "owner")';
    const { data, expectIds, walk } = await books({ sdl });
    await expectIds(
      [
        ['where: { author: { name: { eq: "Woolf" } } }', [1]],
        ['where: { author: { name: { eq: "Borges" } } }', []],
        ['where: { author: { name: { ne: "Woolf" } } }', [3]],
        ['where: { author: { name: { isNull: false } } }', [1, 3]],
        ['where: { author: { name: { isNull: true } } }', []],
        ['where: { or: [{ author: { name: { startsWith: "B" } } }, { title: { eq: "Beowulf" } }] }', [4]],
        ['where: { or: [{ author: { name: { eq: "Woolf" } } }, { title: { eq: "Fictions" } }] }', [1, 2]],
        ['where: { author: { id: { isNull: true } } }', [2, 4]],
        ['where: { author: { or: [{ id: { ne: 1 } }, { name: { eq: "Borges" } }] } }', [2, 3, 4]],
        ['where: { reviews: { stars: { lt: 5 } } }', []],
        ['search: "borges"', []],
        ['search: "fictions"', [2]],
        ['orderBy: { field: AUTHOR_NAME }', [3, 1, 2, 4]],
        ['orderBy: { field: AUTHOR_NAME, direction: DESC }', [2, 4, 1, 3]],
        // Nothing hides the publisher, but the way to it is hidden.
        ['orderBy: { field: AUTHOR_PUBLISHER_NAME }', [1, 2, 3, 4]],
      ],
      ann,
    );
    await expectIds(
      [
        ['search: "borges"', [2]],
        ['where: { reviews: { stars: { lt: 5 } } }', [1, 2]],
      ],
      bob,
    );
    const count = '{ page(where: { author: { name: { lt: "D" } } }) { totalCount } }';
    expect([await data(count, ann), await data(count, { viewer: { id: 'eve' } })]).toEqual([
      { page: { totalCount: 1 } },
      { page: { totalCount: 0 } },
    ]);

    const { ids, cursors } = await walk(
      'page',
      'orderBy: [{ field: AUTHOR_NAME }, { field: AUTHOR_PUBLISHER_NAME }]',
      ann,
    );
    expect(ids).toEqual([3, 1, 2, 4]);
    expect(cursors.map(cursorText).join()).not.toMatch(/Borges|East/);
  });

  test('need the rule of every field on their path', async () => {
    const rule = '@auth(requires: ADMIN)';
    for (const [on, uses] of [
      [
        { cost: rule },
        [
          'cost: 512',
          'where: { cost: { eq: 512 } }',
          'where: { or: [{ and: [{ cost: { isNull: true } }] }] }',
          'orderBy: { field: COST }',
        ],
      ],
      [
        { name: rule },
        [
          'where: { author: { name: { gt: "C" } } }',
          'search: "waves"',
          'orderBy: [{ field: TITLE }, { field: AUTHOR_NAME }]',
        ],
      ],
      [
        { author: rule },
        [
          'author: 1',
          'where: { author: { name: { gt: "C" } } }',
          'search: "waves"',
          'orderBy: { field: AUTHOR_PUBLISHER_NAME }',
        ],
      ],
    ]) {
      const { ids, expectIds, expectRefused } = await books({ on });
      const fields = uses.map((args) => `books(${args})`);
      await expectRefused('FORBIDDEN', fields, ann);
      await expectRefused('UNAUTHENTICATED', fields);
      for (const field of fields) expect(await ids(field, admin)).not.toEqual([]);
      await expectIds([['where: { title: { lt: "D" } }, orderBy: { field: TITLE }', [4, 3]]]);
    }
  });

  test('keep out of cursors a value that has a rule, a resolver or no field', async () => {
    const sdl = `extend type Query {
      byCost: BookConnection @find(order: "cost")
      byIsbn: BookConnection @find(order: "isbn")
      byOwner: BookConnection @find(order: "author.owner desc")
    }`;
    const { walk } = await books({
      sdl,
      on: { cost: '@auth(requires: ADMIN)' },
      resolvers: { Author: { name: () => 'Anon' } },
    });
    for (const [field, args, viewer, expected, secret] of [
      ['byCost', '', ann, [2, 1, 3, 4], /731|512|964/],
      ['page', 'orderBy: { field: COST }', admin, [2, 1, 3, 4], /731|512|964/],
      ['page', 'orderBy: { field: AUTHOR_NAME }', ann, [2, 3, 1, 4], /Woolf|Borges/],
      ['byIsbn', '', ann, [1, 2, 3, 4], /w/],
      ['byOwner', '', ann, [4, 2, 1, 3], /ann|bob/],
    ]) {
      const { ids, cursors } = await walk(field, args, viewer);
      expect([field, ids]).toEqual([field, expected]);
      expect(cursors.map(cursorText).join()).not.toMatch(secret);
    }
    expect(cursorText((await walk('page', 'orderBy: { field: TITLE }')).cursors[0])).toContain('Beowulf');
  });

  test('keep out of cursors a value that only the entity’s own type has, where the relation gives another', async () => {
    const { walk } = await books({
      typeDefs: `
        type Query { page: BookConnection @find(order: "author.owner desc")  me: Author }
        type Book { id: ID!  author: Profile }
        type Profile { name: String }
        type Author { name: String  owner: String }`,
    });
    const { ids, cursors } = await walk('page', '');
    expect(ids).toEqual([4, 2, 1, 3]);
    expect(cursors.map(cursorText).join()).not.toMatch(/ann|bob/);
  });

  test.each([
    ['a resolver', { resolvers: { Book: { title: () => 'Untitled' } } }, {}],
    ['a load hook', {}, { hooks: { onLoad: [({ entity }) => void (entity.title = 'Untitled')] } }],
  ])(
    'keep out of a relation’s cursors a value that %s masks, with or without @find',
    async (_, config, more) => {
      for (const directive of ['', '@find']) {
        const { data } = await openBoth(await newDatabase(), () => ({
          typeDefs: `type Query { authors: [Author!] @find }  type Author { books: BookConnection ${directive} }  type Book { title: String }`,
          entities: [
            entity('Author', {
              books: { kind: '1:m', entity: 'Book', mappedBy: 'author', orderBy: { title: 'asc' } },
            }),
            entity('Book', { title: { type: 'string' }, author: { kind: 'm:1', entity: 'Author' } }, more),
          ],
          seed: ({ em }) =>
            em.create('Book', { id: 1, title: 'Waves', author: em.create('Author', { id: 1 }) }),
          ...config,
        }));
        const [edge] = (await data('{ authors { books { edges { cursor node { title } } } } }')).authors[0]
          .books.edges;
        expect([edge.node.title, cursorText(edge.cursor)]).toEqual(['Untitled', '["1"]']);
      }
    },
  );

  test('do not place a hidden row by another viewer’s cursor', async () => {
    const sdl =
      'extend type Book @auth(owner: "author.owner")  extend type Query { byCost: BookConnection @find(order: "cost") }';
    const { walk, expectRefused } = await books({ sdl, on: { cost: '@auth(requires: ADMIN)' } });
    const { ids, cursors } = await walk('byCost', '', bob);
    expect(ids).toEqual([2]);
    await expectRefused(
      'BAD_USER_INPUT',
      [`byCost(after: "${cursors[0]}")`, `byCost(before: "${cursors[0]}")`],
      ann,
    );
  });

  test('take text as text, in any letter case', async () => {
    const { change, expectIds } = await books();
    const titles = [
      '100%',
      '1000',
      'a_b',
      'axb',
      'a\\b',
      'été',
      'ÉTAGE',
      'ete',
      'Жук',
      'ΟΔΟΣ',
      "'; -- ? $1",
      '[a]*.',
      '𐐀',
    ];
    await change(({ em }) =>
      em.insertMany(
        'Book',
        titles.map((title, at) => ({ id: 10 + at, title })),
      ),
    );
    const of = (...wanted) => wanted.map((title) => 10 + titles.indexOf(title));
    for (const [text, ids] of [
      ['%', of('100%')],
      ['0%', of('100%')],
      ['_', of('a_b')],
      ['a_b', of('a_b')],
      ['\\', of('a\\b')],
      ['\\%', []],
      ['É', of('été', 'ÉTAGE')],
      ['éta', of('ÉTAGE')],
      ['жУК', of('Жук')],
      ['οδος', of('ΟΔΟΣ')],
      ['Σ', of('ΟΔΟΣ')],
      ['𐐨', of('𐐀')],
      ["';", of("'; -- ? $1")],
      ['?', of("'; -- ? $1")],
      ['$1', of("'; -- ? $1")],
      ['[a]', of('[a]*.')],
      ['.*', []],
    ]) {
      const quoted = JSON.stringify(text);
      await expectIds([
        [`where: { title: { contains: ${quoted} } }`, ids],
        [`search: ${quoted}`, ids],
      ]);
    }
    await expectIds([
      ['where: { title: { startsWith: "A_" } }', of('a_b')],
      ['where: { title: { startsWith: "%" } }', []],
      ['where: { title: { startsWith: "TÉ" } }', []],
      ['where: { title: { startsWith: "ÉTÉ" } }', of('été')],
      ['where: { title: { eq: "waves" } }', []],
      ['where: { title: { in: ["a_b", "a\\\\b", "\'; -- ? $1"] } }', of('a_b', 'a\\b', "'; -- ? $1")],
      ['search: " WOO\\tave\\n"', [1]],
      ['search: "woolf cities"', []],
      ['search: " ", first: 2', [1, 2]],
    ]);
  });

  test('match nothing with a value that the column cannot hold, or with an empty list', async () => {
    const { data, expectIds } = await books();
    for (const id of ['abc', '', '01', '1.0', '1 or 1=1', '2147483648', '9'.repeat(30), '1\0']) {
      const quoted = JSON.stringify(id);
      expect(await data(`{ book(id: ${quoted}) { id } }`)).toEqual({ book: null });
      await expectIds([
        [`author: ${quoted}`, []],
        [`code: ${quoted}`, []],
        [`where: { id: { eq: ${quoted} } }`, []],
        [`where: { id: { in: [${quoted}, 2] } }`, [2]],
        [`where: { code: { ne: ${quoted} } }`, [1, 2, 3, 4]],
      ]);
    }
    await expectIds([
      [`code: "${CODE.toUpperCase()}"`, [1]],
      ['where: { title: { eq: "\\u0000" } }', []],
      ['where: { id: { in: [] } }', []],
      ['where: { or: [] }', []],
      ['where: { author: { or: [] } }', []],
      ['where: { or: [{ id: { in: [] } }, { id: { eq: 3 } }] }', [3]],
      ['where: { and: [] }', [1, 2, 3, 4]],
      ['where: { or: [{ id: { eq: 3 } }, { cost: { eq: null } }] }', [3]],
      ['where: { or: [{ cost: { eq: null } }] }', [1, 2, 3, 4]],
      [
        'where: { author: { name: {} }, cost: { eq: null, in: null }, tags: null }, author: null, orderBy: []',
        [1, 2, 3, 4],
      ],
      ['where: { cost: { ne: 731 } }', [2, 3, 4]],
      ['where: { tags: { label: { in: ["sea", "short"] } } }', [1, 2, 3]],
      ['where: { tags: { and: [{ label: { eq: "sea" } }, { label: { eq: "short" } }] } }', []],
      ['where: { and: [{ tags: { label: { eq: "sea" } } }, { tags: { label: { eq: "short" } } }] }', [3]],
    ]);
  });

  test('have limits, and refuse bad input', async () => {
    const sdl =
      'extend type Query { two: [Book!] @find(maxSize: 2)  twoPage: BookConnection @find(maxSize: 2)  authorPage: AuthorConnection @find }';
    const { ask, data, ids, expectIds, expectRefused } = await books({ sdl });
    const nested = (depth) =>
      `where: ${'{ and: ['.repeat(depth - 1)}{ id: { eq: 1 } }${'] }'.repeat(depth - 1)}`;
    const wide = (count, member = '{ id: { eq: 1 } }') => `where: { or: [${member.repeat(count)}] }`;
    const listed = (length) => `where: { id: { in: [${Array.from({ length }, (_, at) => at + 4)}] } }`;
    const long = (length) => `"${'x'.repeat(length)}"`;
    const words = (count) => `search: "${'waves '.repeat(count)}"`;
    await expectIds([
      [nested(10), [1]],
      [wide(49), [1]],
      [listed(1000), [4]],
      [`where: { title: { contains: ${long(200)} } }`, []],
      [words(20), [1]],
      ['first: 0', []],
    ]);
    for (const [args, limit] of [
      [nested(11), '10'],
      [wide(51), '100'],
      [wide(101, '{}'), '100'],
      [listed(1001), '1,?000'],
      [`where: { title: { contains: ${long(201)} } }`, '200'],
      [`search: ${long(201)}`, '200'],
      [words(21), '20'],
    ]) {
      expect(await ask(`{ books(${args}) { id } }`)).toMatchObject({
        errors: ['books BAD_USER_INPUT'],
        messages: [expect.stringMatching(new RegExp(`\\b${limit}\\b`))],
        statements: [],
      });
    }
    expect([await ids('two'), await ids('two(first: 3)')]).toEqual([
      [1, 2],
      [1, 2],
    ]);
    expect(await data('{ twoPage(last: 3) { totalCount nodes { id } } }')).toEqual({
      twoPage: { totalCount: 4, nodes: [{ id: '3' }, { id: '4' }] },
    });

    const cursorOf = async (field) =>
      (await data(`{ rows: ${field} { pageInfo { endCursor } } }`)).rows.pageInfo.endCursor;
    const [byTitle, ofAuthor] = [
      await cursorOf('page(orderBy: { field: TITLE })'),
      await cursorOf('authorPage'),
    ];
    await expectRefused('BAD_USER_INPUT', [
      'books(first: -1)',
      'books(where: { title: { lt: "\\u0000" } })',
      'page(last: -1)',
      'page(first: 1, last: 1)',
      'page(after: "")',
      'page(before: "nonsense")',
      `page(after: "${ofAuthor}")`,
      `page(after: "${byTitle}")`,
      `page(after: "${byTitle}", orderBy: { field: TITLE, direction: DESC })`,
      `page(after: "${byTitle}", orderBy: { field: AUTHOR_NAME })`,
      `page(after: "${byTitle.slice(0, -2)}", orderBy: { field: TITLE })`,
    ]);
  });

  test('paginate sorts through to-one relations, and sees null for a hidden row', async () => {
    const ORDERS = {
      name: { author: { name: 'asc' } },
      deep: [{ author: { publisher: { name: 'desc' } } }, { title: 'asc' }],
    };
    const sorted = (_, args, { paginate }) => paginate('Book', args, { orderBy: ORDERS[args.by] });
    const { walk, data } = await books({
      sdl: `extend type Query { sorted(by: String!): BookConnection }
        extend type Author @auth(anyOf: [{ owner: "owner" }, { requires: ADMIN }])`,
      resolvers: { Query: { sorted } },
    });
    expect((await walk('sorted', 'by: "name"', admin)).ids).toEqual([2, 3, 1, 4]);
    expect((await walk('sorted', 'by: "deep"', admin)).ids).toEqual([4, 3, 1, 2]);
    expect((await walk('sorted', 'by: "deep"', ann)).ids).toEqual([4, 3, 2, 1]);
    const { ids, cursors } = await walk('sorted', 'by: "name"', ann);
    expect(ids).toEqual([3, 1, 2, 4]);
    expect(cursors.map(cursorText).join()).not.toContain('Borges');
    expect(
      await data(`{ sorted(by: "name", last: 2, before: "${cursors[3]}") { totalCount nodes { id } } }`, ann),
    ).toEqual({
      sorted: { totalCount: 4, nodes: [{ id: '1' }, { id: '2' }] },
    });
  });
});
