import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { printSchema } from 'graphql';
import { comparable, withDryRuns, withoutDryRuns } from '../support/dry-runs.js';
import { codes, problems, send, start } from '../support/server.js';
import { eventually } from '../support/services.js';

const [ann, bob] = [{ id: 'ann' }, { id: 'bob' }];
const admin = { id: 'root', roles: ['ADMIN'] };
const id = { type: 'integer', primary: true };
const Shelf = new EntitySchema({ name: 'Shelf', properties: { id, keeper: { type: 'text' } } });
const Book = new EntitySchema({
  name: 'Book',
  properties: { id, title: { type: 'text' }, shelf: { kind: 'm:1', entity: () => Shelf } },
});

const LIBRARY = `
  type Query {
    motto: String @public @cacheControl(maxAge: 60) @auth(requires: ADMIN, dryRun: true)
    books: [Book!]! @public @find @cacheControl(maxAge: 60)
    me: String @auth @auth(requires: ADMIN, dryRun: true)
    checked: String @public @cacheControl(maxAge: 60) @auth(policy: "nosy", dryRun: true)
  }
  type Mutation { rename(user: ID): String @auth @auth(owner: "args.user", dryRun: true) }
  interface Titled { title: String @auth(owner: "shelf.keeper", dryRun: true) }
  type Book implements Titled @cacheControl(maxAge: 60) {
    id: ID @auth(policy: "nosy", dryRun: true)
    title: String
  }`;

const library = (typeDefs = LIBRARY) => ({
  typeDefs,
  entities: [Shelf, Book],
  seed({ em }) {
    em.create(Book, { id: 1, title: 'Emma', shelf: { id: 1, keeper: 'ann' } });
    em.create(Book, { id: 2, title: 'Kim', shelf: { id: 2, keeper: 'ann' } });
  },
  context: (context) => ({ name: context.viewer?.id, agent: () => context.request.ip }),
  policies: {
    // It reads all that makes a result private, or keeps it out of the cache.
    async nosy({ viewer, context }) {
      context.agent();
      const books = await context.em.count(Book);
      return books === 2 && context.viewer.id === context.name && context.request.id && viewer.id === 'ann';
    },
  },
  resolvers: {
    Query: { motto: () => 'Read.', checked: () => 'Yes.', me: (_, __, { viewer }) => viewer.id },
    Mutation: { rename: () => 'Done.' },
  },
});

test('callers get the same schema, responses and headers as with no dry run', async () => {
  const [tried, plain] = [await withDryRuns(library()), await withDryRuns(library(withoutDryRuns(LIBRARY)))];
  expect(printSchema(tried.schema)).toBe(printSchema(plain.schema));
  const queries = ['{ motto }', '{ books { title } }', '{ books { id } }', '{ checked }', '{ me motto }'];
  for (const viewer of [bob, undefined, ann, admin]) {
    for (const query of queries) {
      const [got, expected] = [await tried.get(query, { viewer }), await plain.get(query, { viewer })];
      expect(comparable(got)).toEqual(comparable(expected));
    }
  }
  expect((await tried.get('{ checked }', { viewer: bob })).headers['cache-control']).toContain('public');
  // Only Bob's request ran the books' fields: the others were served from the cache, which tries root fields alone.
  expect(await tried.counted()).toEqual({
    'rule Query.motto': 6,
    'rule Query.me': 2,
    'rule Query.checked': 4,
    'rule Book.title': 2,
    'rule Book.id': 2,
  });
  expect(await plain.counted()).toEqual({});
});

