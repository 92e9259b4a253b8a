// Each way to map an entity gives the same answer under @find as it does through entities.
import { expect, test } from '@jest/globals';
import { EntitySchema, Type } from '@mikro-orm/core';
import { describeOnDatabases } from '../support/services.js';
import { entity, openBoth, shop } from './project.js';

/** Holds "#ff" as the integer 255. */
class Hex extends Type {
  convertToDatabaseValue = (value) => (typeof value === 'string' ? parseInt(value.slice(1), 16) : value);
  convertToJSValue = (value) => (typeof value === 'number' ? `#${value.toString(16)}` : value);
  getColumnType = () => 'integer';
}

/** Holds ten times its value, and converts in SQL. */
class Tenths extends Type {
  convertToDatabaseValueSQL = (key) => `(${key} * 10)`;
  convertToJSValueSQL = (key) => `(${key} / 10)`;
  getColumnType = () => 'integer';
}

const MaskedNote = class Note {
  get text() {
    return 'masked';
  }
  set text(_) {}
};

const rowsOf =
  (name, rows) =>
  ({ em }) =>
    rows.forEach((row, at) => em.create(name, { id: at + 1, ...row }));

describeOnDatabases('@find gives what entities give', (newDatabase, dialect) => {
  const both = async (makeConfig) => openBoth(await newDatabase(), makeConfig);

  test('for custom types, enums with internal values, dates and big integers', async () => {
    const { ask, data, ids } = await both(() => ({
      typeDefs: `
        type Query {
          items(size: Size, colour: Colour, big: ID): [Item!]
            @find(filter: ["colour", "weight", "size", "rank", "at", "day", "big"], sort: ["colour", "rank", "at", "big"])
          page: ItemConnection @find(order: "big desc")
        }
        type Item { id: ID!  colour: Colour  weight: Int  size: Size  rank: Rank  at: DateTime  day: String  big: ID  price: String  bytes: Int }
        scalar Colour
        enum Size { SMALL LARGE }
        enum Rank { FIRST SECOND }`,
      resolvers: { Size: { SMALL: 's', LARGE: 'l' }, Rank: { FIRST: 0, SECOND: 1 } },
      entities: [
        entity('Item', {
          colour: { type: Hex, nullable: true },
          weight: { type: Tenths, nullable: true },
          size: {
            enum: true,
            items: ['s', 'l'],
            nullable: true,
            ...(dialect === 'postgresql' && { nativeEnumName: 'size' }),
          },
          rank: { enum: true, items: [0, 1], type: 'number', nullable: true },
          at: { type: 'datetime', length: 3, nullable: true },
          day: { type: 'date', nullable: true },
          big: { type: 'bigint', nullable: true },
          price: { type: 'decimal', precision: 8, scale: 2, nullable: true },
          bytes: { type: 'bigint', nullable: true },
        }),
      ],
      seed: rowsOf('Item', [
        {
          colour: '#ff',
          weight: 7,
          size: 's',
          rank: 1,
          at: new Date(1),
          day: '2024-02-29',
          big: 2n ** 53n + 1n,
          price: '1.25',
          bytes: 5n,
        },
        {
          colour: '#100',
          weight: 70,
          size: 'l',
          rank: 0,
          at: new Date(0),
          day: '1999-12-31',
          big: 2n ** 53n,
        },
        {},
      ]),
    }));
    const none = {
      colour: null,
      size: null,
      rank: null,
      at: null,
      day: null,
      big: null,
      price: null,
      bytes: null,
    };
    expect(await ask('{ items { colour size rank at day big price bytes } }')).toMatchObject({
      planned: ['Item'],
      data: {
        items: [
          {
            colour: '#ff',
            size: 'SMALL',
            rank: 'SECOND',
            at: '1970-01-01T00:00:00.001Z',
            day: '2024-02-29',
            big: '9007199254740993',
            price: '1.25',
            bytes: 5,
          },
          {
            ...none,
            colour: '#100',
            size: 'LARGE',
            rank: 'FIRST',
            at: '1970-01-01T00:00:00.000Z',
            day: '1999-12-31',
            big: '9007199254740992',
          },
          none,
        ],
      },
    });
    expect(await data('{ items { weight } }')).toEqual({
      items: [{ weight: 7 }, { weight: 70 }, { weight: null }],
    });

    for (const [args, expected] of [
      ['colour: "#ff"', [1]],
      ['where: { colour: { gt: "#ff" } }', [2]],
      ['orderBy: { field: COLOUR }', [1, 2, 3]],
      ['where: { weight: { eq: 70 } }', [2]],
      ['where: { weight: { in: [7] } }', [1]],
      ['size: LARGE', [2]],
      ['where: { size: { ne: LARGE } }', [1, 3]],
      ['where: { size: { in: [SMALL, LARGE] } }', [1, 2]],
      ['where: { rank: { eq: FIRST } }', [2]],
      ['orderBy: { field: RANK }', [2, 1, 3]],
      ['where: { at: { gt: "1970-01-01T01:00:00+01:00" } }', [1]],
      ['where: { at: { in: ["1970-01-01T00:00:00.001Z"] } }', [1]],
      ['orderBy: { field: AT, direction: DESC }', [3, 1, 2]],
      ['where: { day: { lt: "2000-01-01" } }', [2]],
      ['where: { day: { startsWith: "2024-" } }', [1]],
      ['big: "9007199254740993"', [1]],
      ['where: { big: { in: ["9007199254740992"] } }', [2]],
      ['orderBy: { field: BIG }', [2, 1, 3]],
    ])
      expect([args, await ids(`items(${args})`)]).toEqual([args, expected]);

    const { endCursor } = (await data('{ page(first: 2) { pageInfo { endCursor } } }')).page.pageInfo;
    expect(await data(`{ page(after: "${endCursor}") { nodes { id } } }`)).toEqual({
      page: { nodes: [{ id: '2' }] },
    });
  });

  test('for embeddables, formulas and getters, which need entities only when they are selected', async () => {
    const { ask, ids, server } = await both(() => {
      class Shop {
        get sign() {
          return `${this.name}, ${this.address.city}`;
        }
      }
      const properties = {
        name: { type: 'string' },
        address: { kind: 'embedded', entity: 'Address' },
        depot: { kind: 'embedded', entity: 'Address', object: true, nullable: true },
        double: { type: 'integer', formula: (alias) => `${alias}.id * 2` },
      };
      return {
        typeDefs: `
          type Query { shops(name: String): [Shop!] @find(order: "name") }
          type Shop { id: ID!  name: String!  address: Address!  depot: Address  double: Int!  sign: String! }
          type Address { city: String! }`,
        entities: [
          entity('Shop', properties, { class: Shop }),
          new EntitySchema({ name: 'Address', embeddable: true, properties: { city: { type: 'string' } } }),
        ],
        seed: rowsOf('Shop', [
          { name: 'b', address: { city: 'Oslo' }, depot: { city: 'Bergen' } },
          { name: 'a', address: { city: 'Rome' } },
        ]),
      };
    });
    expect(await ids('shops(name: "b")')).toEqual([1]);
    for (const [selection, planned, shops] of [
      ['name', ['Shop'], [{ name: 'a' }, { name: 'b' }]],
      ['address { city }', [], [{ address: { city: 'Rome' } }, { address: { city: 'Oslo' } }]],
      ['depot { city }', [], [{ depot: null }, { depot: { city: 'Bergen' } }]],
      ['double', [], [{ double: 4 }, { double: 2 }]],
      ['sign', [], [{ sign: 'a, Rome' }, { sign: 'b, Oslo' }]],
    ])
      expect(await ask(`{ shops { ${selection} } }`)).toMatchObject({ planned, data: { shops } });
    expect(server.logs.map(({ msg }) => msg)).toContainEqual(
      expect.stringMatching(/^Query.shops reads Shop as entities: Shop.sign /),
    );
  });

  test('for composite keys', async () => {
    const { data } = await both(() => ({
      typeDefs: `
        type Query {
          seat(hall: ID!, number: Int!): Seat @find
          seats: SeatConnection @find(filter: ["tickets.holder"], sort: ["price"])
          halls: [Hall!] @find(filter: ["seats.price"])
          tickets: [Ticket!] @find(filter: ["seat.price"], sort: ["seat.price"])
        }
        type Hall { id: ID!  seats: [Seat!] @find(order: "price desc") }
        type Seat { hall: Hall!  number: Int!  price: Int!  tickets: [Ticket!]! }
        type Ticket { holder: String!  seat: Seat! }`,
      entities: [
        entity('Hall', { seats: { kind: '1:m', entity: 'Seat', mappedBy: 'hall' } }),
        new EntitySchema({
          name: 'Seat',
          properties: {
            hall: { kind: 'm:1', entity: 'Hall', primary: true },
            number: { type: 'integer', primary: true },
            price: { type: 'integer' },
            tickets: { kind: '1:m', entity: 'Ticket', mappedBy: 'seat' },
          },
        }),
        entity('Ticket', { holder: { type: 'string' }, seat: { kind: 'm:1', entity: 'Seat' } }),
      ],
      seed({ em }) {
        const [one, two] = [1, 2].map((id) => em.create('Hall', { id }));
        em.create('Seat', { hall: one, number: 1, price: 10 });
        em.create('Ticket', {
          id: 1,
          holder: 'ann',
          seat: em.create('Seat', { hall: one, number: 2, price: 30 }),
        });
        em.create('Ticket', {
          id: 2,
          holder: 'bob',
          seat: em.create('Seat', { hall: two, number: 1, price: 20 }),
        });
      },
    }));
    expect(
      await data(`{
        seat(hall: 2, number: 1) { price hall { id } tickets { holder } }
        absent: seat(hall: 2, number: 2) { price }
        seats(where: { tickets: { holder: { eq: "ann" } } }) { totalCount nodes { price } }
        halls(where: { seats: { price: { eq: 10 } } }) { id seats { number } }
        tickets(where: { seat: { price: { gt: 10 } } }, orderBy: { field: SEAT_PRICE }) { holder seat { number } }
      }`),
    ).toEqual({
      seat: { price: 20, hall: { id: '2' }, tickets: [{ holder: 'bob' }] },
      absent: null,
      seats: { totalCount: 1, nodes: [{ price: 30 }] },
      halls: [{ id: '1', seats: [{ number: 2 }, { number: 1 }] }],
      tickets: [
        { holder: 'bob', seat: { number: 1 } },
        { holder: 'ann', seat: { number: 2 } },
      ],
    });
    const { endCursor } = (await data('{ seats(first: 1) { pageInfo { endCursor } } }')).seats.pageInfo;
    expect(await data(`{ seats(after: "${endCursor}") { nodes { price } } }`)).toEqual({
      seats: { nodes: [{ price: 30 }, { price: 20 }] },
    });
  });

  test('for inheritance, where a subclass has its own rows and its own rule', async () => {
    const { data, ids } = await both(() => ({
      typeDefs: `
        type Query {
          pets: PetConnection @find(sort: ["name"])
          cats: [Cat!] @find
          cat(id: ID!): Cat @find
          homes: [Home!] @find(filter: ["pets.name"])
        }
        type Home { id: ID!  pets: [Pet!]! }
        interface Pet { id: ID!  name: String! }
        type Cat implements Pet { id: ID!  name: String!  lives: Int }
        type Dog implements Pet @auth(owner: "keeper") { id: ID!  name: String! }`,
      entities: [
        entity('Home', { pets: { kind: '1:m', entity: 'Pet', mappedBy: 'home' } }),
        entity(
          'Pet',
          { name: { type: 'string' }, home: { kind: 'm:1', entity: 'Home' } },
          { abstract: true, discriminatorColumn: 'kind' },
        ),
        new EntitySchema({
          name: 'Cat',
          extends: 'Pet',
          properties: { lives: { type: 'integer', nullable: true } },
        }),
        new EntitySchema({
          name: 'Dog',
          extends: 'Pet',
          properties: { keeper: { type: 'string', nullable: true } },
        }),
      ],
      seed({ em }) {
        const home = em.create('Home', { id: 1 });
        em.create('Dog', { id: 1, name: 'Rex', keeper: 'ann', home });
        em.create('Cat', { id: 2, name: 'Mog', lives: 9, home });
        em.create('Dog', { id: 3, name: 'Fang', keeper: 'bob', home });
      },
    }));
    const ann = { viewer: { id: 'ann' } };
    expect(
      await data(
        `{
          pets(orderBy: { field: NAME }) { totalCount nodes { __typename name ... on Cat { lives } } }
          cats { name }
          cat(id: 1) { name }
          homes { pets { __typename } }
        }`,
        ann,
      ),
    ).toEqual({
      pets: {
        totalCount: 2,
        nodes: [
          { __typename: 'Cat', name: 'Mog', lives: 9 },
          { __typename: 'Dog', name: 'Rex' },
        ],
      },
      cats: [{ name: 'Mog' }],
      cat: null,
      homes: [{ pets: [{ __typename: 'Dog' }, { __typename: 'Cat' }] }],
    });
    expect(await ids('homes(where: { pets: { name: { eq: "Rex" } } })', ann)).toEqual([1]);
    expect(await ids('homes(where: { pets: { name: { eq: "Fang" } } })', ann)).toEqual([]);
  });

  const notes = ({ text, note = {}, relation = {}, ...config }) => ({
    typeDefs: `
      type Query {
        note(id: ID!): Note @find
        notes: NoteConnection @find(search: ["text"])
        folders: [Folder!] @find(filter: ["notes.text"], sort: ["pinned.text"], search: ["notes.text"])
      }
      type Folder { id: ID!  notes: [Note!]!  page: NoteConnection @find(sort: ["text"])  pinned: Note }
      type Note { id: ID!  text: String! }`,
    entities: [
      entity('Folder', {
        notes: { kind: '1:m', entity: 'Note', mappedBy: 'folder', ...relation },
        page: { kind: '1:m', entity: 'Note', mappedBy: 'folder', ...relation },
        pinned: { kind: 'm:1', entity: 'Note', nullable: true },
      }),
      entity(
        'Note',
        {
          text: { type: 'string', ...text },
          rank: { type: 'integer', nullable: true },
          isDeleted: { type: 'boolean', default: false },
          folder: { kind: 'm:1', entity: 'Folder' },
        },
        note,
      ),
    ],
    async seed({ em }) {
      await em.insertMany('Folder', [{ id: 1 }, { id: 2 }]);
      await em.insertMany('Note', [
        { id: 1, text: 'b', rank: 1, isDeleted: false, folder: 1 },
        { id: 2, text: 'c', rank: 2, isDeleted: false, folder: 1 },
        { id: 3, text: 'a', rank: 3, isDeleted: true, folder: 2 },
        { id: 4, text: 'd', rank: null, isDeleted: false, folder: 1 },
      ]);
      await em.execute('update folder set pinned_id = id * 2 - 1');
    },
    ...config,
  });
  const texts = (letters) => [...letters].map((text) => ({ text }));

  const SOFT_DELETE = { name: 'live', default: true };
  test.each([
    ['an object', () => ({ note: { filters: { live: { ...SOFT_DELETE, cond: { isDeleted: false } } } } })],
    [
      'a function',
      () => ({
        note: {
          filters: { live: { ...SOFT_DELETE, args: false, cond: async () => ({ isDeleted: false }) } },
        },
      }),
    ],
    [
      'added to the em',
      () => ({ context: ({ em }) => (em.addFilter('live', { isDeleted: false }, ['Note']), {}) }),
    ],
  ])('for a soft-delete filter that is %s', async (_, options) => {
    const { data, ids } = await both(() => notes(options()));
    expect(
      await data(
        '{ note(id: 3) { id } notes { totalCount nodes { text } } folders { notes { text } page { totalCount } pinned { text } } }',
      ),
    ).toEqual({
      note: null,
      notes: { totalCount: 3, nodes: texts('bcd') },
      folders: [
        { notes: texts('bcd'), page: { totalCount: 3 }, pinned: { text: 'b' } },
        { notes: [], page: { totalCount: 0 }, pinned: null },
      ],
    });
    expect(await ids('folders(where: { notes: { text: { in: ["a", "b"] } } })')).toEqual([1]);
    expect(await ids('folders(search: "a")')).toEqual([]);
    expect(await ids('folders(orderBy: { field: PINNED_TEXT })')).toEqual([1, 2]);
  });

  test('for a relation’s own where and order', async () => {
    const { data, ids } = await both(() =>
      notes({ relation: { where: { text: { $nin: ['a', 'd'] } }, orderBy: { rank: 'desc' } } }),
    );
    expect(
      await data(
        '{ folders { notes { text } page { totalCount nodes { text } } sorted: page(orderBy: { field: TEXT }) { nodes { text } } } }',
      ),
    ).toEqual({
      folders: [
        { notes: texts('cb'), page: { totalCount: 2, nodes: texts('cb') }, sorted: { nodes: texts('bc') } },
        { notes: [], page: { totalCount: 0, nodes: [] }, sorted: { nodes: [] } },
      ],
    });
    expect(await ids('folders(where: { notes: { text: { in: ["a", "b"] } } })')).toEqual([1]);
  });

  test('for a relation’s order that places its nulls', async () => {
    const { data } = await both(() => notes({ relation: { orderBy: { rank: 'desc nulls last' } } }));
    expect(await data('{ folders(first: 1) { notes { text } page { nodes { text } } } }')).toEqual({
      folders: [{ notes: texts('cbd'), page: { nodes: texts('cbd') } }],
    });
  });

  test.each([
    ['a resolver', { resolvers: { Note: { text: () => 'masked' } } }],
    ['a getter', { note: { class: MaskedNote }, text: { accessor: true } }],
  ])('for cursors, which hold no value that %s stands in front of', async (_, options) => {
    const { data } = await both(() => notes({ relation: { orderBy: { text: 'asc' } }, ...options }));
    const page = '{ edges { cursor node { text } } }';
    const { folders } = await data(
      `{ folders { page ${page} sorted: page(orderBy: { field: TEXT }) ${page} } }`,
    );
    for (const { edges } of Object.values(folders[1])) {
      const held = JSON.parse(Buffer.from(edges[0].cursor.slice(8), 'base64url').toString());
      expect([edges[0].node.text, held]).toEqual(['masked', ['3']]);
    }
  });

  test('for an onLoad hook', async () => {
    const onLoad = [({ entity }) => void (entity.text = entity.text.toUpperCase())];
    const { ask } = await both(() => notes({ note: { hooks: { onLoad } } }));
    expect(
      await ask('{ folders(first: 1) { notes { text } page { nodes { text } } pinned { text } } }'),
    ).toMatchObject({
      data: { folders: [{ notes: texts('BCD'), page: { nodes: texts('BCD') }, pinned: { text: 'B' } }] },
      planned: expect.not.arrayContaining(['Note']),
    });
    expect((await ask('{ note(id: 3) { text } }')).data).toEqual({ note: { text: 'A' } });
  });

  test('for an entity that a resolver changed in memory', async () => {
    async function changed(_, __, { em }) {
      const book = await em.findOneOrFail('Book', 1);
      book.title = 'Changed';
      return book;
    }
    async function moved(_, __, { em }) {
      const book = await em.findOneOrFail('Book', 1, { populate: ['tags'] });
      book.author = em.getReference('Author', 2);
      book.tags.removeAll();
      return book;
    }
    const { data } = await both(() =>
      shop({
        sdl: 'extend type Query { changed: Book  moved: Book }',
        resolvers: { Query: { changed, moved } },
      }),
    );
    expect(
      await data(
        '{ changed { title reviews(first: 1) { book { title } } author { books { nodes { title } } } } }',
      ),
    ).toEqual({
      changed: {
        title: 'Changed',
        reviews: [{ book: { title: 'Changed' } }],
        author: { books: { nodes: [{ title: 'Changed' }] } },
      },
    });
    expect(await data('{ moved { author { name } tags { label } } }')).toEqual({
      moved: { author: { name: 'Borges' }, tags: [] },
    });
  });
});
