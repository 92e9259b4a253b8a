// The 15 checks of Apollo's subgraph compatibility suite, with its three subgraphs' types and this file's own data.
import { createGatewayRuntime } from '@graphql-hive/gateway-runtime';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { createTestServer } from 'gatewright/testing';
import { Kind, parse, print } from 'graphql';
import { post } from '../support/server.js';
import { compose, entitiesQuery, of } from './project.js';

const link = (...names) =>
  `@link(url: "https://specs.apollo.dev/federation/v2.3", import: ${JSON.stringify(names.map((name) => `@${name}`))})`;

const PRODUCTS = `
  extend schema
    ${link(...'key external extends requires provides shareable tag override inaccessible composeDirective interfaceObject'.split(' '))}
    @link(url: "https://myspecs.dev/myCustomDirective/v1.0", import: ["@custom"])
    @composeDirective(name: "@custom")
  directive @custom on OBJECT

  extend type Query {
    product(id: ID!): Product @public
    deprecatedProduct(sku: String!, package: String!): DeprecatedProduct @public @deprecated(reason: "Ask for a product.")
  }
  type Product @public @custom @key(fields: "id") @key(fields: "sku package") @key(fields: "sku variation { id }") {
    id: ID!, sku: String, package: String, variation: ProductVariation, dimensions: ProductDimension
    createdBy: User @provides(fields: "totalProductsCreated")
    notes: String @tag(name: "internal")
    research: [ProductResearch!]!
  }
  type ProductVariation { id: ID! }
  type ProductDimension @shareable { size: String, weight: Float, unit: String @inaccessible }
  type ProductResearch @public @key(fields: "study { caseNumber }") { study: CaseStudy!, outcome: String }
  type CaseStudy { caseNumber: ID!, description: String }
  type DeprecatedProduct @public @key(fields: "sku package") { sku: String!, package: String!, reason: String, createdBy: User }
  type Inventory @public @interfaceObject @key(fields: "id") { id: ID!, deprecatedProducts: [DeprecatedProduct!]! }
  extend type User @public @key(fields: "email") {
    email: ID! @external, totalProductsCreated: Int @external, yearsOfEmployment: Int! @external
    name: String @override(from: "users")
    averageProductsCreatedPerYear: Int @requires(fields: "totalProductsCreated yearsOfEmployment")
  }`;

const email = 'maker@example.com';
const maker = { email, name: 'From products', totalProductsCreated: 60 };
const research = { study: { caseNumber: '7', description: 'Drop test' }, outcome: null };
const retired = { sku: 'lamp', package: 'crate', reason: 'It flickers', createdBy: maker };
const products = ['kettle', 'teapot', 'urn'].map((id) => ({
  id,
  sku: `${id}-1`,
  package: 'box',
  variation: { id: 'steel' },
  dimensions: { size: 'large', weight: 2.5, unit: 'kg' },
  createdBy: maker,
  research: [research],
}));

const matches = (object, key) =>
  Object.entries(key).every(([name, value]) =>
    typeof value === 'object' ? matches(object[name], value) : object[name] === value,
  );
const among = (objects) => ({
  __resolveReference: ({ __typename, ...key }) => objects.find((object) => matches(object, key)),
});

const SUBGRAPHS = {
  products: {
    typeDefs: PRODUCTS,
    resolvers: {
      Query: {
        product: (_, key) => products.find((each) => matches(each, key)),
        deprecatedProduct: () => retired,
      },
      Product: among(products),
      DeprecatedProduct: among([retired]),
      ProductResearch: among([research]),
      Inventory: among([{ id: 'depot', deprecatedProducts: [retired] }]),
      User: {
        __resolveReference: (user) => (user.email === email ? maker : null),
        averageProductsCreatedPerYear: (user) =>
          Math.round(user.totalProductsCreated / user.yearsOfEmployment),
      },
    },
  },
  users: {
    typeDefs: `extend schema ${link('key', 'shareable')}
      type User @public @key(fields: "email") { email: ID!, name: String, totalProductsCreated: Int @shareable, yearsOfEmployment: Int! }`,
    resolvers: {
      User: among([{ email, name: 'From users', totalProductsCreated: 60, yearsOfEmployment: 4 }]),
    },
  },
  inventory: {
    typeDefs: `extend schema ${link('key', 'shareable', 'external', 'requires')}
      type Query { inventory(id: ID!): Inventory @public }
      interface Inventory @key(fields: "id") { id: ID!, products: [Product!]! }
      type OpenSourceInventory implements Inventory @public @key(fields: "id") { id: ID!, products: [Product!]! }
      extend type Product @public @key(fields: "id") {
        id: ID! @external, dimensions: ProductDimension @external
        delivery(zip: String): DeliveryEstimates @requires(fields: "dimensions { size weight }")
      }
      type ProductDimension @shareable { size: String, weight: Float }
      type DeliveryEstimates { estimatedDelivery: String, fastestDelivery: String }`,
    resolvers: {
      Query: { inventory: (_, { id }) => ({ id, products: [{ id: 'urn' }] }) },
      Inventory: { __resolveType: () => 'OpenSourceInventory' },
      Product: {
        delivery: ({ dimensions }, { zip }) => ({ estimatedDelivery: `${dimensions.weight} kg to ${zip}` }),
      },
    },
  },
};

