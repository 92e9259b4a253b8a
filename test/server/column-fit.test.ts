import { expect, test } from '@jest/globals';
import { defineEntity, EntitySchema, p, Type } from '@mikro-orm/core';
import { problems, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { printedWarnings } from '../support/warnings.js';

const id = () => p.integer().primary();
const QUERY = 'type Query { a: Int @public }';
const resolvers = { Query: { a: () => 1 } };

/** The fields that the servers so far were warned of. */
const warned = () => printedWarnings.flatMap((line) => /\(column-mismatch\): (\S+)/.exec(line)?.[1] ?? []);

describeOnDatabases('column-mismatch', (newDatabase) => {
  test('names exactly the fields that fail on a row', async () => {
    const Tag = defineEntity({ name: 'Tag', properties: { id: id() } });
    const Size = defineEntity({ name: 'Size', embeddable: true, properties: { width: p.integer() } });
    const columns = {
      text: [() => p.text(), 'words'],
      string: [() => p.string(), 'words'],
      uuid: [() => p.uuid(), '6f1c0a52-7b1e-4c53-9d0e-0a6c5f0b9e11'],
      day: [() => p.date(), '2030-01-31'],
      integer: [() => p.integer(), 7],
      float: [() => p.float(), 0.5],
      double: [() => p.double(), 0.5],
      decimal: [() => p.decimal().precision(8).scale(2), '0.50'],
      boolean: [() => p.boolean(), true],
      time: [() => p.datetime(), new Date('2030-01-31')],
      word: [() => p.enum(['A', 'B']), 'A'],
      level: [() => p.enum([1, 2]), 1],
      array: [() => p.array(), ['1']],
      absent: [() => p.integer().nullable(), null],
      size: [() => p.embedded(Size).prefix(true), { width: 1 }],
      tag: [() => p.manyToOne(Tag), 1],
      key: [() => p.manyToOne(Tag).mapToPk(), 1],
      tags: [() => p.manyToMany(Tag), [1]],
    };
    const types = ['Int', 'Float', 'String', 'Boolean', 'ID', 'Int!', '[String]'];
    const names = types.map((_, index) => `Row${index}`);
    const each = (pick) =>
      Object.fromEntries(Object.entries(columns).map(([name, one]) => [name, pick(one)]));
    const fields = (type) => Object.keys(columns).map((name) => `${name}: ${type}`);
    const server = await start(
      {
        entities: [
          ...[Tag, Size],
          ...names.map((name) => defineEntity({ name, properties: { id: id(), ...each(([make]) => make) } })),
        ],
        typeDefs: names.map(
          (name, index) => `type Query { ${name}: ${name} @public } type ${name} { ${fields(types[index])} }`,
        ),
        resolvers: {
          Query: Object.fromEntries(names.map((name) => [name, (_, __, { em }) => em.findOne(name, 1)])),
        },
        async seed({ em }) {
          await em.insert(Tag, { id: 1 });
          for (const name of names) em.create(name, { id: 1, ...each(([, value]) => value) });
        },
      },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    // Any value but this row's null would fail as a list.
    const failing = ['Row6.absent'];
    for (const name of names) {
      const query = Object.keys(columns).map((column) => `${column}: ${name} { ${column} }`);
      const { errors = [] } = await server.execute(`{ ${query} }`);
      failing.push(...errors.map(({ path }) => `${name}.${path[0]}`));
    }
    expect(failing.length).toBeGreaterThan(50);
    expect(warned().sort()).toEqual(failing.sort());
  });
});

test('it gives the place and the remedy, and strict only prints it', async () => {
  const Book = defineEntity({
    name: 'Book',
    properties: {
      id: id(),
      title: p.text().nullable(),
      price: p.float(),
      tags: p.array(),
      cover: p.blob(),
      sequel: () => p.manyToOne(Book),
      prequels: () => p.oneToMany(Book).mappedBy('sequel'),
    },
  });
  const fields = [
    'title: String!',
    'price: Int',
    'tags: ID',
    'cover: String',
    'sequel: [Book]',
    'prequels: Book',
  ];
  const config = { typeDefs: `${QUERY} type Book {\n${fields.join('\n')} }`, entities: [Book], strict: true };
  await start({ ...config, resolvers });
  expect(printedWarnings).toEqual(
    [
      'Book.title is String!, but its property is nullable. Remove the `!`, or make the property required or give it a default',
      'Book.price is Int, but its property holds fractions, which Int cannot serialise. Make it Float',
      'Book.tags is ID, but its property holds a list. Make the field a list',
      'Book.cover is String, but its property holds bytes, which String cannot serialise. Make it a custom scalar',
      'Book.sequel is [Book], but its property holds one value. Remove the brackets',
      'Book.prequels is Book, but its property holds a list. Make the field a list',
    ].map(
      (text, index) => `typeDefs:${index + 2}:1  Warning (column-mismatch): ${text}, or write a resolver.`,
    ),
  );

  const typeDefs = [config.typeDefs, 'extend type Book { isbn: ID }'];
  expect(await problems({ ...config, resolvers, typeDefs })).toEqual([
    expect.stringContaining('Refused by strict (missing-property)'),
  ]);
});

test("it is not said where a default, the project's code or the data decides", async () => {
  class Words extends Type {
    convertToJSValue = (text) => text?.split(' ') ?? [];
    getColumnType = () => 'text';
  }
  class Pet {
    get age() {
      return 0;
    }
    set age(_) {}
  }
  const key = { type: 'integer', primary: true };
  const optional = { type: 'string', nullable: true };
  const Address = defineEntity({ name: 'Address', embeddable: true, properties: { city: p.text() } });
  const Book = defineEntity({
    name: 'Book',
    properties: {
      id: id(),
      words: p.type(Words).nullable(),
      stock: p.integer().nullable().default(0),
      added: p.datetime().nullable().defaultRaw('current_timestamp'),
      slug: p
        .text()
        .nullable()
        .onCreate(() => 'slug'),
      total: p.integer().nullable().formula('1'),
      filled: p.text().nullable().persist(false),
      list: p.json(),
      number: p.json(),
      big: p.bigint(),
      whole: p.decimal(),
      bytes: p.blob(),
      tags: p.array(),
      resolved: p.text().nullable(),
      address: () => p.embedded(Address).nullable(),
      addresses: () => p.embedded(Address).array(),
      sequel: () => p.manyToOne(Book),
      prequels: () => p.oneToMany(Book).mappedBy('sequel'),
    },
  });
  const entities = [
    ...[Book, Address],
    new EntitySchema({ class: Pet, properties: { id: key, age: optional } }),
    new EntitySchema({ name: 'Hooked', properties: { id: key, a: optional }, hooks: { onLoad: [() => {}] } }),
    new EntitySchema({ name: 'Animal', discriminatorColumn: 'kind', properties: { id: key } }),
    new EntitySchema({
      name: 'Dog',
      extends: 'Animal',
      properties: { bark: { type: 'string' }, toy: optional },
    }),
  ];
  const typeDefs = `${QUERY} scalar Any
    type Book {
      words: [String!]! stock: Int! added: DateTime! slug: String! total: Int! filled: Int! list: [Int!]! number: Int!
      big: Int! whole: Int! bytes: [Int!]! tags: Any! resolved: Int! address: Address addresses: [Address!]!
      prequels: BookConnection!
    }
    type Address { city: String! } type Pet { age: Int! } type Hooked { a: Int! }
    type Animal { bark: String! } type Dog { bark: String! toy: String! }`;
  await start({ typeDefs, entities, resolvers: { ...resolvers, Book: { resolved: () => 1 } } });
  expect(warned()).toEqual(['Dog.toy']);
});
