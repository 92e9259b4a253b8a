import { buildSubgraphSchema } from '@apollo/subgraph';
import { describe, expect, test } from '@jest/globals';
import { buildSchema, parse } from 'graphql';
import { applyMiddleware } from 'graphql-middleware';
import { entity } from '../find/project.js';
import { codes, listen, problems, start } from '../support/server.js';
import { printedWarnings } from '../support/warnings.js';
import { admin, ann, bob, compose, entities, entitiesQuery, forbidden, link, of, sdlOf } from './project.js';

const ORDERS = { 1: { id: '1', customer: 'ann' }, 2: { id: '2', customer: 'bob' } };
const text = { type: 'string' };

describe('_service', () => {
  test('composes, with what @find and accounts supply, and without our own directives', async () => {
    const subgraph = (name, config = {}) =>
      start({
        typeDefs: `${link('"@key", "@authenticated", "@cost"')}
          directive @cacheControl(maxAge: Int) on OBJECT | FIELD_DEFINITION
          type Query {
            "All of them."
            all${name}s: ${name}Connection! @find(filter: ["title"]) @public @rateLimit(max: 5, window: "1m")
          }
          type ${name} @key(fields: "id") @auth(requires: [USER]) @cacheControl(maxAge: 5) {
            id: ID!
            title: String! @authenticated @cost(weight: 3)
            scoped: String @federation__requiresScopes(scopes: [["read"]])
            local: [String] @requiresScopes(scopes: [["read"]]) @listSize(assumedSize: 2)
          }`,
        entities: [entity(name, { title: text, scoped: text, local: { type: 'json' } })],
        ...config,
      });
    const books = await sdlOf(await subgraph('Book', { accounts: {} }));
    const films = await sdlOf(await subgraph('Film'));
    const { allBooks, allFilms, me } = buildSchema(compose({ books, films })).getQueryType().getFields();
    expect([allBooks.description, allFilms.args.length > 4, me.name]).toEqual(['All of them.', true, 'me']);
    expect(films).toContain(`type Film @key(fields: "id") {
  id: ID!
  title: String! @authenticated @cost(weight: 3)
  scoped: String @federation__requiresScopes(scopes: [["read"]])
  local: [String]
}`);
    expect(films).toContain('type PageInfo @federation__shareable');
    expect(books).not.toMatch(
      /@(auth|public|rateLimit|cacheControl|find)\b|directive @|_entities|_Service|Access:/,
    );
  });

  test('keeps renames, a prefix, extensions and the reach of their directives', async () => {
    const server = await start({
      typeDefs: `${link('{ name: "@key", as: "@id" }, { name: "@authenticated", as: "@signedIn" }', 'as: "fed"')}
        schema { query: Root }
        type Root { hidden: Int @public, item: Item @public }
        extend type User @id(fields: "id") @signedIn { id: ID! @fed__external, age: Int @fed__external }
        extend type User { isAdult: Boolean @fed__requires(fields: "age") @fed__cost(weight: 9) }
        type Item { own: Int }
        extend type Item @fed__shareable { shared: Int }`,
      resolvers: { Root: { item: () => null }, User: { isAdult: ({ age }) => age >= 18 } },
      transforms: [(schema) => (delete schema.getQueryType().getFields().hidden, schema)],
      limits: { maxCost: 15 },
    });
    const sdl = await sdlOf(server);
    expect(sdl).toContain('extend type User @id(fields: "id") @signedIn {');
    expect(sdl).toContain('type Item {\n  own: Int\n  shared: Int @fed__shareable\n}');
    expect(sdl).toContain('type Root {\n  item: Item\n}');
    // Hive's composition knows no prefix but `federation`, so Apollo's library reads this one.
    expect(String(buildSubgraphSchema(parse(sdl)).getType('_Entity').getTypes())).toBe('User');

    const ask = (options, ...ids) =>
      entities(server, '... on User { isAdult }', of('User', ...ids.map((id) => ({ id, age: 20 }))), options);
    expect(await ask(ann, 1)).toEqual([{ isAdult: true }]);
    expect(await ask({}, 1)).toEqual(['UNAUTHENTICATED: Sign in to access User.']);
    expect(await ask(ann, 1, 2)).toMatch(/^QUERY_TOO_COMPLEX/);
  });

  test('needs no query, and no entity', async () => {
    const bare = await sdlOf(
      await start({ typeDefs: `${link()} type A @key(fields: "id") @public { id: ID! }` }),
    );
    const plain = await start({ typeDefs: `${link()} type Query @auth { a: Int }` });
    expect(bare).not.toContain('Query');
    expect(compose({ bare, plain: await sdlOf(plain) })).toContain('type A');
    expect(plain.schema.getQueryType().getFields()).not.toHaveProperty('_entities');
  });
});

