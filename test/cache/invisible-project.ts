import { setTimeout as sleep } from 'node:timers/promises';
import { EntitySchema } from '@mikro-orm/core';

function entities() {
  const entity = (name, properties) =>
    new EntitySchema({ name, properties: { id: { type: 'integer', primary: true }, ...properties } });
  const text = { type: 'string' };
  const orderBy = { id: 'asc' };
  return [
    entity('Shelf', { name: text, books: { kind: '1:m', entity: 'Book', mappedBy: 'shelf', orderBy } }),
    entity('Book', {
      title: text,
      shelf: { kind: 'm:1', entity: 'Shelf', inversedBy: 'books' },
      labels: { kind: 'm:n', entity: 'Label', owner: true, inversedBy: 'books', orderBy },
      notes: { kind: '1:m', entity: 'Note', mappedBy: 'book', orderBy },
    }),
    entity('Label', { name: text, books: { kind: 'm:n', entity: 'Book', mappedBy: 'labels', orderBy } }),
    entity('Note', {
      text,
      author: text,
      book: { kind: 'm:1', entity: 'Book', inversedBy: 'notes', deleteRule: 'cascade' },
    }),
    entity('Plan', { name: text, team: text }),
  ];
}

const HINT = '@cacheControl(maxAge: 60)';
const typeDefs = `
  type Query @public {
    books: [Book!]! ${HINT}
    book(id: Int!): Book ${HINT}
    shelves: [Shelf!]! ${HINT}
    bookPage(first: Int): BookConnection! ${HINT}
    notePage(first: Int): NoteConnection ${HINT}
    plans: [Plan!] ${HINT}
    noteCount: Int! ${HINT}
    labelCount: Int! ${HINT}
    greeting: String! ${HINT}
    report: String @auth(requires: ADMIN) ${HINT}
    stock(id: Int!): String @cacheControl(maxAge: 60, tags: ["stock:{args.id}"])
    digest(of: String!): [String!]! ${HINT}
    live: Int!
  }
  type Mutation @public { write(kind: String!, row: Int!, other: Int!, text: String!): Boolean }
  type Shelf ${HINT} { name: String!  books: [Book!]! }
  type Book ${HINT} {
    id: Int!  title: String!  shelf: Shelf!  labels: [Label!]!  notes: [Note!]
    margin: String @auth(policy: "isEven")
    forMe: String!
    digest(of: String!): [String!]!
  }
  type Label ${HINT} { name: String!  books: [Book!]! }
  type Note ${HINT} @auth(anyOf: [{ owner: "author" }, { requires: ADMIN }]) { text: String!  book: Book }
  type Plan ${HINT} @auth(tenant: "team") { name: String! }
  type PageInfo ${HINT} { hasNextPage: Boolean!  endCursor: String }
  type BookEdge ${HINT} { cursor: String!  node: Book! }
  type BookConnection ${HINT} { edges: [BookEdge!]!  pageInfo: PageInfo!  totalCount: Int! }
  type NoteEdge ${HINT} { node: Note! }
  type NoteConnection ${HINT} { edges: [NoteEdge!]!  pageInfo: PageInfo!  totalCount: Int! }
`;

/** The same subject comes three times, so that a key made of the id alone is not enough. */
export const VIEWERS = [
  undefined,
  { id: 'ann', tenants: { x: ['USER'] } },
  { id: 'ann', tenants: { y: ['USER'] }, claims: { title: 'Dr' } },
  { id: 'ann', roles: ['ADMIN'] },
  { id: 'bob', tenants: { x: ['USER'], y: ['USER'] } },
];

/** One hinted root field each, and the writes that are likely to change it. Several share one root result. */
export const SELECTIONS = {
  'books { title }': ['create', 'flush', 'cascade'],
  'books { title shelf { name } labels { name } }': ['move', 'nativeUpdate', 'builder', 'manyToMany'],
  'books { id notes { text } }': ['note', 'handOver'],
  'books { forMe margin }': ['flush'],
  'book(id: 1) { title labels { name books { title } } }': ['manyToMany', 'builder'],
  'book(id: 2) { title notes { text } }': ['handOver', 'flush'],
  'shelves { name books { title labels { name } } }': ['move', 'manyToMany', 'cascade', 'rolledBack'],
  'bookPage(first: 2) { edges { cursor node { title } } pageInfo { hasNextPage endCursor } }': ['flush'],
  'bookPage(first: 2) { totalCount }': ['create', 'cascade'],
  'notePage(first: 3) { totalCount edges { node { text book { title } } } }': ['note', 'handOver'],
  'plans { name }': ['changeTeam'],
  noteCount: ['note', 'handOver', 'cascade'],
  labelCount: ['manyToMany', 'cascade'],
  greeting: ['flush'],
  report: ['flush'],
  'stock(id: 1)': ['restock'],
  'digest(of: "notes")': ['note', 'handOver'],
  'digest(of: "stock")': ['restock'],
  'book(id: 1) { notes: digest(of: "notes") shelves: digest(of: "shelves") }': ['handOver', 'nativeUpdate'],
  'shelves { books { digest(of: "stock") } }': ['restock'],
};

/** The periodic check would hide a change that no message told of. */
export const LIVE = { interval: '1ms', checkInterval: '1h' };

const AUTHORS = ['ann', 'bob'];
const TEAMS = ['x', 'y'];
const byId = { orderBy: { id: 'asc' } };

async function nth(em, name, n) {
  const rows = await em.find(name, {}, byId);
  return rows[n % rows.length];
}