const FEDERATION_SECRET = 'a-secret-for-the-gateway-of-32-bytes-or-more';
const headers = { 'x-federation-secret': FEDERATION_SECRET };
const [servers, running] = [[], {}];
let gateway, supergraph;

beforeAll(async () => {
  for (const [name, config] of Object.entries(SUBGRAPHS)) {
    const server = await createTestServer(
      { ...config, strict: true },
      { mode: 'serve', env: { FEDERATION_SECRET } },
    );
    servers.push(server);
    const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
    running[name] = {
      url,
      sdl: (await post(url, '{ _service { sdl } }', { headers })).body.data._service.sdl,
    };
  }
  supergraph = compose(running);
  gateway = createGatewayRuntime({
    supergraph,
    logging: false,
    propagateHeaders: { fromClientToSubgraphs: () => headers },
  });
});

afterAll(async () => {
  await gateway?.[Symbol.asyncDispose]();
  await Promise.all(servers.map((server) => server.close()));
});

function dataOf({ data, errors }) {
  expect(errors).toBeUndefined();
  return data;
}

const direct = async (query, variables?) =>
  dataOf((await post(running.products.url, query, { variables, headers })).body);
const byKey = async (selection, representations) =>
  (await direct(entitiesQuery(selection), { representations }))._entities;

/** The gateway is called in this process, and calls the subgraphs over HTTP. */
async function gatewayResult(query) {
  const init = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query }),
  };
  return JSON.parse(await (await gateway.fetch('http://localhost/graphql', init)).text());
}
const throughGateway = async (query) => dataOf(await gatewayResult(query));

/** The directives that `_service` shows on a type or a field, or with no coordinate on the schema. */
function directivesOn(coordinate = '') {
  const [typeName, fieldName] = coordinate.split('.');
  const type = parse(running.products.sdl).definitions.find(({ name }) => (name?.value ?? '') === typeName);
  return (fieldName ? type.fields.find(({ name }) => name.value === fieldName) : type).directives.map(print);
}

test('_service', () => {
  const fieldsOf = (sdl) =>
    parse(sdl)
      .definitions.flatMap(({ name, fields = [] }) =>
        fields.map((field) => `${name.value}.${print({ ...field, directives: [] })}`),
      )
      .sort();
  expect(running.products.sdl).toContain('type Query');
  expect(fieldsOf(running.products.sdl)).toEqual(fieldsOf(PRODUCTS));
});

test('@key with one field', async () => {
  expect(directivesOn('User')).toEqual(['@key(fields: "email")']);
  expect(await byKey('... on User { email name }', of('User', { email }))).toEqual([
    { email, name: maker.name },
  ]);
});

test('@key with several fields', async () => {
  expect(directivesOn('DeprecatedProduct')).toEqual(['@key(fields: "sku package")']);
  const representations = of('DeprecatedProduct', { sku: 'lamp', package: 'crate' });
  expect(await byKey('... on DeprecatedProduct { reason }', representations)).toEqual([
    { reason: retired.reason },
  ]);
});

test('@key with an object', async () => {
  expect(directivesOn('ProductResearch')).toEqual(['@key(fields: "study { caseNumber }")']);
  const representations = of('ProductResearch', { study: { caseNumber: '7' } });
  expect(await byKey('... on ProductResearch { study { caseNumber description } }', representations)).toEqual(
    [{ study: research.study }],
  );
});

