import { expect } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { start } from '../support/server.js';

/** A field hook may read its source, so a project that has one always gets entities. */
export const FIELD_HOOK = {
  requestDidStart: async () => ({ executionDidStart: async () => ({ willResolveField() {} }) }),
};

export const entity = (name, properties, more = {}) =>
  new EntitySchema({ name, properties: { id: { type: 'integer', primary: true }, ...properties }, ...more });

/** A server whose `ask` also tells how the answer was read, and whose `change` runs a function in a mutation. */
export async function open(url, { typeDefs, resolvers, ...config }) {
  let work;
  const server = await start(
    {
      typeDefs: [typeDefs, 'type Mutation { change: Boolean }'],
      resolvers: {
        ...resolvers,
        Mutation: { ...resolvers?.Mutation, change: async (_, __, context) => void (await work(context)) },
      },
      auth: { default: 'public' },
      ...config,
    },
    { env: { DATABASE_URL: url, LOG_LEVEL: 'trace' } },
  );

  /** `errors` has each one's path and code, and `planned` the entities that were read as plain rows. */
  async function ask(document, options?) {
    const from = server.logs.length;
    const { data, errors = [] } = await server.execute(document, options);
    const logs = server.logs.slice(from);
    expect(logs.flatMap(({ err }) => err?.stack ?? [])).toEqual([]);
    const planned = logs.flatMap(({ msg, entity }) => (msg === 'Planned read' ? entity : []));
    return {
      data,
      errors: errors.map(({ path = [], extensions }) => `${path.join('.')} ${extensions.code}`.trim()),
      messages: errors.map(({ message }) => message),
      planned: [...new Set(planned)].sort(),
      statements: logs.flatMap(({ sql }) => sql ?? []),
    };
  }

  async function change(given) {
    work = (context) => context.unguarded(() => given(context));
    expect((await ask('mutation { change }')).messages).toEqual([]);
  }

  return { server, ask, change };
}

/** The same, where each answer must also be that of a second server, which reads only entities. */
export async function openBoth(url, makeConfig) {
  const planning = await open(url, makeConfig());
  const hooked = await open(url, { ...makeConfig(), apollo: { plugins: [FIELD_HOOK] } });

  async function ask(document, options?) {
    const answer = await planning.ask(document, options);
    const { data, errors, planned } = await hooked.ask(document, options);
    expect([document, answer.data, answer.errors.toSorted(), planned]).toEqual([
      document,
      data,
      errors.toSorted(),
      [],
    ]);
    return answer;
  }

  async function data(document, options?) {
    const answer = await ask(document, options);
    expect([document, answer.messages]).toEqual([document, []]);
    return answer.data;
  }

  /** The ids that a root list with these arguments gives. */
  const ids = async (field, options?) =>
    (await data(`{ rows: ${field} { id } }`, options)).rows.map(({ id }) => Number(id));

  return { ...planning, ask, data, ids };
}

const optional = (type) => ({ type, nullable: true });

export const shopEntities = () => [
  entity('Publisher', { name: { type: 'string' }, owner: optional('string') }),
  entity('Author', {
    name: { type: 'string' },
    owner: optional('string'),
    publisher: { kind: 'm:1', entity: 'Publisher', nullable: true },
    books: { kind: '1:m', entity: 'Book', mappedBy: 'author' },
  }),
  entity('Book', {
    title: { type: 'string' },
    isbn: { ...optional('string'), unique: true },
    cost: optional('integer'),
    code: optional('uuid'),
    isSigned: optional('boolean'),
    author: { kind: 'm:1', entity: 'Author', nullable: true, inversedBy: 'books' },
    tags: { kind: 'm:n', entity: 'Tag', owner: true, inversedBy: 'books' },
    reviews: { kind: '1:m', entity: 'Review', mappedBy: 'book' },
  }),
  entity('Tag', { label: { type: 'string' }, books: { kind: 'm:n', entity: 'Book', mappedBy: 'tags' } }),
  entity('Review', {
    stars: { type: 'integer' },
    owner: optional('string'),
    book: { kind: 'm:1', entity: 'Book', inversedBy: 'reviews' },
  }),
];

export const CODE = 'abcdef00-0000-4000-8000-000000000001';

function seed({ em }) {
  em.create('Publisher', { id: 1, name: 'North', owner: 'ann' });
  em.create('Publisher', { id: 2, name: 'East', owner: 'bob' });
  em.create('Author', { id: 1, name: 'Woolf', owner: 'ann', publisher: 1 });
  em.create('Author', { id: 2, name: 'Borges', owner: 'bob', publisher: 2 });
  em.create('Author', { id: 3, name: 'Calvino', owner: 'ann' });
  const [sea, short] = ['sea', 'short'].map((label, at) => em.create('Tag', { id: at + 1, label }));
  em.create('Book', { id: 1, title: 'Waves', isbn: 'w', cost: 731, code: CODE, author: 1, tags: [sea] });
  em.create('Book', { id: 2, title: 'Fictions', cost: 512, author: 2, tags: [short] });
  em.create('Book', { id: 3, title: 'Cities', cost: 964, author: 3, tags: [sea, short] });
  em.create('Book', { id: 4, title: 'Beowulf' });
  em.create('Review', { id: 1, stars: 5, owner: 'ann', book: 1 });
  em.create('Review', { id: 2, stars: 1, owner: 'bob', book: 1 });
  em.create('Review', { id: 3, stars: 3, owner: 'bob', book: 2 });
}

const FIND_BOOKS = `@find(
  filter: ["id", "title", "cost", "code", "author.id", "author.name", "tags.label", "reviews.stars"]
  sort: ["title", "cost", "author.name", "author.publisher.name"]
  search: ["title", "author.name"]
)`;

/** Four books, with their authors, tags and reviews. `sdl` is added, and `on` gives the directives of some fields. */
export function shop({ sdl = '', on = {}, ...config } = {}) {
  return {
    typeDefs: `
      type Query {
        book(id: ID!): Book @find
        books(author: ID, cost: Int, code: ID): [Book!] ${FIND_BOOKS}
        page: BookConnection ${FIND_BOOKS}
        authors: [Author!] @find
      }
      type Publisher { id: ID!  name: String! }
      type Author { id: ID!  name: String ${on.name ?? ''}  publisher: Publisher  books: BookConnection @find(sort: ["title"]) }
      type Book {
        id: ID!  title: String!  cost: Int ${on.cost ?? ''}  code: ID  author: Author ${on.author ?? ''}
        tags: [Tag!]!
        reviews: [Review!] @find(filter: ["stars"], order: "stars")
      }
      type Tag { label: String! }
      type Review { id: ID!  stars: Int!  book: Book! }
      ${sdl}`,
    entities: shopEntities(),
    seed,
    ...config,
  };
}

export const [ann, bob] = ['ann', 'bob'].map((id) => ({ viewer: { id } }));
export const admin = { viewer: { id: 'root', roles: ['ADMIN'] } };
