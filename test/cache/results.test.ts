import { expect, test } from '@jest/globals';
import { wrap } from '@mikro-orm/core';
import { start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { describeOnStores, library, LIBRARY_MUTATIONS, LIBRARY_SDL } from './results-project.js';

const [ANN, BOB] = [{ viewer: { id: 'ann' } }, { viewer: { id: 'bob' } }];

/** `live` has no hint, so beside it only a root result can be reused. */
async function serve(begin, fields, resolvers, { sdl = '', types = {}, env, ...config } = {}) {
  const runs = {};
  const counted = Object.entries(resolvers).map(([name, resolve]) => [
    name,
    (...args) => ((runs[name] = (runs[name] ?? 0) + 1), resolve(...args)),
  ]);
  const server = await begin(
    {
      entities: library(),
      typeDefs: `${LIBRARY_SDL} ${sdl} type Query @public @cacheControl(maxAge: 60) { ${fields} live: Int @cacheControl(maxAge: 0) }`,
      resolvers: { Query: Object.fromEntries(counted), Mutation: LIBRARY_MUTATIONS, ...types },
      ...config,
    },
    { env },
  );
  async function ask(query, options?) {
    const { data, errors } = await server.execute(query, options);
    expect(errors).toBeUndefined();
    return data;
  }
  await ask('mutation { seed }');
  return { server, runs, ask };
}

describeOnStores('a root result', (begin) => {
  test('that is not personal is shared by those whom its rule admits', async () => {
    const { server, runs, ask } = await serve(begin, 'n: Int @auth', { n: () => 7 });
    expect([await ask('{ n }', ANN), await ask('{ n }', BOB)]).toEqual([{ n: 7 }, { n: 7 }]);
    expect((await server.execute('{ n }')).errors[0].extensions.code).toBe('UNAUTHENTICATED');
    expect(runs).toEqual({ n: 1 });
  });

  test('comes back as it was, whatever was done to the last copy', async () => {
    function value() {
      const loop = { date: new Date(5), big: 2n ** 70n, bytes: Buffer.from('hi'), none: undefined };
      const more = { map: new Map([[1, new Set([NaN, -0])]]), falsy: [0, false, null, [], ''] };
      return Object.assign(loop, more, { loop, own: JSON.parse('{"__proto__":1}') });
    }
    const see = (box) => {
      expect(box).toEqual(value());
      expect(box.loop).toBe(box);
      return box.falsy.push(1);
    };
    const options = { sdl: 'type Box { see: Int }', types: { Box: { see } } };
    const { runs, ask } = await serve(begin, 'box: Box', { box: value }, options);
    for (let n = 0; n < 3; n++) expect((await ask('{ box { see } live }')).box.see).toBe(6);
    expect(runs).toEqual({ box: 1 });
  });

  test('that shares a loader or the identity map with another knows what it read, and for whom', async () => {
    const { runs, ask } = await serve(begin, 'a: String b: String c: Int d: Int', {
      a: async (_, __, { loaders }) => (await loaders.byKey('Book', 1)).title,
      b: async (_, __, { em }) => (await em.findOne('Book', 1)).title,
      c: async (_, __, { loaders }) => (await loaders.byKey('Note', 1))?.id,
      d: async (_, __, { loaders }) => (await loaders.byKey('Note', 1))?.id,
    });
    expect(await ask('{ a b c d }', ANN)).toEqual({ a: 'A', b: 'A', c: 1, d: 1 });
    expect(await ask('{ d c b a }', BOB)).toEqual({ a: 'A', b: 'A', c: null, d: null });
    await ask('mutation { rename(title: "Z") }');
    expect(await ask('{ b a d }', ANN)).toEqual({ a: 'Z', b: 'Z', d: 1 });
    expect(runs).toEqual({ a: 2, b: 2, c: 2, d: 2 });
  });

  test('passes its tables and tags to a response that holds it', async () => {
    const title = async (_, __, { em }) => (await em.findOne('Book', 1)).title;
    const { server, runs, ask } = await serve(begin, 'title: String @cacheControl(tags: ["t"])', { title });
    await ask('{ title live }');
    await ask('{ title }');
    await ask('mutation { rename(title: "Z") }');
    expect(await ask('{ title }')).toEqual({ title: 'Z' });
    await server.cache.invalidate('t');
    await ask('{ title live }');
    expect(runs).toEqual({ title: 3 });
  });
});

describeOnDatabases('stored entities', (newDatabase) => {
  const on = async () => ({ DATABASE_URL: await newDatabase() });

  test('come back managed, unchanged and with their relations', async () => {
    const seen = [];
    async function check(book, _, { em }) {
      const author = book.author.unwrap();
      em.getUnitOfWork().computeChangeSets();
      const changes = em.getUnitOfWork().getChangeSets().length;
      const isManaged = (await em.findOne('Book', 1)) === book && wrap(book, true).__em === em;
      const home = [author.home.constructor.name, author.home.city];
      seen.push([isManaged, changes, book.at, book.sold, book.extra, book.score, home, author.books.length]);
    }
    const book = async (_, __, { em }) =>
      Object.assign(await em.findOne('Book', 1, { populate: ['author.books'] }), { score: 3 });
    const options = { sdl: 'extend type Book { check: Int }', types: { Book: { check } }, env: await on() };
    const { runs, ask } = await serve(start, 'book: Book', { book }, options);
    const query = '{ book { check author { name books { title } } } }';
    const author = { name: 'Le Guin', books: [{ title: 'A' }, { title: 'B' }] };
    expect([await ask(query), await ask(query)]).toEqual(Array(2).fill({ book: { check: null, author } }));
    const whole = [true, 0, new Date(5000), 7n, { tags: ['x'] }, 3, ['Place', 'Portland'], 2];
    expect(seen).toEqual([whole, whole]);
    expect(runs).toEqual({ book: 1 });
  });

  test('make up a connection, whose count a later query can select', async () => {
    const page = (_, __, { paginate }) => paginate('Book', { first: 1 });
    const options = { sdl: 'type Page { nodes: [Book!]! totalCount: Int! }', env: await on() };
    const { runs, ask } = await serve(start, 'page: Page', { page }, options);
    await ask('{ page { nodes { id } } }');
    expect(await ask('{ page { totalCount nodes { author { name } } } }')).toEqual({
      page: { totalCount: 2, nodes: [{ author: { name: 'Le Guin' } }] },
    });
    expect(runs).toEqual({ page: 1 });
  });
});

test('rows that were read unguarded are checked on output, and findOne does not find the hidden ones', async () => {
  const notes = (_, __, { em, unguarded }) => unguarded(() => em.findAll('Note'));
  const other = async ({ id }, _, { em }) => (await em.findOne('Note', 3 - id))?.owner;
  const options = { sdl: 'extend type Note { other: String }', types: { Note: { other } } };
  const { runs, ask } = await serve(start, 'notes: [Note!]!', { notes }, options);
  expect(await ask('{ notes { owner other } }', ANN)).toEqual({ notes: [{ owner: 'ann', other: null }] });
  expect(await ask('{ notes { owner other } }', BOB)).toEqual({ notes: [{ owner: 'bob', other: null }] });
  expect(runs).toEqual({ notes: 1 });
});

test("a resolver that looks at its selection is not served another selection's value", async () => {
  const pick = (_, __, ___, { fieldNodes }) => ({ [fieldNodes[0].selectionSet.selections[0].name.value]: 1 });
  const { runs, ask } = await serve(start, 'pick: Pick', { pick }, { sdl: 'type Pick { a: Int b: Int }' });
  for (const name of 'ababab') expect((await ask(`{ pick { ${name} } live }`)).pick).toEqual({ [name]: 1 });
  expect(runs).toEqual({ pick: 3 });
});

test('a hint on a field with no resolver bounds the result that it shows', async () => {
  let n = 0;
  const sdl = 'type Item { name: Int  stock: Int @cacheControl(maxAge: 0) }';
  const { ask } = await serve(start, 'item: Item', { item: () => ({ name: ++n, stock: n }) }, { sdl });
  const answers = [];
  for (const field of ['name', 'name', 'stock', 'stock'])
    answers.push((await ask(`{ item { ...F } live } fragment F on Item { ${field} }`)).item[field]);
  expect(answers).toEqual([1, 1, 2, 3]);
});

class Money {
  #cents;
  constructor(cents) {
    this.#cents = cents;
  }
  get n() {
    return this.#cents;
  }
}

test.each([
  ['a function', () => ({ n: () => 5 })],
  ['a promise', () => ({ n: Promise.resolve(5) })],
  ['an unknown class', () => new Money(5)],
  [
    'a changed entity',
    async (_, __, { em }) => Object.assign(await em.findOne('Book', 1), { title: 'x', n: 5 }),
  ],
  ['a change to the context', (_, __, context) => ((context.left = 5), { n: 5 })],
])('a result with %s is answered and not stored', async (_, box) => {
  const { runs, ask } = await serve(start, 'box: Box', { box }, { sdl: 'type Box { n: Int }' });
  for (let n = 0; n < 2; n++) expect((await ask('{ box { n } live }')).box).toEqual({ n: 5 });
  expect(runs).toEqual({ box: 2 });
});

test('cache.serializer stores a class', async () => {
  const money = { is: (v) => v instanceof Money, serialize: (v) => v.n, deserialize: (n) => new Money(n) };
  const options = { sdl: 'type Box { n: Int }', cache: { serializer: { money } } };
  const { runs, ask } = await serve(start, 'box: Box', { box: () => new Money(5) }, options);
  for (let n = 0; n < 2; n++) expect((await ask('{ box { n } live }')).box).toEqual({ n: 5 });
  expect(runs).toEqual({ box: 1 });
});

test("a result inherits what the context function's values read", async () => {
  const context = ({ em }) => ({ find: (name) => em.findAll(name, { orderBy: { id: 'asc' } }) });
  const resolvers = {
    title: async (_, __, { find }) => (await find('Book'))[0].title,
    owner: async (_, __, { find }) => (await find('Note'))[0].owner,
  };
  const { runs, ask } = await serve(start, 'title: String owner: String', resolvers, { context });
  await ask('{ live title }', ANN);
  await ask('{ live title }', BOB);
  await ask('mutation { rename(title: "Z") }');
  expect((await ask('{ live title }')).title).toBe('Z');
  for (const as of [ANN, BOB, ANN]) expect((await ask('{ live owner }', as)).owner).toBe(as.viewer.id);
  expect(runs).toEqual({ title: 2, owner: 2 });
});

test.each(['', 'live'])(
  'a value that only some callers are given is not shared: { who %s }',
  async (beside) => {
    const context = ({ viewer }) => (viewer ? { user: viewer.id } : {});
    const { ask } = await serve(start, 'who: String', { who: (_, __, { user }) => user }, { context });
    expect((await ask(`{ who ${beside} }`)).who).toBeNull();
    expect((await ask(`{ who ${beside} }`, ANN)).who).toBe('ann');
  },
);

test.each(['', 'live'])('a filter that only some callers are given holds: { n %s }', async (beside) => {
  const context = ({ viewer, em }) => void (viewer && em.addFilter('one', { id: 1 }, ['Book']));
  const { ask } = await serve(start, 'n: Int', { n: (_, __, { em }) => em.count('Book') }, { context });
  expect([(await ask(`{ n ${beside} }`)).n, (await ask(`{ n ${beside} }`, ANN)).n]).toEqual([2, 1]);
});