test('@key, repeated', async () => {
  const keys = ['id', 'sku package', 'sku variation { id }'].map((fields) => `@key(fields: "${fields}")`);
  expect(directivesOn('Product')).toEqual(['@custom', ...keys]);
  const representations = of(
    'Product',
    'urn',
    { sku: 'kettle-1', package: 'box' },
    { sku: 'teapot-1', variation: { id: 'steel' } },
  );
  expect(await byKey('... on Product { id }', representations)).toEqual([
    { id: 'urn' },
    { id: 'kettle' },
    { id: 'teapot' },
  ]);
});

test('@requires', async () => {
  expect(directivesOn('User.averageProductsCreatedPerYear')).toEqual([
    '@requires(fields: "totalProductsCreated yearsOfEmployment")',
  ]);
  const query =
    '{ product(id: "urn") { createdBy { averageProductsCreatedPerYear } delivery(zip: "E1") { estimatedDelivery } } }';
  expect(await throughGateway(query)).toEqual({
    product: {
      createdBy: { averageProductsCreatedPerYear: 15 },
      delivery: { estimatedDelivery: '2.5 kg to E1' },
    },
  });
});

test('@provides', async () => {
  expect(directivesOn('Product.createdBy')).toEqual(['@provides(fields: "totalProductsCreated")']);
  expect(await direct('{ product(id: "urn") { createdBy { email totalProductsCreated } } }')).toEqual({
    product: { createdBy: { email, totalProductsCreated: 60 } },
  });
});

test('federated tracing', async () => {
  const tracing = { ...headers, 'apollo-federation-include-trace': 'ftv1' };
  expect((await post(running.products.url, '{ __typename }', { headers: tracing })).body).toEqual({
    data: { __typename: 'Query' },
    extensions: { ftv1: expect.any(String) },
  });
  const representations = of('User', { email, totalProductsCreated: 8, yearsOfEmployment: 2 });
  const query = entitiesQuery('... on User { averageProductsCreatedPerYear }');
  const { body } = await post(running.products.url, query, {
    variables: { representations },
    headers: tracing,
  });
  expect(dataOf(body)).toEqual({ _entities: [{ averageProductsCreatedPerYear: 4 }] });
  expect(Buffer.from(body.extensions.ftv1, 'base64').toString()).toMatch(
    /_entities[^]*averageProductsCreatedPerYear/,
  );
});

test('@link', () => {
  const [written] = parse(PRODUCTS).definitions;
  expect(directivesOn()).toEqual(written.directives.map(print));
});

test('@shareable', async () => {
  expect(directivesOn('ProductDimension')).toEqual(['@shareable']);
  expect(await throughGateway('{ product(id: "urn") { dimensions { size weight } } }')).toEqual({
    product: { dimensions: { size: 'large', weight: 2.5 } },
  });
});

test('@tag', () => {
  expect(directivesOn('Product.notes')).toEqual(['@tag(name: "internal")']);
});

test('@override', async () => {
  expect(directivesOn('User.name')).toEqual(['@override(from: "users")']);
  expect(await throughGateway('{ product(id: "urn") { createdBy { name yearsOfEmployment } } }')).toEqual({
    product: { createdBy: { name: 'From products', yearsOfEmployment: 4 } },
  });
});

test('@inaccessible', async () => {
  expect(directivesOn('ProductDimension.unit')).toEqual(['@inaccessible']);
  const query = '{ product(id: "urn") { dimensions { unit } } }';
  expect(await direct(query)).toEqual({ product: { dimensions: { unit: 'kg' } } });
  expect((await gatewayResult(query)).errors[0].message).toMatch(/Cannot query field "unit"/);
});

test('@composeDirective', () => {
  expect(directivesOn()).toContain('@composeDirective(name: "@custom")');
  const declared = parse(running.products.sdl).definitions.filter(
    ({ kind }) => kind === Kind.DIRECTIVE_DEFINITION,
  );
  expect(declared.map(print)).toEqual(['directive @custom on OBJECT']);
  expect(supergraph).toMatch(/type Product\b[^{]*("[^"]*"[^{]*)*@custom/);
});

test('@interfaceObject', async () => {
  expect(directivesOn('Inventory')).toEqual(['@interfaceObject', '@key(fields: "id")']);
  expect(
    await throughGateway('{ inventory(id: "depot") { deprecatedProducts { sku reason } products { sku } } }'),
  ).toEqual({
    inventory: {
      deprecatedProducts: [{ sku: 'lamp', reason: retired.reason }],
      products: [{ sku: 'urn-1' }],
    },
  });
});
