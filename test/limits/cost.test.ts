import { expect, test } from '@jest/globals';
import { codes, listen, problems, start } from '../support/server.js';

const typeDefs = `
  type Query {
    book: Book
    none: Book
    books(first: Int, last: Int): [Book!]!
    paged(limit: Int = 20): [Book!]!
    many: [Book!]! @listSize(assumedSize: 30)
    byIds(ids: [ID!]!): [Book!]! @listSize(slicingArguments: ["ids"])
    strict(first: Int, last: Int): [Book!]! @listSize(requireOneSlicingArgument: true)
    shelf(first: Int): Shelf
    search(page: Page): Results @listSize(slicingArguments: ["page.size"], sizedFields: ["hits"])
    grid(first: Int): [[Book]]
    things(first: Int): [Thing]
    report(deep: Boolean @cost(weight: 4), rough: Boolean @cost(weight: -9), filters: [Filter]): Int @cost(weight: 3)
    admin(first: Int): [Book] @auth @cost(weight: 50)
    shared(first: Int): [Book] @cacheControl(maxAge: 60)
    mine(first: Int): [Book] @cacheControl(maxAge: 60, scope: PRIVATE)
    ping: Int
  }
  type Mutation @public { add: Book }
  interface Named { name: String @cost(weight: 2) }
  type Book implements Named { id: ID, name: String, blurb: String @cost(weight: "0.5"), sequel: Book, locked: Int @auth @cost(weight: 7) }
  type Film @cost(weight: 3) { id: ID }
  union Thing = Book | Film
  type Shelf { edges: [Edge], nodes: [Book], total: Int }
  type Edge { node: Book }
  type Results { hits: [Book], related: [Book] }
  input Page { size: Int }
  input Filter { text: String @cost(weight: 2), and: [Filter] }
`;

const book = { __typename: 'Book', id: 1, name: 'A', blurb: 'B', sequel: { id: 2 } };
const two = () => [book, book];
const lists = ['books', 'paged', 'many', 'byIds', 'strict', 'things', 'admin', 'shared', 'mine'];
const resolvers = {
  Query: {
    ...Object.fromEntries(lists.map((name) => [name, two])),
    book: () => book,
    shelf: () => ({ edges: [{ node: book }], nodes: new Set([book]) }),
    search: async () => ({ hits: two(), related: [] }),
    grid: () => [two(), Promise.resolve([book, null])],
  },
  Mutation: { add: () => book },
};
const project = (limits = { budget: '1000/hour' }) => ({
  typeDefs,
  resolvers,
  limits,
  auth: { default: 'public' },
});

test.each([
  ['{ ping __typename }', 0, 0],
  ['{ book { id sequel { id } } }', 2, 2],
  ['{ none { id } }', 1, 0],
  ['mutation { a: add { id } b: add { sequel { id } } }', 21, 21],
  ['{ books(first: 10) { sequel { id } } }', 20, 4],
  ['{ books(first: 1, last: 9) { id } }', 9, 2],
  ['{ books { id } }', 5, 2],
  ['{ books(first: -100) { id } many { id } }', 35, 4],
  ['{ books(first: 0) { id } }', 0, 2],
  ['{ paged { id } }', 20, 2],
  ['{ paged(limit: null) { id } }', 20, 2],
  ['query ($n: Int) { paged(limit: $n) { id } }', 20, 2],
  ['query ($n: Int = 70) { paged(limit: $n) { id } }', 70, 2],
  ['{ byIds(ids: [1, 2, 3]) { id } }', 3, 2],
  ['{ shelf(first: 10) { total edges { node { id } } ...F } } fragment F on Shelf { nodes { id } }', 31, 4],
  ['{ search(page: { size: 8 }) { hits { id } related { id } } }', 14, 3],
  ['{ grid(first: 2) { id } }', 10, 3],
  ['{ things(first: 10) { ... on Named { name } ... on Film { id } } }', 50, 10],
  ['{ books(first: 3) { blurb } }', 5, 3],
  ['{ report(deep: true, filters: [{ text: "a", and: [{ text: "b" }] }]) }', 11, 11],
  ['{ report(rough: true) book { id } }', 1, 1],
  ['{ book { id } book { id } ...F ...F } fragment F on Query { other: book { id } }', 2, 2],
  ['{ book @skip(if: true) { id } ... @include(if: false) { many { id } } ping }', 0, 0],
  ['{ admin(first: 100000) { id } book { locked } }', 8, 1],
])('%s is estimated at %i and costs %i', async (query, estimate, actual) => {
  const server = await start(project());
  const { extensions } = await server.execute(query);
  expect(extensions).toEqual({ cost: { estimate, actual, max: 1000, remaining: 1000 - actual } });
});

test("one document's estimate follows its variables", async () => {
  const server = await start(project());
  const query = 'query ($n: Int, $more: Boolean!) { books(first: $n) { sequel @include(if: $more) { id } } }';
  const estimates = [];
  for (const [n, more] of [
    [1, false],
    [90, false],
    [90, true],
    [undefined, true],
    [-1, false],
    [1, false],
  ])
    estimates.push((await server.execute(query, { variables: { n, more } })).extensions.cost.estimate);
  expect(estimates).toEqual([1, 90, 180, 10, 5, 1]);
});

