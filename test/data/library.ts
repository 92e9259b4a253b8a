import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';

const id = { type: 'number', primary: true };

function entities() {
  const entity = (name, properties) => new EntitySchema({ name, properties: { id, ...properties } });
  return [
    entity('Author', {
      name: { type: 'string', unique: true },
      notes: { type: 'text', lazy: true, nullable: true },
      books: { kind: '1:m', entity: 'Book', mappedBy: 'author' },
      portrait: { kind: '1:1', entity: 'Portrait', mappedBy: 'author', nullable: true },
    }),
    entity('Portrait', {
      url: { type: 'string' },
      author: { kind: '1:1', entity: 'Author', owner: true, inversedBy: 'portrait', deleteRule: 'cascade' },
    }),
    entity('Book', {
      title: { type: 'string' },
      stock: { type: 'number', default: 0 },
      author: { kind: 'm:1', entity: 'Author', ref: true, inversedBy: 'books', deleteRule: 'cascade' },
      tags: { kind: 'm:n', entity: 'Tag', owner: true, inversedBy: 'books' },
    }),
    entity('Tag', {
      label: { type: 'string' },
      version: { type: 'number', version: true },
      books: { kind: 'm:n', entity: 'Book', mappedBy: 'tags', orderBy: { stock: 'desc' } },
    }),
  ];
}

const typeDefs = `
  type Query {
    authors: [Author!]! @cacheControl(maxAge: 60)
    books: [Book!]! @cacheControl(maxAge: 60)
    tags: [Tag!]! @cacheControl(maxAge: 60)
    read: String @cacheControl(maxAge: 60)
    found: [Found]
  }
  type Mutation { run(step: Int! = 0): String  book(step: Int! = 0): Book  nested: Mutation }
  union Found = Author | Book
  type Author @cacheControl(maxAge: 60) { id: Int!  name: String!  notes: String  books: [Book!]!  portrait: Portrait }
  type Portrait @cacheControl(maxAge: 60) { url: String!  author: Author! }
  type Book @cacheControl(maxAge: 60) { id: Int!  title: String!  stock: Int!  author: Author!  tags: [Tag!]! }
  type Tag @cacheControl(maxAge: 60) { label: String!  books: [Book!]! }
`;

/** A server of authors, books and tags, whose mutations and `read` run whatever the test hands them. */
export async function library(url, config = {}) {
  let steps = [];
  const step = (_, args, context) => steps[args.step ?? 0](context);
  const text = async (...args) => {
    const result = await step(...args);
    return typeof result === 'string' ? result : 'done';
  };
  const all =
    (name) =>
    (_, __, { em }) =>
      em.find(name, {}, { orderBy: { id: 'asc' } });
  const server = await start(
    {
      typeDefs,
      entities: entities(),
      auth: { default: 'public' },
      resolvers: {
        Query: { authors: all('Author'), books: all('Book'), tags: all('Tag'), read: text, found: step },
        Mutation: { run: text, book: step, nested: () => ({}) },
      },
      ...config,
    },
    { env: { DATABASE_URL: url, LOG_LEVEL: 'trace' } },
  );
  const perform = (document, ...given) => {
    steps = given;
    return server.execute(document);
  };
  const mutate = (work) => perform('mutation { run }', work);
  return {
    server,
    perform,
    mutate,
    /** Like `mutate`, but it must succeed. */
    async change(work) {
      const { errors } = await mutate(work);
      if (errors) throw new Error(JSON.stringify([errors, server.logs.filter(({ err }) => err)], null, 2));
    },
    names: async () => (await server.execute('{ authors { name } }')).data.authors.map(({ name }) => name),
    /** The SQL that `work` causes. */
    async statements(work) {
      const from = server.logs.length;
      await work();
      return server.logs.slice(from).flatMap(({ sql }) => sql ?? []);
    },
  };
}

/** Ann, with one book that has five in stock and one tag. */
export function seed({ em }) {
  const author = em.create('Author', { name: 'Ann' });
  em.create('Book', { title: 'First', stock: 5, author, tags: [em.create('Tag', { label: 'new' })] });
}
