// A transform gets a copy of the schema, and its result is copied. Nothing that it did may be lost on the way.
import { MapperKind, mapSchema } from '@graphql-tools/utils';
import { expect, test } from '@jest/globals';
import { GraphQLEnumType, GraphQLScalarType } from 'graphql';
import { start } from '../support/server.js';

const typeDefs = `
  enum Size { SMALL LARGE }
  input Order { size: Size = LARGE }
  type Box { size: Size, sizes: [Size] }
  type Query { box(size: Size = SMALL, order: Order = {}): Box @public }`;
const resolvers = { Query: { box: (_, { size, order }) => ({ size, sizes: [size, order.size] }) } };
const unchanged = (schema) => schema;

/** The same answer from graphql-js and, from the fifth run, from compiled code. */
async function expectAlways(server, query, data, variables?) {
  for (let run = 0; run < 6; run++) expect(await server.execute(query, { variables })).toEqual({ data });
}

test("an enum keeps the `serialize` that a transform gave it, and its arguments' defaults", async () => {
  function prefixed(schema) {
    schema.getType('Size').serialize = (value) => `size:${value}`;
    return schema;
  }
  const server = await start({ typeDefs, resolvers, transforms: [prefixed, unchanged] });
  await expectAlways(server, '{ box { size sizes } }', {
    box: { size: 'size:SMALL', sizes: ['size:SMALL', 'size:LARGE'] },
  });
});

test('it keeps `parseValue` and `parseLiteral` too', async () => {
  function lenient(schema) {
    const type = schema.getType('Size');
    const { parseValue } = type;
    type.parseValue = function (value) {
      return parseValue.call(this, value.toUpperCase());
    };
    type.parseLiteral = (node) => type.parseValue(node.value);
    return schema;
  }
  const server = await start({ typeDefs, resolvers, transforms: [lenient, unchanged] });
  const query = 'query ($size: Size) { box(size: $size, order: { size: small }) { sizes } }';
  await expectAlways(server, query, { box: { sizes: ['LARGE', 'SMALL'] } }, { size: 'large' });
});

test("it keeps a subclass's methods", async () => {
  class Initial extends GraphQLEnumType {
    serialize(value) {
      return super.serialize(value)[0];
    }
  }
  const initials = (schema) => (Object.setPrototypeOf(schema.getType('Size'), Initial.prototype), schema);
  const server = await start({ typeDefs, resolvers, transforms: [initials] });
  await expectAlways(server, '{ box { sizes } }', { box: { sizes: ['S', 'L'] } });
});

test('a default is not changed by a scalar that does not parse what it serialises', async () => {
  function masked(schema) {
    const mapped = mapSchema(schema, {
      [MapperKind.SCALAR_TYPE]: (type) => new GraphQLScalarType(type.toConfig()),
    });
    mapped.getType('Pin').serialize = () => '****';
    return mapped;
  }
  const server = await start({
    typeDefs: 'scalar Pin type Query { pin: Pin @public, echo(pin: Pin = "1234"): String @public }',
    resolvers: { Query: { pin: () => '1234', echo: (_, { pin }) => pin } },
    transforms: [masked],
  });
  await expectAlways(server, '{ pin echo }', { pin: '****', echo: '1234' });
});

test('resolvers find the notes that a transform left on types, fields, arguments and enum values', async () => {
  function noting(schema) {
    const field = schema.getQueryType().getFields().notes;
    schema.getQueryType().note = 'type';
    field.note = 'field';
    field.args[0].note = 'argument';
    schema.getType('Size').getValue('SMALL').note = 'value';
    return schema;
  }
  function notes(_source, _args, _context, { parentType, schema }) {
    const field = parentType.getFields().notes;
    return [parentType, field, field.args[0], schema.getType('Size').getValue('SMALL')].map(
      ({ note }) => note,
    );
  }
  const server = await start({
    typeDefs: 'enum Size { SMALL } type Query { notes(size: Size): [String] @public }',
    resolvers: { Query: { notes } },
    transforms: [noting, unchanged],
  });
  await expectAlways(server, '{ notes }', { notes: ['type', 'field', 'argument', 'value'] });
});