test('start-up names what is wrong with a subgraph', async () => {
  const lines = async (typeDefs, config = {}) =>
    (await problems({ typeDefs, ...config })).map((line) => line.replace(/^\S+ {2}/, ''));
  expect(
    await lines(
      `${link('"@key", "@external", "@requires", "@shareble", { name: "@tag", as: "@auth" }')}
      type Query @public { a: Int @shareable }
      type Open @key(fields: "id") { id: ID! }
      type Written @key(fields: "id") @auth(on: [UPDATE]) { id: ID! }
      type Both @key(fields: "id") @public @auth { id: ID! }
      type Typo @key(fields: "idd") @key(fields: "open") @public { id: ID!, open: Open }
      type Stub @key(fields: "id", resolvable: false) @public { id: ID! }
      type Bare @key(fields: "id") @auth(owner: "customer") { id: ID!, customer: ID }
      type Sent @key(fields: "id") @auth(owner: "customer") {
        id: ID!, customer: ID @external
        bill: Bill @requires(fields: "customer")
      }
      type Bill @auth(owner: "payer") { payer: ID }`,
      { resolvers: { Sent: { __resolveReference: () => null } }, auth: { manual: ['Written'] } },
    ),
  ).toEqual([
    'Apollo Federation has no @shareble to import. Did you mean @shareable?',
    '@tag is imported as @auth, which is taken. Rename it.',
    '@shareable is not imported under that name. Add "@shareable" to the imports of @link, or write @federation__shareable.',
    expect.stringMatching(/^Open has a @key and no rule for reading it.* Add @auth, or @public/),
    expect.stringMatching(/^Written has a @key and no rule for reading it/),
    'Both has both @public and a rule for reading it. Keep one.',
    'Invalid fields "idd" in @key on Typo. Typo has no field idd. Did you mean id?',
    'Invalid fields "open" in @key on Typo. Select the fields of open, as in "open { id }".',
    expect.stringMatching(/^@public on Stub would do nothing/),
    expect.stringMatching(/^The path "customer" in @auth on Bare leads nowhere in _entities/),
    expect.stringMatching(
      /^The path "customer" in @auth on Sent starts at a value that @requires takes from the caller/,
    ),
    expect.stringMatching(/^Sent.bill has @requires and no resolver/),
    expect.stringMatching(/^Sent.bill has @requires and leads to Bill, whose rule/),
  ]);

  for (const query of ['type Query @auth', 'interface Staff @auth { a: Int } type Query implements Staff']) {
    const guardedQuery = `${link()} ${query} { a: Int } type Open @key(fields: "id") { id: ID! }`;
    expect(await lines(guardedQuery, { auth: { default: 'public' } })).toEqual([
      expect.stringMatching(/^Open has a @key and no rule/),
    ]);
  }

  const resolvers = { Query: { _entities: () => [] } };
  expect(await lines(`${link()} type Open @key(fields: "id") @public { id: ID! }`, { resolvers })).toEqual([
    expect.stringMatching(/Gatewright answers Query._entities, so its resolver would never run/),
  ]);

  expect(
    await lines(`${link()} type Book @key(fields: "id") @key(fields: "slug") @public { id: ID!, slug: ID }`, {
      entities: [entity('Book', {})],
      resolvers: { Book: { id: ({ id }) => `Book:${id}` } },
    }),
  ).toEqual([
    expect.stringMatching(
      /^The entity Book cannot be loaded by the key "id": Book.id has a resolver. Write Book.__resolveReference/,
    ),
    expect.stringMatching(
      /^The entity Book cannot be loaded by the key "slug": slug is not one of its columns/,
    ),
  ]);
});

test('an entity is loaded by its key though middleware has given every field a resolver', async () => {
  const server = await start({
    typeDefs: `${link()} type Book @key(fields: "id") @public { id: ID! }`,
    entities: [entity('Book', {})],
    seed: ({ em }) => em.create('Book', { id: 1 }),
    transforms: [(schema) => applyMiddleware(schema, (resolve, ...call) => resolve(...call))],
  });
  expect(await entities(server, '... on Book { id }', of('Book', 1, 2))).toEqual([{ id: '1' }, null]);
  expect(await sdlOf(server)).toMatch(/@link[^]*type Book @key/);
});