test('it reports the callers whom the real rule refuses', async () => {
  const real = LIBRARY.replaceAll(', dryRun: true', '').replace(/@public (?=.*@auth)/g, '');
  const uncached = (typeDefs) => ({ ...library(typeDefs), cache: { store: false } });
  const [tried, enforced] = [await withDryRuns(uncached(LIBRARY)), await start(uncached(real))];
  const total = async () => Object.values(await tried.counted()).reduce((sum, each) => sum + each, 0);
  const documents = ['{ motto checked me }', '{ books { id title } }', 'mutation { rename(user: "ann") }'];
  for (const viewer of [ann, bob, admin]) {
    for (const document of documents) {
      const before = await total();
      expect(codes(await tried.execute(document, { viewer }))).toEqual([]);
      expect((await total()) - before).toBe(codes(await enforced.execute(document, { viewer })).length);
    }
  }
  expect(await total()).toBe(16);
});

test('the log has its place and condition, once for an operation, and apart from real refusals', async () => {
  const server = await withDryRuns(library());
  const { headers } = await server.post('query Shelf { books { title } }', { viewer: bob });
  const [line, ...others] = server.logs.filter(({ refusedBy }) => refusedBy);
  expect(others).toEqual([]);
  expect(line).toMatchObject({
    msg: 'A dry run would have refused.',
    requestId: headers['x-request-id'],
    operation: 'Shelf',
    viewerId: 'bob',
    refusedBy: [
      {
        dryRun: true,
        code: 'FORBIDDEN',
        coordinate: 'Book.title',
        rule: 'Titled.title',
        line: 9,
        failed: { condition: 'owner', path: 'shelf.keeper' },
      },
    ],
  });
  await server.post('{ checked }', { viewer: bob });
  expect(server.logs.findLast(({ refusedBy }) => refusedBy).refusedBy).toMatchObject([
    { failed: { condition: 'policy', policy: 'nosy' } },
  ]);
});

test('what its policy is refused is no refusal of the operation', async () => {
  const server = await withDryRuns({
    typeDefs: `type Query { note: Note @auth }
      type Note @auth(owner: "author", on: [UPDATE]) { text: String @auth(policy: "editor", dryRun: true) }`,
    auth: { manual: ['Note'] },
    policies: {
      editor: ({ object, context }) => context.authorize('UPDATE', object, 'Note').then(() => true),
    },
    resolvers: { Query: { note: () => ({ author: 'ann', text: 'Hi.' }) } },
  });
  expect(await server.execute('{ note { text } }', { viewer: bob })).toEqual({
    data: { note: { text: 'Hi.' } },
  });
  const logged = server.logs.flatMap(({ refusedBy = [] }) => refusedBy);
  expect(logged).toMatchObject([{ dryRun: true, coordinate: 'Note.text' }]);
  expect((await send(new URL('/metrics', server.url))).body).not.toMatch(/^gatewright_.*"Note"/m);
});

test('a path through a row that the viewer cannot read neither shows it nor makes the result private', async () => {
  const typeDefs = `type Query { books: [Book!]! @public @find @cacheControl(maxAge: 60) }
    type Shelf @auth(owner: "keeper") @cacheControl(maxAge: 60) { keeper: String }
    type Book @cacheControl(maxAge: 60) { title: String @auth(owner: "shelf.keeper", dryRun: true) shelf: Shelf }`;
  const open = (typeDefs) => withDryRuns({ ...library(typeDefs), resolvers: {} });
  const [tried, plain] = [await open(typeDefs), await open(withoutDryRuns(typeDefs))];
  for (const query of ['{ books { title } }', '{ books { title shelf { keeper } } }']) {
    const [got, expected] = [
      await tried.get(query, { viewer: bob }),
      await plain.get(query, { viewer: bob }),
    ];
    expect(comparable(got)).toEqual(comparable(expected));
  }
  expect(await tried.counted()).toEqual({ 'rule Book.title': 4 });
});

