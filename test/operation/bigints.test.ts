import { describe, expect, test } from '@jest/globals';
import { defineEntity } from '@mikro-orm/core';
import { GraphQLID, GraphQLScalarType } from 'graphql';
import { codes, listen, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const BIG = 2n ** 53n + 1n;

const row = () => ({
  id: BIG,
  text: -BIG,
  int: 0n,
  float: 2n ** 60n,
  own: BIG,
  priced: 7n,
  later: Promise.resolve(BIG),
  method: () => 3n,
  list: [1n, null, 2, Promise.resolve(3n)],
  nested: new Set([[1n], Promise.resolve([Promise.resolve(BIG)])]),
  tooBig: 2n ** 31n,
  inexact: BIG,
});

const config = {
  typeDefs: `scalar Own
    type Query @public { row: Row, root: ID, stored: [Row] @cacheControl(maxAge: 60) }
    type Mutation @public { row: Row }
    type Subscription @public { row: Row }
    type Row {
      id: ID! text: String int: Int float: Float own: Own priced: Int @cost(weight: 1) later: ID method: Int
      list: [Int] nested: [[ID!]!]! resolved: String tooBig: Int inexact: Float
    }`,
  resolvers: {
    Own: new GraphQLScalarType({ name: 'Own', serialize: (value) => typeof value }),
    Query: { row, root: async () => BIG, stored: () => [{ id: BIG, int: 4n }] },
    Mutation: { row },
    Subscription: {
      row: {
        async *subscribe() {
          yield { row: row() };
        },
      },
    },
    Row: { resolved: async () => BIG },
  },
};

const ROW = 'row { id text int float own priced later method list nested resolved }';
const expected = {
  id: '9007199254740993',
  text: '-9007199254740993',
  int: 0,
  float: 2 ** 60,
  own: 'bigint',
  priced: 7,
  later: '9007199254740993',
  method: 3,
  list: [1, null, 2, 3],
  nested: [['1'], ['9007199254740993']],
  resolved: '9007199254740993',
};

/** Enough for a document to run on graphql-js, and then compiled. */
const RUNS = 8;

const fieldHook = {
  requestDidStart: async () => ({ executionDidStart: async () => ({ willResolveField() {} }) }),
};

describe.each([
  ['no plugin', []],
  ['a plugin', [{}]],
  ['a field hook', [fieldHook]],
])('a bigint, with %s,', (_, plugins) => {
  test('gives its value where the type can hold it, and is an error elsewhere', async () => {
    const server = await start({ ...config, apollo: { plugins } }, { env: { LOG_LEVEL: 'silent' } });
    for (let run = 0; run < RUNS; run++) {
      expect(await server.execute(`{ root ${ROW} }`)).toEqual({ data: { root: expected.id, row: expected } });
      expect(await server.execute(`mutation { ${ROW} }`)).toEqual({ data: { row: expected } });
      const refused = await server.execute('{ row { tooBig inexact } }');
      expect(refused.data).toEqual({ row: { tooBig: null, inexact: null } });
      expect(codes(refused)).toEqual(['INTERNAL_SERVER_ERROR', 'INTERNAL_SERVER_ERROR']);
    }
    expect(() => GraphQLID.serialize(1n)).toThrow('ID cannot represent');
  });
});

test('a bigint in an event, a cached answer or a cached result gives its value', async () => {
  const server = await listen(config);
  const events = await server.subscribe(`subscription { ${ROW} }`);
  expect((await events.next()).value).toEqual({ data: { row: expected } });
  await events.return();

  for (let run = 0; run < 2; run++)
    expect((await server.post('{ stored { id } }')).body).toEqual({
      data: { stored: [{ id: expected.id }] },
    });
  expect((await server.post('{ stored { int } }')).body).toEqual({ data: { stored: [{ int: 4 }] } });
});

describeOnDatabases('a bigint key', (newDatabase) => {
  test('is an ID, to its last digit', async () => {
    const Item = defineEntity({ name: 'Item', properties: (p) => ({ id: p.bigint().primary() }) });
    const server = await start(
      {
        typeDefs: 'type Query { items: [Item!]! @public } type Item { id: ID! }',
        resolvers: { Query: { items: (_, __, { em }) => em.findAll(Item) } },
        entities: [Item],
        seed: ({ em }) => em.insert(Item, { id: BIG }),
      },
      { env: { DATABASE_URL: await newDatabase() } },
    );
    expect(await server.execute('{ items { id } }')).toEqual({ data: { items: [{ id: expected.id }] } });
  });
});