describe('FEDERATION_SECRET', () => {
  const [secret, previous] = ['s', 'p'].map((letter) => letter.repeat(32));
  const config = {
    strict: true,
    typeDefs: `${link()}
      type Query @cacheControl(maxAge: 60) { root: Query @public }
      type Item @key(fields: "id") @public @cacheControl(maxAge: 60) { id: ID! }`,
    resolvers: { Query: { root: () => ({}) } },
  };
  const sending = (value) => ({ headers: value === undefined ? {} : { 'x-federation-secret': value } });

  test('keeps _service and _entities for the gateway, even when they are cached', async () => {
    const server = await listen(config, {
      mode: 'serve',
      env: { FEDERATION_SECRET: secret, FEDERATION_SECRET_PREVIOUS: previous },
    });
    const field = '_entities(representations: [{ __typename: "Item", id: 1 }]) { __typename }';
    for (const query of ['{ _service { sdl } }', `{ ${field} }`, `{ root { ${field} } }`]) {
      for (const value of [secret, previous])
        expect(codes(await server.post(query, sending(value)))).toEqual([]);
      for (const value of [undefined, '', secret.slice(1)])
        expect(codes(await server.post(query, { ...sending(value), ...admin }))).toEqual(['FORBIDDEN']);
      expect(codes(await server.execute(query))).toEqual(['FORBIDDEN']);
    }
    expect(codes(await server.post('{ root { __typename } }'))).toEqual([]);
    // No cache on the way may give the gateway's answer to anyone else.
    const { headers } = await server.get(`{ ${field} }`, sending(secret));
    expect(headers['cache-control']).toMatch(/public/);
    expect(headers.vary).toMatch(/x-federation-secret/);
    expect(JSON.stringify(server.logs)).not.toContain(secret.slice(1));
    expect(printedWarnings).toEqual([]);
  });

  test('is missed under serve, even by strict only with a warning, unless federation.open is set', async () => {
    await start(config);
    await start({ ...config, federation: { open: true } }, { mode: 'serve' });
    expect(printedWarnings).toEqual([]);
    await start(config, { mode: 'serve' });
    expect(printedWarnings).toEqual([
      expect.stringMatching(/Warning \(open-subgraph\): FEDERATION_SECRET is not set/),
    ]);
    expect(await problems(config, { mode: 'serve', env: { FEDERATION_SECRET: 'short' } })).toEqual([
      expect.stringMatching(/^FEDERATION_SECRET must be 32 bytes or more/),
    ]);
  });

  test("is the project's own variable in one that is no subgraph", async () => {
    const server = await start(
      { typeDefs: 'type Query { a: Int @public }', resolvers: { Query: { a: () => 1 } } },
      { mode: 'serve', env: { FEDERATION_SECRET: 'short' } },
    );
    expect(await server.execute('{ a }')).toEqual({ data: { a: 1 } });
  });
});

describe('a project that set up federation by itself', () => {
  const declarations = `
    directive @link(url: String, import: [String]) repeatable on SCHEMA
    directive @key(fields: String!) on OBJECT
    ${link('"@key"')}`;

  test('gets nothing new from declaring @link and @key', async () => {
    const { schema } = await start({
      typeDefs: `${declarations} type Query @public { a: A } type A @key(fields: "id") { id: ID }`,
    });
    expect(Object.keys(schema.getQueryType().getFields())).toEqual(['a']);
  });

  test.each([
    ['objects', declarations, [], ({ id }) => ({ __typename: 'Order', ...ORDERS[id] })],
    [
      'references',
      link('"@key"'),
      [entity('Order', { customer: text })],
      ({ id }, em) => em.getReference('Order', id),
    ],
  ])('keeps its own _entities, where refused %s are null in their place', async (_, head, own, find) => {
    const server = await start({
      typeDefs: `${head}
        scalar _Any
        union _Entity = Order
        type _Service { sdl: String }
        type Query @public { _entities(representations: [_Any!]!): [_Entity]!, _service: _Service!, all: [Order] }
        type Order @key(fields: "id") @auth(owner: "customer") { id: ID!, customer: ID }`,
      resolvers: {
        Query: {
          _entities: (_, { representations }, context) =>
            representations.map((each) => find(each, own[0] && context.em)),
          _service: () => ({ sdl: 'our own' }),
          all: () => Object.values(ORDERS),
        },
      },
      entities: own,
      seed:
        own[0] &&
        (({ em }) => Object.values(ORDERS).map((order) => em.create('Order', { ...order, id: +order.id }))),
    });
    expect(await sdlOf(server)).toBe('our own');
    expect(await entities(server, '... on Order { id }', of('Order', 2, 1, 2), ann)).toEqual([
      forbidden('Query._entities'),
      { id: '1' },
      forbidden('Query._entities'),
    ]);
    expect(await server.execute('{ all { id } }', ann)).toEqual({ data: { all: [{ id: '1' }] } });
  });
});