test("under a mutation, its policy's read sees the write", async () => {
  const server = await withDryRuns({
    ...library(`type Query { a: Int @public } type Mutation { add: Book @auth }
      type Book { title: String @auth(policy: "isThere", dryRun: true) }`),
    policies: { isThere: async ({ object, context }) => (await context.em.count(Book, object.id)) === 1 },
    resolvers: { Mutation: { add: (_, __, { em }) => em.create(Book, { title: 'New', shelf: 1 }) } },
  });
  const result = await server.execute('mutation { a: add { title } b: add { title } }', { viewer: bob });
  expect(result).toEqual({ data: { a: { title: 'New' }, b: { title: 'New' } } });
  expect(server.logs.filter(({ level }) => level >= 40)).toEqual([]);
  expect(await server.counted()).toEqual({});
});

test('it admits no narrow credential, and reports none that the real rule would admit', async () => {
  const server = await withDryRuns({
    typeDefs: `type Query {
      open: ID @public @auth(scopes: ["a"], dryRun: true)
      closed: ID @auth @auth(scopes: ["a"], dryRun: true)
    }`,
    resolvers: { Query: { open: (_, __, { viewer }) => viewer?.id ?? 'nobody', closed: () => 1 } },
  });
  const ask = (scope) =>
    server.execute('{ open closed }', { viewer: { ...ann, narrow: true, scopes: [scope] } });
  const result = await ask('a');
  expect([result.data, codes(result)]).toEqual([{ open: 'nobody', closed: null }, ['FORBIDDEN']]);
  expect(await server.counted()).toEqual({});
  await ask('b');
  expect(await server.counted()).toEqual({ 'rule Query.open': 1 });
});

test("it admits no tenant's key, and judges one together with the real rules", async () => {
  const server = await withDryRuns({
    typeDefs: `type Query {
      closed(team: ID): Int @auth @auth(tenant: "args.team", dryRun: true)
      open(team: ID, n: Int): Int @auth(tenant: "args.team") @auth(policy: "small", dryRun: true)
    }`,
    accounts: { tenantKeys: true },
    auth: { identify: ({ viewer }) => viewer },
    policies: { small: ({ args }) => args.n < 5 },
    resolvers: { Query: { closed: () => 1, open: () => 1 } },
  });
  const viewer = { id: 'key', keyTenant: 'red', tenants: { red: ['USER'] } };
  const document = '{ closed(team: "red") a: open(team: "red", n: 1) b: open(team: "red", n: 9) }';
  const result = await server.execute(document, { viewer });
  expect([result.data, codes(result)]).toEqual([{ closed: null, a: 1, b: 1 }, ['FORBIDDEN']]);
  expect(await server.counted()).toEqual({ 'rule Query.open': 1 });
});

test("a subscription's root is tried once, and its fields for each event, with the plugins' values", async () => {
  const server = await withDryRuns({
    typeDefs: `type Query { a: Tick @auth } type Subscription { ticks: Tick @auth @auth(mfa: true, dryRun: true) }
      type Tick { n: Int @auth(policy: "small", dryRun: true) }`,
    apollo: { plugins: [{ requestDidStart: async ({ contextValue }) => void (contextValue.most = 1) }] },
    policies: { small: ({ object, context }) => object.n <= context.most },
    resolvers: {
      Query: { a: () => ({ n: 1 }) },
      Subscription: {
        ticks: {
          async *subscribe() {
            for (const n of [1, 2, 3]) yield { ticks: { n } };
          },
        },
      },
    },
  });
  await server.execute('{ a { n } }', { viewer: ann });
  const seen = [];
  for await (const { data } of await server.subscribe('subscription { ticks { n } }', { viewer: ann }))
    seen.push(data.ticks.n);
  expect(seen).toEqual([1, 2, 3]);
  expect(await server.counted()).toEqual({ 'rule Subscription.ticks': 1, 'rule Tick.n': 2 });
});

