// A default is written in SDL, and must reach code as the value that a caller would get by sending the same.
import { expect, test } from '@jest/globals';
import { buildSchema, getIntrospectionQuery, GraphQLScalarType } from 'graphql';
import { start } from '../support/server.js';

const TYPES = `
  enum Size { SMALL LARGE }
  scalar Cents
  input Item { size: Size = LARGE, price: Cents = 2 }
  input Order { first: Item = { size: SMALL }, rest: [[Item!]] = [[{ price: 3 }]] }`;
const FIELDS = `
  directive @packed(size: Size = SMALL, item: Item = {}) on FIELD
  extend type Query {
    quote(
      size: Size = SMALL
      item: Item = { size: SMALL, price: 5 }
      items: [Item] = [{}, null]
      order: Order = {}
      given: Order
    ): Boolean @public
  }`;
const QUERY = 'type Query { one: Int @public }';

const leaves = {
  // Each name is the other's value, so a default that is parsed twice shows too.
  Size: { SMALL: 'LARGE', LARGE: 7 },
  Cents: new GraphQLScalarType({
    name: 'Cents',
    parseValue: (euros) => euros * 100,
    serialize: (cents) => cents / 100,
  }),
};

const ORDER = { first: { size: 'LARGE', price: 200 }, rest: [[{ size: 7, price: 300 }]] };

test.each([
  ['SDL', { typeDefs: [QUERY, TYPES, FIELDS] }],
  ['SDL with a transform', { typeDefs: [QUERY, TYPES, FIELDS], transforms: [(schema) => schema] }],
  [
    'a module of a schema in code',
    { schema: buildSchema(QUERY + TYPES, { assumeValidSDL: true }), modules: [{ typeDefs: FIELDS }] },
  ],
])('enums and scalars have their internal values at any depth of a default, in %s', async (_, config) => {
  let seen;
  const quote = (_, args) => Boolean((seen = args));
  const server = await start({ ...config, resolvers: { ...leaves, Query: { one: () => 1, quote } } });

  expect(await server.execute('{ quote(given: {}) }')).toEqual({ data: { quote: true } });
  expect(seen).toEqual({
    size: 'LARGE',
    item: { size: 'LARGE', price: 500 },
    items: [{ size: 7, price: 200 }, null],
    order: ORDER,
    given: ORDER,
  });
  expect(server.schema.getDirective('packed').args.map(({ defaultValue }) => defaultValue)).toEqual([
    'LARGE',
    { size: 7, price: 200 },
  ]);

  const { data, errors } = await server.execute(getIntrospectionQuery());
  const named = (list, name) => list.find((each) => each.name === name);
  const defaults = (inputs) => inputs.map(({ defaultValue }) => defaultValue);
  const { types, directives } = data.__schema;
  expect(errors).toBeUndefined();
  expect(defaults(named(named(types, 'Query').fields, 'quote').args)).toEqual([
    'SMALL',
    '{size: SMALL, price: 5}',
    '[{size: LARGE, price: 2}, null]',
    '{first: {size: SMALL, price: 2}, rest: [[{size: LARGE, price: 3}]]}',
    null,
  ]);
  expect(defaults(named(directives, 'packed').args)).toEqual(['SMALL', '{size: LARGE, price: 2}']);
});