test('a required size must be given once, and not be negative', async () => {
  const server = await start(project());
  for (const args of ['', '(first: -1)', '(first: 1, last: 1)'])
    expect(codes(await server.execute(`{ strict${args} { id } }`))).toEqual(['BAD_USER_INPUT']);
  expect(codes(await server.execute('{ strict(last: 1) { id } }'))).toEqual([]);
});

test('the estimate must fit the budget, and a small page size buys no free rows', async () => {
  const server = await listen(project({ budget: '4/hour' }));
  const refused = await server.post('{ books { id } }');
  expect([refused.status, refused.body.extensions]).toEqual([429, { cost: { estimate: 5, actual: 0 } }]);
  const statuses = [];
  for (let call = 0; call < 3; call++)
    statuses.push((await server.post('{ books(first: 1) { id } }')).status);
  expect(statuses).toEqual([200, 200, 429]);
});

test('with no budget there is no report', async () => {
  const server = await start(project({}));
  expect(await server.execute('{ book { id } }')).toEqual({ data: { book: { id: '1' } } });
});

test('a hit costs what its miss did, and a public response does not say so', async () => {
  const server = await listen(project());
  for (const state of ['MISS', 'HIT']) {
    const { headers, body } = await server.get('{ shared(first: 50) { name } }');
    expect([headers['x-cache'], body.extensions]).toEqual([state, undefined]);
  }
  expect((await server.post('{ ping }')).body.extensions.cost.remaining).toBe(988);
});

test('a private response reports its cost, and keeps its ETag', async () => {
  const server = await listen(project());
  const ask = () => server.get('{ mine(first: 50) { name } }', { viewer: { id: 'ann' } });
  const [miss, hit] = [await ask(), await ask()];
  expect(miss.body.extensions.cost).toEqual({ estimate: 150, actual: 6, max: 1000, remaining: 994 });
  expect(hit.body.extensions.cost).toEqual({ estimate: 150, actual: 6, max: 1000, remaining: 988 });
  expect(hit.headers).toMatchObject({ 'x-cache': 'HIT', etag: miss.headers.etag });
});

test('a misplaced or contradictory directive stops start-up', async () => {
  const lines = await problems({
    typeDefs: `type Query @public @cost(weight: 1) {
      a: Int @cost(weight: -1)
      b: Int @cost(weight: "much")
      c: Int @listSize(assumedSize: 3)
      d(size: Int, text: String): [Int] @listSize(assumedSize: -1, slicingArguments: ["siz", "text"])
      e: Box @listSize(sizedFields: ["item"])
    }
    type Box { items: [Int] }`,
  });
  expect(lines.map((line) => line.split('  ')[1])).toEqual([
    '@cost on Query would do nothing: only its fields have a cost. Remove it.',
    'Invalid weight -1 in @cost on Query.a. Write a number from 0 to 1000000000.',
    'Invalid weight "much" in @cost on Query.b. Write a number from 0 to 1000000000.',
    '@listSize on Query.c would do nothing: it gives no list. Name its lists in `sizedFields`, or remove it.',
    'Invalid assumedSize -1 in @listSize on Query.d. Write a number, 0 or more.',
    'Invalid slicingArguments "siz" in @listSize on Query.d. Query.d has no argument "siz". Did you mean size?',
    'Invalid slicingArguments "text" in @listSize on Query.d. String gives no size. Name a number or a list.',
    'Invalid sizedFields "item" in @listSize on Query.e. Box has no such list. Did you mean items?',
  ]);
});

test.each([
  ['{ page(limit: 100) { items { id } } }', 101],
  ['{ page(limit: 100) { tags { id } } }', 3],
  ['{ result(first: 100) { ... on Connection { nodes { id } } } }', 101],
  ['{ connection(first: 1) { nodes(first: 100) { id } } }', 101],
  ['{ unsized { edges { id } } }', 41],
  ['{ outer(page: {}) { items { id } } }', 71],
  ['{ outer(page: null) { items { id } } }', 71],
  ['{ inner(page: { size: null }) { items { id } } }', 81],
  ['{ inner { items { id } } }', 81],
])('the page size of %s reaches its list', async (query, estimate) => {
  const server = await start({
    ...project(),
    resolvers: {},
    typeDefs: `
      type Query {
        page(limit: Int): Page
        result(first: Int): Result
        connection(first: Int): Connection
        unsized: Connection
        outer(page: Outer = { size: 70 }): Page @listSize(slicingArguments: ["page.size"])
        inner(page: Inner): Page @listSize(slicingArguments: ["page.size"])
      }
      input Outer { size: Int }
      input Inner { size: Int = 80 }
      union Result = Connection | Item
      type Connection { nodes(first: Int): [Item], edges: [Item] @listSize(assumedSize: 40) }
      type Page { items: [Item], tags: [Item] @listSize(assumedSize: 2) }
      type Item { id: ID }
    `,
  });
  expect((await server.execute(query)).extensions.cost.estimate).toBe(estimate);
});
