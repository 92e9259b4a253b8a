// Ways to write an entity, and operands that its columns cannot take as they are.
import { expect, test } from '@jest/globals';
import {
  BigIntType,
  Collection,
  defineEntity,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/core';
import { describeOnDatabases } from '../support/services.js';
import { ann, entity, openBoth } from './project.js';

/** Each gives a Shelf that has boxes, and a Box that has one shelf and is also on a shelf's `wanted` list. */
const STYLES = {
  'decorated classes with defaults and references'() {
    class Shelf {
      label = 'unset';
      boxes = new Collection(this);
      wanted = new Collection(this);
    }
    class Box {
      label = 'unset';
      wantedBy = new Collection(this);
    }
    PrimaryKey({ type: new BigIntType('string') })(Shelf.prototype, 'code');
    OneToMany(() => Box, 'shelf')(Shelf.prototype, 'boxes');
    ManyToMany(() => Box, 'wantedBy', { owner: true })(Shelf.prototype, 'wanted');
    PrimaryKey({ type: new BigIntType('number') })(Box.prototype, 'id');
    ManyToOne(() => Shelf, { ref: true })(Box.prototype, 'shelf');
    ManyToMany(() => Shelf, 'wanted')(Box.prototype, 'wantedBy');
    for (const one of [Shelf, Box]) {
      Property({ type: 'string', nullable: true })(one.prototype, 'label');
      Entity()(one);
    }
    return [Shelf, Box];
  },
  'defineEntity with names of its own and lazy columns'() {
    const Shelf = defineEntity({
      name: 'Shelf',
      tableName: 'Listed',
      properties: (p) => ({
        code: p.bigint().primary().fieldName('v0'),
        label: p.string().nullable().fieldName('c0').lazy().ref(),
        boxes: () => p.oneToMany(Box).mappedBy('shelf'),
        wanted: () => p.manyToMany(Box).pivotTable('link').joinColumn('k0').inverseJoinColumn('o0'),
      }),
    });
    const Box = defineEntity({
      name: 'Box',
      tableName: 'order',
      properties: (p) => ({
        id: p.integer().primary().fieldName('Box No'),
        label: p.string().nullable().fieldName('n').lazy(),
        shelf: () => p.manyToOne(Shelf).fieldName('total'),
        wantedBy: () => p.manyToMany(Shelf).mappedBy('wanted'),
      }),
    });
    return [Shelf, Box];
  },
  'mapToPk, text keys and a schema'(dialect) {
    const more = dialect === 'postgresql' ? { schema: 'store' } : {};
    const label = { type: 'string', nullable: true };
    const shelf = {
      id: { type: 'integer', nullable: true },
      code: { type: 'string', primary: true },
      label,
      boxes: { kind: '1:m', entity: 'Box', mappedBy: 'shelf' },
      wanted: { kind: 'm:n', entity: 'Box', owner: true, inversedBy: 'wantedBy' },
    };
    const box = {
      label: { ...label },
      shelf: { kind: 'm:1', entity: 'Shelf', mapToPk: true },
      wantedBy: { kind: 'm:n', entity: 'Shelf', mappedBy: 'wanted' },
    };
    return [entity('Shelf', shelf, more), entity('Box', box, more)];
  },
};

describeOnDatabases('@find and planned reads', (newDatabase, dialect) => {
  const both = async (makeConfig) => openBoth(await newDatabase(), makeConfig);

  test.each(Object.keys(STYLES))('follow relations of %s', async (style) => {
    const BIG = '9007199254740993';
    const { ask, data, ids } = await both(() => ({
      typeDefs: `
        type Query {
          shelves: [Shelf!] @find(filter: ["wanted.label"], order: "label")
          boxes(shelf: ID): [Box!] @find(filter: ["wantedBy.label"], sort: ["shelf.label"])
          byHand: [Shelf!]
        }
        type Shelf { code: ID!  label: String  boxes: [Box!]!  wanted: BoxConnection @find }
        type Box { id: ID!  label: String  shelf: Shelf!  wantedBy: [Shelf!]! }`,
      resolvers: { Query: { byHand: (_, __, { em }) => em.findAll('Shelf', { orderBy: { code: 'asc' } }) } },
      entities: STYLES[style](dialect),
      async seed({ em }) {
        const boxes = [
          { id: 1, label: 'x', shelf: BIG },
          { id: 2, label: null, shelf: '7' },
        ];
        await em.insertMany('Shelf', [
          { code: '7', label: 'a' },
          { code: BIG, label: null },
        ]);
        await em.insertMany('Box', boxes);
        await em.nativeUpdate('Shelf', { code: '7' }, { wanted: [1] });
      },
    }));
    const below = `{ code label boxes { label shelf { code } wantedBy { code } } wanted { totalCount nodes { id } } }`;
    const rows = [
      {
        code: '7',
        label: 'a',
        boxes: [{ label: null, shelf: { code: '7' }, wantedBy: [] }],
        wanted: { totalCount: 1, nodes: [{ id: '1' }] },
      },
      {
        code: BIG,
        label: null,
        boxes: [{ label: 'x', shelf: { code: BIG }, wantedBy: [{ code: '7' }] }],
        wanted: { totalCount: 0, nodes: [] },
      },
    ];
    expect(await ask(`{ rows: shelves ${below} }`)).toMatchObject({
      data: { rows },
      planned: ['Box', 'Shelf'],
    });
    expect(await data(`{ rows: byHand ${below} }`)).toEqual({ rows });
    expect(await data('{ shelves(where: { wanted: { label: { eq: "x" } } }) { code } }')).toEqual({
      shelves: [{ code: '7' }],
    });
    expect(await ids('boxes(where: { wantedBy: { label: { eq: "a" } } })')).toEqual([1]);
    expect(await ids(`boxes(shelf: "${BIG}")`)).toEqual([1]);
    expect(await ids('boxes(orderBy: { field: SHELF_LABEL })')).toEqual([2, 1]);
  });

  test('compare numbers, days and times as their columns hold them', async () => {
    const { ask, server } = await both(() => ({
      typeDefs: `
        type Query { items: [Item!] @find(filter: ["real", "exact", "day", "date", "at", "time", "address"]) }
        type Item { id: ID!  real: Float  exact: Float  day: DateTime  date: DateTime  at: DateTime  time: String  address: String }`,
      entities: [
        entity('Item', {
          real: { type: 'float' },
          exact: { type: 'decimal', precision: 40, scale: 10 },
          day: { type: 'date' },
          date: { type: 'date', runtimeType: 'Date' },
          at: { type: 'Date', columnType: 'timestamp' },
          time: { type: 'time' },
          address: { type: 'string', columnType: 'inet' },
        }),
      ],
      seed({ em }) {
        const [day, date] = ['2024-02-29', new Date('2024-02-29')];
        const rest = { day, date, at: date, time: '09:30:00', address: '10.0.0.1' };
        em.create('Item', { id: 1, real: 0.1, exact: '0.0000001', ...rest });
      },
    }));
    const answers = [];
    const cases = [
      ['real: { eq: 0.1 }', 1],
      ['exact: { eq: 1e-7 }', 1],
      ['exact: { lt: 1e21 }', 1],
      ['day: { eq: "2024-02-29T00:00:00Z" }', 1],
      ['day: { eq: "2024-02-29T00:00:01Z" }', 0],
      ['day: { gt: "2024-02-28T00:00:00Z" }', 1],
      ['date: { eq: "2024-02-29T00:00:00Z" }', 1],
      ['date: { lt: "2024-03-01T00:00:00Z" }', 1],
      ['at: { eq: "2024-02-29T01:00:00+01:00" }', 1],
      ['time: { eq: "09:30:00" }', 1],
      ['address: { eq: "10.0.0.1" }', 1],
    ];
    for (const [where] of cases) {
      const { data, errors } = await ask(`{ items(where: { ${where} }) { id } }`);
      answers.push([where, errors[0] ?? data.items.length]);
    }
    expect(answers).toEqual(cases);

    for (const where of ['real: { eq: 1e300 }', 'time: { eq: "noon" }', 'address: { eq: "home" }']) {
      const { data, errors } = await server.execute(`{ items(where: { ${where} }) { id } }`);
      expect(errors?.[0].extensions.code ?? data.items).toEqual(
        dialect === 'postgresql' ? 'BAD_USER_INPUT' : [],
      );
    }
  });

  test.each([
    ['a default filter', { default: true }],
    ['a strict one', { default: true, strict: true }],
    ['the em’s own', undefined],
  ])('count and page what em.find gives, where %s hides a row’s parent', async (_, options) => {
    const cond = { isDeleted: false };
    const { data, server } = await both(() => ({
      typeDefs: `
        type Query { notes: NoteConnection @find  first: [Note!] @find(maxSize: 1)  byHand: [Note!] }
        type Note { id: ID! }
        type Folder @auth(owner: "owner") { id: ID! }`,
      resolvers: { Query: { byHand: (_, __, { em }) => em.findAll('Note', { orderBy: { id: 'asc' } }) } },
      context: ({ em }) => (options || em.addFilter('live', cond, ['Folder']), {}),
      entities: [
        entity(
          'Folder',
          { isDeleted: { type: 'boolean' }, owner: { type: 'string' } },
          options && { filters: { live: { name: 'live', cond, ...options } } },
        ),
        entity('Note', {
          folder: { kind: 'm:1', entity: 'Folder' },
          copy: { kind: 'm:1', entity: 'Folder', nullable: true },
        }),
      ],
      async seed({ em }) {
        await em.insertMany('Folder', [
          { id: 1, isDeleted: true, owner: 'ann' },
          { id: 2, isDeleted: false, owner: 'ann' },
          { id: 3, isDeleted: false, owner: 'bob' },
        ]);
        const pairs = [
          [1, null],
          [2, null],
          [2, 1],
          [2, 2],
          [3, null],
          [2, 3],
        ];
        await em.insertMany(
          'Note',
          pairs.map(([folder, copy], at) => ({ id: at + 1, folder, copy })),
        );
      },
    }));
    const { byHand } = await data('{ byHand { id } }', ann);
    expect(byHand[0]).toEqual({ id: '2' });
    expect(await data('{ notes { totalCount nodes { id } } first { id } }', ann)).toEqual({
      notes: { totalCount: byHand.length, nodes: byHand },
      first: [{ id: '2' }],
    });
    expect(server.logs.filter(({ level }) => level >= 40)).toEqual([]);
  });
});