describe("a schema from Apollo's buildSubgraphSchema", () => {
  const built = (sdl, resolvers = {}, head = link('"@key", "@external", "@authenticated"')) =>
    buildSubgraphSchema({
      typeDefs: parse(`${head}
        directive @auth(owner: String) on OBJECT
        directive @public on OBJECT | FIELD_DEFINITION
        type Query @public { hello: String }
        ${sdl}`),
      resolvers: { Query: { hello: () => 'hello' }, ...resolvers },
    });
  const order = 'type Order @key(fields: "id") @auth(owner: "customer") { id: ID!, customer: ID }';
  const Order = { __resolveReference: (reference) => ({ ...ORDERS[reference.id], ...reference }) };

  test('is guarded as SDL is', async () => {
    const schema = built(
      `${order}
      extend type User @key(fields: "id") @public { id: ID! @external, tier: Int @federation__requiresScopes(scopes: [["a"]]) }
      type Note @key(fields: "id") @authenticated { id: ID! }`,
      { Order },
    );
    const server = await start({ schema, strict: true });
    const forged = of('Order', { id: '2', customer: 'ann' }, '1');
    expect(await entities(server, '... on Order { id }', forged, ann)).toEqual([
      forbidden('Order'),
      { id: '1' },
    ]);
    expect(await entities(server, '... on User { tier }', of('User', 1), bob)).toEqual([
      { tier: null, error: forbidden('User.tier') },
    ]);
    expect(await entities(server, '__typename', of('Note', 1))).toEqual([
      'UNAUTHENTICATED: Sign in to access Note.',
    ]);

    const sdl = await sdlOf(server);
    expect(sdl).not.toMatch(/@auth\b|@public|directive @|federation__FieldSet/);
    expect(sdl).toContain('extend type User @key(fields: "id")');
    const users = `${link()} type Query { me: User } type User @key(fields: "id") { id: ID! }`;
    expect(compose({ users, orders: sdl })).toContain('@authenticated');
  });

  test('even for Federation 1', async () => {
    const server = await start({ schema: built(order, { Order }, '') });
    const representations = of('Order', { id: '2', customer: 'ann' });
    expect(
      codes(await server.execute(entitiesQuery('__typename'), { ...ann, variables: { representations } })),
    ).toEqual(['FORBIDDEN']);
    expect(compose({ orders: await sdlOf(server) })).toContain('type Order');
  });

  test('and its _entities may be wrapped by a transform', async () => {
    const reversing = (schema) => {
      const field = schema.getQueryType().getFields()._entities;
      const { resolve } = field;
      field.resolve = (source, { representations }, ...rest) =>
        resolve(source, { representations: representations.toReversed() }, ...rest);
      return schema;
    };
    const server = await start({ schema: built(order, { Order }), transforms: [reversing] });
    expect(await entities(server, '... on Order { id }', of('Order', 1, 2), ann)).toEqual([
      forbidden('Order'),
      { id: '1' },
    ]);
  });

  test('though a transform that answers in its place gives nothing', async () => {
    const server = await start({
      schema: built(order, { Order }),
      transforms: [() => built(order, { Order })],
    });
    const [answer] = await entities(server, '... on Order { id }', of('Order', '2'), ann);
    expect(answer).toMatch(/^INTERNAL_SERVER_ERROR/);
    expect(JSON.stringify(server.logs)).toContain('A transform may wrap the resolver of _entities');
  });

  test('or it does not start', async () => {
    const byHand = (result) =>
      buildSchema(`directive @public on OBJECT scalar _Any type Open { id: ID } union _Entity = Open
        type Query @public { _entities(representations: [_Any!]!): [${result}]! }`);
    expect(await problems({ schema: byHand('_Entity') })).toEqual([
      expect.stringMatching(/Open is in _Entity, but has no @key/),
    ]);
    expect(await problems({ schema: byHand('Open') })).toEqual([
      expect.stringMatching(/_entities gives Open, and not a union/),
    ]);
    expect(await problems({ schema: built('type Open @key(fields: "id") { id: ID! }') })).toEqual([
      expect.stringMatching(/Open has a @key and no rule for reading it/),
    ]);
  });
});