test('a policy that throws, hangs or answers late fails no call', async () => {
  let answer;
  const server = await withDryRuns({
    typeDefs: `type Query { throws: Int @auth @auth(policy: "throws", dryRun: true) rows: [Row] @auth }
      type Mutation { late: Int @auth @auth(policy: "late", dryRun: true) }
      type Row { n: Int @auth(policy: "hangs", dryRun: true) }`,
    policies: {
      throws: () => Promise.reject(new Error('Broken.')),
      hangs: () => new Promise(() => {}),
      late: () => new Promise((resolve) => (answer = resolve)),
    },
    resolvers: { Query: { throws: () => 1, rows: () => [{ n: 1 }, { n: 2 }] }, Mutation: { late: () => 1 } },
  });
  const ask = (document) => server.execute(document, { viewer: ann });
  expect(await ask('{ throws rows { n } }')).toEqual({ data: { throws: 1, rows: [{ n: 1 }, { n: 2 }] } });
  expect(await ask('mutation { late }')).toEqual({ data: { late: 1 } });
  expect(server.logs.filter(({ level }) => level === 40).map(({ msg }) => msg)).toEqual([
    'The dry run on Row.n is slow. The operation goes on without waiting.',
    'The dry run on Mutation.late is slow. The operation goes on without waiting.',
  ]);
  answer(false);
  await eventually(async () => 'rule Mutation.late' in (await server.counted()));
  expect(await server.counted()).toEqual({ 'rule Query.throws': 1, 'rule Mutation.late': 1 });
});

test('start-up lists each, also where the project declares the directives without `dryRun`', async () => {
  const server = await start({
    typeDefs: `directive @auth(requires: Role = USER) on FIELD_DEFINITION
      directive @rateLimit(max: Int, window: String) on FIELD_DEFINITION
      enum Role { ADMIN USER }
      type Query {
        a: Int @auth @auth(requires: ADMIN, dryRun: true) @rateLimit(max: 2, window: "1h", dryRun: true)
        b: Int @auth(requires: ADMIN, dryRun: false)
      }`,
    resolvers: { Query: { a: () => 1, b: () => 1 } },
  });
  expect(server.logs.map(({ msg }) => msg).filter((msg) => msg.startsWith('Dry run'))).toEqual([
    'Dry run: the rule "role ADMIN" on Query.a is not enforced.',
    'Dry run: the limit "2 per 1h" on Query.a is not enforced.',
  ]);
  const result = await server.execute('{ a b }', { viewer: { ...ann, roles: ['USER'] } });
  expect([result.data, codes(result)]).toEqual([{ a: 1, b: null }, ['FORBIDDEN']]);
});

const DRY = '@auth(dryRun: true)';

test.each([
  [`type Query { a: Int ${DRY} }`, 'Query.a has no rule.'],
  [`type Query ${DRY} { a: Int @public }`, '`dryRun` in @auth on Query cannot be honoured'],
  [`type Query { a: T @public } type T ${DRY} { a: Int }`, '`dryRun` in @auth on T cannot be honoured'],
  [`type Query { a(x: Int ${DRY}): Int @public }`, '`dryRun` in @auth on Query.a(x:) cannot be honoured'],
  [`type Query { a(x: I): Int @public } input I { y: Int ${DRY} }`, '`dryRun` in @auth on I.y cannot be'],
  ['type Query { a: Int @auth(anyOf: [{ mfa: true, dryRun: true }]) }', 'Unknown argument `dryRun` in @auth'],
  [
    'type Query { a: Int @public @auth(owner: "args.x", dryRun: true) }',
    '"args.x" in @auth on Query.a leads',
  ],
  ['type Query { a: Int @public @auth(policy: "p", dryRun: true) }', 'Unknown policy p in @auth on Query.a'],
])('%s stops start-up', async (typeDefs, message) => {
  const lines = await problems({ typeDefs });
  expect(lines).toEqual([expect.stringContaining(message)]);
  expect(lines[0]).toMatch(/^\S+:1:\d+ /);
});

test('`auth.default` still guards a root field that has only a dry run', async () => {
  const server = await start({
    typeDefs: `type Query { a: Int ${DRY} }`,
    auth: { default: 'authenticated' },
  });
  expect(codes(await server.execute('{ a }'))).toEqual(['UNAUTHENTICATED']);
});