/** Only `restock`, whose data is outside the database, tells the cache anything. */
export const WRITES = {
  async create({ em }, { row, text }) {
    em.create('Book', { title: text, shelf: await nth(em, 'Shelf', row) });
  },
  async flush({ em }, { row, text }) {
    (await nth(em, 'Book', row)).title = text;
  },
  async move({ em }, { row, other }) {
    (await nth(em, 'Book', row)).shelf = await nth(em, 'Shelf', other);
  },
  async manyToMany({ em }, { row, other }) {
    const labels = await (await nth(em, 'Book', row)).labels.load();
    const label = await nth(em, 'Label', other);
    if (labels.contains(label)) labels.remove(label);
    else labels.add(label);
  },
  async cascade({ em }, { row }) {
    const books = await em.find('Book', { id: { $gt: 2 } }, byId);
    if (books.length > 0) await em.nativeDelete('Book', books[row % books.length].id);
  },
  async note({ em, viewer }, { row, text }) {
    em.create('Note', { text, author: viewer?.id ?? 'ann', book: await nth(em, 'Book', row) });
  },
  nativeUpdate: ({ em }, { row, text }) => em.nativeUpdate('Shelf', (row % 2) + 1, { name: text }),
  builder: ({ em }, { row, text }) =>
    em
      .qb('Label')
      .update({ name: text })
      .where({ id: (row % 3) + 1 })
      .execute(),
  handOver: ({ em }, { row, other }) =>
    em.execute('update note set author = ? where id % 2 = ?', [AUTHORS[other % 2], row % 2]),
  changeTeam: ({ em }, { row, other, text }) =>
    em.execute('update plan set team = ?, name = ? where id = ?', [TEAMS[other % 2], text, (row % 2) + 1]),
  async restock({ cache }, { text }, warehouse) {
    warehouse.set(1, text);
    await cache.invalidate('stock:1');
  },
  async rolledBack({ em }, { text }) {
    await em.nativeUpdate('Book', {}, { title: text });
    throw new Error('No.');
  },
};

export async function seed({ em }) {
  const shelves = ['top', 'low'].map((name) => em.create('Shelf', { name }));
  const labels = ['new', 'old', 'rare'].map((name) => em.create('Label', { name }));
  for (const n of [0, 1, 2, 3]) {
    const book = em.create('Book', { title: `book ${n}`, shelf: shelves[n % 2], labels: [labels[n % 3]] });
    em.create('Note', { text: `note ${n}`, author: AUTHORS[n % 2], book });
  }
  for (const team of TEAMS) em.create('Plan', { name: `plan ${team}`, team });
}

/** What `cache.wrap` is given: private rows, public rows, and outside data. */
const DIGESTS = {
  notes: async ({ em }) => (await em.find('Note', {}, byId)).map(({ text }) => text),
  shelves: async ({ em }) => (await em.find('Shelf', {}, byId)).map(({ name }) => name),
  stock: (_, warehouse) => [...warehouse.values()],
};

/**
 * `warehouse` is a map that stands for another service. Each hinted root resolver awaits `afterRead` once it has what
 * it will return, and `onWrap` is told whether a wrapped function ran.
 */
export function project({ isCached, warehouse, afterRead = () => {}, onWrap = () => {} }) {
  async function digest({ of }, context) {
    let ran = false;
    const read = () => ((ran = true), DIGESTS[of](context, warehouse));
    const options = { maxAge: 60, tags: of === 'stock' ? ['stock:1'] : [] };
    const value = await (isCached ? context.cache.wrap(of, options, read) : read());
    onWrap(ran);
    return value;
  }
  const hinted = {
    books: (_, { em }) => em.find('Book', {}, byId),
    book: ({ id }, { em }) => em.findOne('Book', id),
    shelves: (_, { em }) => em.find('Shelf', {}, { ...byId, populate: ['books'] }),
    bookPage: (args, { paginate }) => paginate('Book', args),
    notePage: (args, { paginate }) => paginate('Note', args),
    plans: (_, { em }) => em.find('Plan', {}, byId),
    noteCount: (_, { em }) => em.count('Note'),
    labelCount: async (_, { em }) => Number((await em.execute('select count(*) as n from book_labels'))[0].n),
    greeting: (_, { viewer }) => `Hello, ${viewer?.claims.title ?? ''} ${viewer?.id}`,
    stock: ({ id }) => warehouse.get(id),
    digest,
    report: async (_, { em }) => (await nth(em, 'Book', 0)).title,
  };
  const observed = Object.entries(hinted).map(([name, read]) => [
    name,
    async (_, args, context) => {
      const value = await read(args, context);
      await afterRead(name);
      return value;
    },
  ]);
  return {
    typeDefs: isCached ? typeDefs : typeDefs.replace(/@cacheControl\(.*?\)/g, ''),
    entities: entities(),
    live: LIVE,
    policies: { isEven: ({ object, viewer }) => (object.id % 2 === 0) === (viewer.id === 'ann') },
    resolvers: {
      Query: { ...Object.fromEntries(observed), live: () => 1 },
      Book: {
        digest: (_, args, context) => digest(args, context),
        margin: ({ title }) => title,
        forMe: ({ title }, _, { viewer }) => `${title} for ${viewer?.id}`,
      },
      Mutation: {
        async write(_, args, context) {
          await WRITES[args.kind](context, args, warehouse);
          // Leaves time for a read between the statement and its commit.
          if (args.other % 2 === 0) await context.em.flush().then(() => sleep(5));
          return true;
        },
      },
    },
  };
}
