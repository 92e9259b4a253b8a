import { describe, expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { entity } from '../find/project.js';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { admin, ann, bob, entities, entitiesQuery, forbidden, link, of } from './project.js';

const text = { type: 'string' };

describeOnDatabases('a type with an entity', (url, dialect) => {
  const shop = async (resolvers = {}) =>
    start(
      {
        typeDefs: `${link()}
        type Order @key(fields: "id") @key(fields: "shop { id } number") @key(fields: "address { zip } number")
          @auth(anyOf: [{ owner: "customer" }, { requires: [ADMIN] }]) {
          id: ID!, customer: String!, number: Int, shop: Shop!, address: Address!
        }
        type Address { zip: String! }
        type Shop @key(fields: "id") @key(fields: "email") @public {
          id: ID!, name: String!, email: String @auth(requires: [ADMIN])
        }`,
        resolvers,
        limits: { maxCost: 5000 },
        entities: [
          entity('Shop', { name: text, email: text }),
          new EntitySchema({ name: 'Address', embeddable: true, properties: { zip: text } }),
          entity('Order', {
            customer: text,
            number: { type: 'integer', nullable: true },
            shop: { kind: 'm:1', entity: 'Shop' },
            address: { kind: 'embedded', entity: 'Address' },
          }),
        ],
        seed({ em }) {
          const shops = [1, 2].map((id) =>
            em.create('Shop', { id, name: `Shop ${id}`, email: `${id}@example.com` }),
          );
          for (let id = 1; id <= 100; id++) {
            const [customer, number] = [id === 2 ? 'bob' : 'ann', id === 100 ? null : id];
            em.create('Order', { id, customer, number, shop: shops[id % 2], address: { zip: `Z${id}` } });
          }
        },
      },
      { env: { DATABASE_URL: await url(), LOG_LEVEL: 'trace' } },
    );
  const statements = ({ logs }) => logs.splice(0).flatMap(({ sql }) => sql ?? []);

  test('is loaded by each of its keys, in one statement, with its rules', async () => {
    const server = await shop();
    const ids = Array.from({ length: 100 }, (_, at) => 100 - at);
    const expected = ids.map((id) => (id === 2 ? forbidden('Order') : { id: String(id) }));
    const numberOf = (id) => (id === 100 ? null : id);
    for (const keyOf of [
      (id) => ({ id }),
      (id) => ({ shop: { id: (id % 2) + 1 }, number: numberOf(id) }),
      (id) => ({ address: { zip: `Z${id}` }, number: numberOf(id) }),
    ]) {
      statements(server);
      expect(await entities(server, '... on Order { id }', of('Order', ...ids.map(keyOf)), ann)).toEqual(
        expected,
      );
      expect(statements(server)).toHaveLength(1);
    }

    statements(server);
    const withShops = await entities(server, '... on Order { shop { name } }', of('Order', ...ids), admin);
    expect(withShops.slice(0, 2)).toEqual([{ shop: { name: 'Shop 1' } }, { shop: { name: 'Shop 2' } }]);
    expect(statements(server)).toHaveLength(2);

    // A representation says that Bob's order is Ann's.
    const forged = of('Order', { id: 2, customer: 'ann' }, { id: 1, customer: 'bob' });
    expect(await entities(server, '... on Order { customer }', forged, ann)).toEqual([
      forbidden('Order'),
      { customer: 'ann' },
    ]);

    // Only a caller who may read every row learns that one is absent.
    const absent = of('Order', 999, 'not a number');
    expect(await entities(server, '__typename', absent, ann)).toEqual([
      forbidden('Order'),
      forbidden('Order'),
    ]);
    expect(await entities(server, '__typename', absent, admin)).toEqual([null, null]);

    statements(server);
    const byEmail = of('Shop', { email: '1@example.com' }, { email: 'nobody@example.com' });
    expect(await entities(server, '__typename', byEmail, ann)).toEqual([
      forbidden('Shop'),
      forbidden('Shop'),
    ]);
    expect(await entities(server, '__typename', of('Order', 1))).toEqual([
      'UNAUTHENTICATED: Sign in to access Order.',
    ]);
    expect(statements(server)).toEqual([]);
    expect(await entities(server, '... on Shop { id }', byEmail, admin)).toEqual([{ id: '1' }, null]);
    expect(await entities(server, '... on Shop { id }', of('Shop', 2))).toEqual([{ id: '2' }]);
  });

  if (dialect === 'sqlite')
    test('is loaded by more keys of several fields than one expression can hold', async () => {
      const many = Array.from({ length: 1100 }, (_, number) => ({ shop: { id: 1 }, number }));
      const found = await entities(await shop(), '__typename', of('Order', ...many), admin);
      expect(found.filter(Boolean)).toEqual(Array(49).fill({ __typename: 'Order' }));
    });

  test('may have a __resolveReference, which gives a reference or throws for a row that it cannot find', async () => {
    const __resolveReference = ({ id }, { em }) =>
      id < 3 ? em.getReference('Order', +id) : em.findOneOrFail('Order', id);
    const server = await shop({ Order: { __resolveReference } });
    expect(await entities(server, '... on Order { customer }', of('Order', 1, 2, 3, 999), bob)).toEqual([
      forbidden('Order'),
      { customer: 'bob' },
      forbidden('Order'),
      forbidden('Order'),
    ]);
  });
});

const ORDERS = { 1: { id: '1', customer: 'ann' }, 2: { id: '2', customer: 'bob' } };

describe('what a representation holds beyond its key', () => {
  test('reaches no rule, even if __resolveReference copies it', async () => {
    const seen = [];
    const server = await start({
      typeDefs: `${link()}
        type Order @key(fields: "id") @key(fields: "customer") @auth(owner: "customer") {
          id: ID!, customer: ID!
          weight: Int @external, isPaid: Boolean @external
          postage: Int @requires(fields: "weight")
          receipt: String @requires(fields: "isPaid") @auth(policy: "paid")
          plain: Int
        }`,
      resolvers: {
        Order: {
          __resolveReference: (reference) => (
            seen.push(reference),
            { ...ORDERS[reference.id], ...reference }
          ),
          postage: ({ weight, isPaid }) => (isPaid ? 0 : weight * 2),
          receipt: () => 'thanks',
          plain: ({ weight }) => weight,
        },
      },
      policies: { paid: ({ object }) => object.isPaid === true },
    });
    const sent = { customer: 'ann', isPaid: true };
    const representations = of(
      'Order',
      { id: 2, ...sent },
      { id: 1, weight: 3, ...sent },
      { id: 1, weight: 5 },
    );
    const refused = { plain: null, receipt: null, error: forbidden('Order.receipt') };
    // From its fifth run, a document is compiled.
    for (let run = 0; run < 6; run++)
      expect(await entities(server, '... on Order { postage plain receipt }', representations, ann)).toEqual([
        forbidden('Order'),
        { postage: 6, ...refused },
        { postage: 10, ...refused },
      ]);
    expect(seen.slice(0, 3)).toEqual(of('Order', '2', '1', '1'));
  });

  test('reaches __resolveReference if it is required, and no rule looks at the object', async () => {
    class Parcel {
      #rate = 2;
      get rate() {
        return this.#rate;
      }
    }
    const parcel = new Parcel();
    const server = await start({
      typeDefs: `${link()}
        type Letter @key(fields: "id") @auth { id: ID!, weight: Int @external, postage: Int @requires(fields: "weight"), stray: Int }
        type Parcel @key(fields: "id") @public { id: ID!, box: Box @external, postage: Int @requires(fields: "box { weight }") }
        type Crate @key(fields: "id") @public { id: ID!, rate: Int }
        type Box { weight: Int }`,
      resolvers: {
        Letter: { __resolveReference: (reference) => ({ ...reference, postage: reference.weight * 2 }) },
        Parcel: { __resolveReference: () => parcel, postage: ({ box, rate }) => box.weight * rate },
        Crate: { __resolveReference: () => parcel },
      },
    });
    const representations = [
      ...of('Letter', { id: 1, weight: 4, stray: 1 }),
      ...of('Parcel', { id: 1, box: { weight: 1 } }, { id: 1, box: { weight: 7 } }),
      ...of('Crate', 1),
    ];
    const selection = '... on Letter { postage stray } ... on Parcel { postage } ... on Crate { rate }';
    expect(await entities(server, selection, representations, ann)).toEqual([
      { postage: 8, stray: null },
      { postage: 2 },
      { postage: 14 },
      { rate: 2 },
    ]);
    expect(Object.keys(parcel)).toEqual([]);
  });

  test('is dropped for a type with no resolver, whose rule is judged on its key', async () => {
    const server = await start({
      typeDefs: `${link()} type User @key(fields: "id") @auth(owner: "id") { id: ID!, note: String }`,
    });
    const representations = of('User', { id: 'ann', note: 'forged' }, 'bob');
    expect(await entities(server, '... on User { id note }', representations, ann)).toEqual([
      { id: 'ann', note: null },
      forbidden('User'),
    ]);
  });
});

test('a key of a scalar with no parser is one value, and not a list or an object', async () => {
  const server = await start({
    typeDefs: `${link()} scalar UUID type User @key(fields: "id") @auth(owner: "id") { id: UUID! }`,
    transforms: [(schema) => schema],
  });
  const keys = of('User', 'ann', { id: ['ann', 'bob'] }, { id: { id: 'ann', $ne: '' } });
  const refused = 'BAD_USER_INPUT: User.id in a representation must be of the type UUID!.';
  expect(await entities(server, '... on User { id }', keys, ann)).toEqual([{ id: 'ann' }, refused, refused]);
});

test('a key needs the rules of its fields, and of the objects in it', async () => {
  const people = [{ id: 'ann', email: 'a@example.com', badge: { code: 'A', holder: 'ann' } }];
  const server = await start({
    typeDefs: `${link()}
      type User @key(fields: "email") @key(fields: "badge { code }") @public {
        id: ID!, email: String @auth(owner: "id"), badge: Badge
      }
      type Badge @auth(owner: "holder") { code: ID! }`,
    resolvers: {
      User: {
        __resolveReference: ({ email, badge }) =>
          people.find((each) => each.email === email || each.badge.code === badge?.code),
      },
    },
  });
  const keys = of('User', { email: 'a@example.com' }, { email: 'z@example.com' }, { badge: { code: 'A' } });
  const refused = forbidden('User');
  expect(await entities(server, '... on User { id }', keys, ann)).toEqual([
    { id: 'ann' },
    refused,
    { id: 'ann' },
  ]);
  expect(await entities(server, '... on User { id }', keys, bob)).toEqual([refused, refused, refused]);
});

test('a malformed or failed representation is null in its place, with its own error', async () => {
  const server = await start(
    {
      typeDefs: `${link()}
        type Query { other: Other @public }
        type Other { id: ID }
        type Stub @key(fields: "id", resolvable: false) { id: ID! }
        type Item @key(fields: "id") @key(fields: "shelf { row }") @public {
          id: ID!, shelf: Shelf, size: Int @external, fits: Boolean @requires(fields: "size")
        }
        type Shelf { row: Int! }`,
      resolvers: {
        Query: { other: () => null },
        Item: {
          __resolveReference({ id }) {
            if (id === 'throws') throw new Error('The password is swordfish.');
            return id === 'text' ? 'text' : { id };
          },
        },
      },
    },
    { mode: 'serve', env: { FEDERATION_SECRET: undefined } },
  );
  const bad = (message) => `BAD_USER_INPUT: ${message}`;
  const shapeless = bad('A representation is an object with a __typename and the fields of a key.');
  const keyless = bad('A representation of Item needs the fields of a key: "id" or "shelf { row }".');
  const unknown = (name) => bad(`${name} is not a type that this subgraph resolves by a key.`);
  const internal = expect.stringMatching(/^INTERNAL_SERVER_ERROR: (?!.*swordfish)/);
  const cases = [
    [7, shapeless],
    [[], shapeless],
    [{ id: 1 }, shapeless],
    ...['Query', 'Other', 'Stub', '__proto__'].map((name) => [{ __typename: name, id: 1 }, unknown(name)]),
    [{ __typename: '<b>' }, unknown('Its __typename')],
    ...[
      [{}, keyless],
      [{ id: null }, keyless],
      [{ shelf: {} }, keyless],
      [{ id: { $ne: 0 } }, bad('Item.id in a representation must be of the type ID!.')],
      [{ shelf: 3 }, bad('Item.shelf in a representation must be of the type Shelf.')],
      [{ shelf: { row: '3' } }, bad('Item.shelf.row in a representation must be of the type Int!.')],
      [{ id: 1, size: 'big' }, bad('Item.size in a representation must be of the type Int.')],
      [{ id: 'throws' }, internal],
      [{ id: 'text' }, internal],
      [{ id: 1, size: null }, { id: '1' }],
    ].map(([key, answer]) => [{ __typename: 'Item', ...key }, answer]),
  ];
  const representations = cases.map(([representation]) => representation);
  expect(await entities(server, '... on Item { id }', representations)).toEqual(
    cases.map(([, answer]) => answer),
  );
  expect(await entities(server, '__typename', [])).toEqual([]);
  expect(
    await server.execute('{ _entities(representations: [{ __typename: "Item", id: 4 }]) { __typename } }'),
  ).toEqual({
    data: { _entities: [{ __typename: 'Item' }] },
  });
});

test("an interface's representation is a call on the type that it turns out to have", async () => {
  const media = { 1: { id: '1', kind: 'Book' }, 2: { id: '2', kind: 'Diary', author: 'ann' } };
  const __resolveReference = ({ id }) => media[id];
  const server = await start({
    typeDefs: `${link()}
      interface Media @key(fields: "id") { id: ID! }
      type Book implements Media @key(fields: "id") @public { id: ID! }
      type Diary implements Media @key(fields: "id") @auth(owner: "author") { id: ID! }`,
    resolvers: {
      Media: { __resolveReference, __resolveType: ({ kind }) => kind },
      Diary: { __resolveReference },
    },
  });
  const [book, diary, refused] = [{ __typename: 'Book' }, { __typename: 'Diary' }, forbidden('Media')];
  expect(await entities(server, '__typename', of('Media', 1, 2, 3), ann)).toEqual([book, diary, refused]);
  expect(await entities(server, '__typename', of('Media', 1, 2, 3), bob)).toEqual([book, refused, refused]);
});

test("through an interface, a hidden object's type shows in no error, limit or cost", async () => {
  const server = await start({
    typeDefs: `${link()}
      interface Media @key(fields: "id") { id: ID! }
      type Diary implements Media @key(fields: "id") @auth(owner: "author") @rateLimit(max: 1, window: "1m") {
        id: ID!, size: Int @external, fits: Boolean @requires(fields: "size")
      }`,
    resolvers: {
      Media: {
        __resolveReference: ({ id }) => (id === '1' ? { id, author: 'ann' } : null),
        __resolveType: () => 'Diary',
      },
      Diary: { __resolveReference: () => null, fits: ({ size }) => size < 5 },
    },
    limits: { budget: { max: 1000, window: '1m' } },
  });
  async function asBob(id) {
    const variables = { representations: of('Media', id, id, { id, size: 'big' }) };
    const { errors, extensions } = await server.execute(entitiesQuery('__typename'), { ...bob, variables });
    return [errors.map(({ message }) => message), extensions.cost.actual];
  }
  expect(await asBob(1)).toEqual(await asBob(2));
  expect(await entities(server, '... on Diary { fits }', of('Media', { id: 1, size: 3 }, 1), ann)).toEqual([
    { fits: true },
    expect.stringMatching(/^RATE_LIMITED/),
  ]);
});

describe('a long list of representations', () => {
  async function counting(answer, limits = {}) {
    const seen = { calls: 0, open: 0, mostOpen: 0 };
    async function __resolveReference(reference) {
      seen.calls++;
      seen.mostOpen = Math.max(seen.mostOpen, ++seen.open);
      await Promise.resolve();
      seen.open--;
      return answer(reference);
    }
    const server = await start({
      typeDefs: `${link()}
        type Item @key(fields: "id") @public { id: ID!, size: Int @external, twice: Int @requires(fields: "size") }`,
      resolvers: { Item: { __resolveReference, twice: ({ size }) => size * 2 } },
      limits,
    });
    return { server, seen };
  }
  const items = Array.from({ length: 2100 }, (_, id) => ({ __typename: 'Item', id, size: id }));

  test('is answered in order, a part at a time', async () => {
    const { server, seen } = await counting(({ id }) => ({ id }));
    expect(await entities(server, '... on Item { twice }', items)).toEqual(
      items.map(({ size }) => ({ twice: size * 2 })),
    );
    expect(seen.mostOpen).toBe(1000);
  });

  test('is given up once its errors would not fit in a response', async () => {
    const { server, seen } = await counting(() => new GraphQLError('No.'), { maxResponseBytes: 1_000_000 });
    expect(await entities(server, '__typename', items)).toMatch(/^QUERY_TOO_COMPLEX: .*maxResponseBytes/);
    expect(seen.calls).toBe(1000);
  });

  test('is priced once, however many aliases carry it', async () => {
    const { server } = await counting(() => null, { maxCost: 10 });
    async function readsUnder(aliases) {
      let reads = 0;
      const watched = {
        get __typename() {
          return (reads++, 'Item');
        },
      };
      const fields = Array.from(
        { length: aliases },
        (_, at) => `a${at}: _entities(representations: $all) { __typename }`,
      );
      const { errors } = await server.execute(`query ($all: [_Any!]!) { ${fields.join(' ')} }`, {
        variables: { all: [watched] },
      });
      expect(errors[0].message).toContain(`estimated cost of ${aliases} is`);
      return reads;
    }
    expect(await readsUnder(40)).toBe(await readsUnder(20));
  });
});

test('a narrow credential counts for the types whose rule names its scope, and for no other', async () => {
  const whose = (_, __, { viewer }) => viewer?.id ?? 'nobody';
  const server = await start({
    typeDefs: `${link()}
      type Order @key(fields: "id") @auth(scopes: ["orders"]) { id: ID!, whose: ID, total: Int @auth }
      type User @key(fields: "id") @auth { id: ID! }
      type Item @key(fields: "id") @public { id: ID!, whose: ID }`,
    resolvers: { Order: { whose, total: () => 3 }, Item: { whose } },
  });
  const representations = ['Item', 'Order', 'User'].flatMap((name) => of(name, 1));
  const viewer = { id: 'ann', scopes: ['orders'], narrow: true };
  for (let run = 0; run < 6; run++)
    expect(
      await entities(server, '... on Order { whose total } ... on Item { whose }', representations, {
        viewer,
      }),
    ).toEqual([
      { whose: 'nobody' },
      { whose: 'ann', total: 3 },
      'FORBIDDEN: Your credential has no scope for User.',
    ]);
});

test('a type with no rule follows auth.default', async () => {
  const typeDefs = `${link()} type Query @public { a: Int } type Item @key(fields: "id") { id: ID! }`;
  const ask = async (fallback, options?) =>
    entities(
      await start({ typeDefs, auth: { default: fallback } }),
      '... on Item { id }',
      of('Item', 1),
      options,
    );
  expect(await ask('authenticated')).toEqual(['UNAUTHENTICATED: Sign in to access Item.']);
  expect(await ask('authenticated', ann)).toEqual([{ id: '1' }]);
  expect(await ask('public')).toEqual([{ id: '1' }]);
});

describe('limits, cost and the cache', () => {
  const fifty = of('Item', ...Array.from({ length: 50 }, (_, id) => id + 1));

  test("a type's limit counts each representation, whatever is selected", async () => {
    let calls = 0;
    const server = await start({
      typeDefs: `${link()} type Item @key(fields: "id") @auth @rateLimit(max: 10, window: "1m") { id: ID! }`,
      resolvers: { Item: { __resolveReference: (reference) => (calls++, reference) } },
    });
    const codesOf = async (options?) =>
      (await entities(server, '__typename', fifty, options)).map(
        (each) => each.__typename ?? each.split(':')[0],
      );
    expect(await codesOf()).toEqual(Array(50).fill('UNAUTHENTICATED'));
    expect(await codesOf(ann)).toEqual([...Array(10).fill('Item'), ...Array(40).fill('RATE_LIMITED')]);
    expect(calls).toBe(10);
    expect((await codesOf(bob))[0]).toBe('Item');
  });

  test("so does the query type's, which refuses them all", async () => {
    const server = await start({
      typeDefs: `${link()}
        type Query @rateLimit(max: 10, window: "1m") { a: Int @public }
        type Item @key(fields: "id") @public { id: ID! }`,
    });
    expect(await entities(server, '__typename', fifty)).toMatch(/^RATE_LIMITED/);
    expect(await entities(server, '__typename', fifty.slice(0, 10))).toHaveLength(10);
    expect(await entities(server, '__typename', fifty.slice(0, 1))).toMatch(/^RATE_LIMITED/);
  });

  test('each representation costs what its own type does', async () => {
    const server = await start({
      typeDefs: `${link()}
        type Item @key(fields: "id") @public { id: ID!, price: Int @cost(weight: 2) }
        type Report @key(fields: "id") @public @cost(weight: 20) { id: ID! }`,
      limits: { maxCost: 100, budget: { max: 1000, window: '1m' } },
    });
    const query = entitiesQuery('... on Item { price }');
    const representations = [...of('Item', 1, 2), ...of('Report', 1)];
    const { extensions } = await server.execute(query, { variables: { representations } });
    expect(extensions.cost).toMatchObject({ estimate: 26, actual: 26 });
    expect(await entities(server, '... on Item { price }', fifty)).toMatch(/^QUERY_TOO_COMPLEX: .* 150 /);
  });

  test('a response is cached by the hints of the types in it, and for its viewer if they have rules', async () => {
    let calls = 0;
    const counted = { __resolveReference: ({ id }) => ({ id, calls: ++calls, customer: 'ann' }) };
    const server = await start({
      typeDefs: `${link()}
        type Item @key(fields: "id") @public @cacheControl(maxAge: 60, tags: ["items"]) { id: ID!, calls: Int }
        type Order @key(fields: "id") @auth(owner: "customer") @cacheControl(maxAge: 10) { id: ID!, calls: Int }
        type Cart @key(fields: "id") @public @cacheControl(maxAge: 60, scope: PRIVATE) { id: ID!, calls: Int }
        type Live @key(fields: "id") @public { id: ID!, calls: Int }`,
      resolvers: { Item: counted, Order: counted, Cart: counted, Live: counted },
    });
    const selection = ['Item', 'Order', 'Cart', 'Live'].map((name) => `... on ${name} { calls }`).join(' ');
    const ask = async (names, options?) =>
      (
        await entities(
          server,
          selection,
          names.flatMap((name) => of(name, 1)),
          options,
        )
      ).map((each) => each.calls ?? each);

    expect([await ask(['Item']), await ask(['Item'], ann)]).toEqual([[1], [1]]);
    expect([await ask(['Item', 'Order'], ann), await ask(['Item', 'Order'], ann)]).toEqual([
      [2, 3],
      [2, 3],
    ]);
    expect(await ask(['Item', 'Order'], bob)).toEqual([4, forbidden('Order')]);
    server.clock.advance('11s');
    expect([await ask(['Item']), await ask(['Item', 'Order'], ann)]).toEqual([[1], [6, 7]]);
    expect([await ask(['Cart'], ann), await ask(['Cart'], ann), await ask(['Cart'], bob)]).toEqual([
      [8],
      [8],
      [9],
    ]);
    expect([await ask(['Item', 'Live']), await ask(['Item', 'Live'])]).toEqual([
      [10, 11],
      [12, 13],
    ]);
    await server.cache.invalidate('items');
    expect(await ask(['Item'])).toEqual([14]);
  });
});
