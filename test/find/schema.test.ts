import { describe, expect, test } from '@jest/globals';
import { MapperKind, mapSchema } from '@graphql-tools/utils';
import { GraphQLScalarType, isIntrospectionType, isSpecifiedScalarType, printType } from 'graphql';
import { defineApi } from '../../src/server/definition.js';
import { codes, listen, problems, start } from '../support/server.js';
import { library } from './schema-project.js';

/** Each type of the schema on one line, without descriptions. */
async function typesOf(sdl, config?) {
  const { schema } = await start(library(sdl, config));
  const types = Object.values(schema.getTypeMap()).filter(
    (type) => !isIntrospectionType(type) && !isSpecifiedScalarType(type),
  );
  const line = (type) =>
    printType(type)
      .replace(/"""[^]*?"""|,/g, '')
      .replace(/\s+/g, ' ')
      .replaceAll('( ', '(')
      .replaceAll(' )', ')')
      .trim();
  return Object.fromEntries(types.map((type) => [type.name, line(type)]));
}

const PAGING = 'first: Int after: String last: Int before: String';

describe('what @find adds', () => {
  test('arguments, inputs and a connection', async () => {
    const { Genre, Author, Book, ...added } = await typesOf(`
      extend type Book { publishedAt: DateTime }
      type Query {
        books(genre: Genre): BookConnection! @find(
          filter: ["id", "priceCents", "inPrint", "genre", "publishedAt", "author.name"]
          sort: ["priceCents", "author.name"], search: "title", order: "title desc, id")
      }`);
    expect([Genre, Author, Book]).not.toContain(undefined);
    const ordered = (type) =>
      `eq: ${type} ne: ${type} isNull: Boolean in: [${type}!] lt: ${type} lte: ${type} gt: ${type} gte: ${type}`;
    expect(Object.values(added).sort()).toEqual([
      'enum QueryBooksOrderByField { PRICE_CENTS AUTHOR_NAME }',
      'enum SortDirection { ASC DESC }',
      'input BooleanFilter { eq: Boolean ne: Boolean isNull: Boolean }',
      `input DateTimeFilter { ${ordered('DateTime')} }`,
      'input GenreFilter { eq: Genre ne: Genre isNull: Boolean in: [Genre!] }',
      'input IDFilter { eq: ID ne: ID isNull: Boolean in: [ID!] }',
      `input IntFilter { ${ordered('Int')} }`,
      'input QueryBooksOrderBy { field: QueryBooksOrderByField! direction: SortDirection! = ASC }',
      'input QueryBooksWhere { id: IDFilter priceCents: IntFilter inPrint: BooleanFilter genre: GenreFilter publishedAt: DateTimeFilter author: QueryBooksWhereAuthor and: [QueryBooksWhere!] or: [QueryBooksWhere!] }',
      'input QueryBooksWhereAuthor { name: StringFilter and: [QueryBooksWhereAuthor!] or: [QueryBooksWhereAuthor!] }',
      `input StringFilter { ${ordered('String')} contains: String startsWith: String }`,
      'scalar DateTime',
      'type BookConnection { edges: [BookEdge!]! nodes: [Book!]! pageInfo: PageInfo! totalCount: Int! }',
      'type BookEdge { cursor: String! node: Book! }',
      'type PageInfo { hasNextPage: Boolean! hasPreviousPage: Boolean! startCursor: String endCursor: String }',
      `type Query { books(genre: Genre where: QueryBooksWhere orderBy: [QueryBooksOrderBy!] search: String ${PAGING}): BookConnection! }`,
    ]);
  });

  test('a list gains `first` unless it has a size, and one row gains nothing', async () => {
    const types = await typesOf(`type Query {
      book(id: ID!): Book @find
      all: [Book!]! @find
      some(limit: Int = 3): [Book!]! @find
    }`);
    expect(Object.keys(types).sort()).toEqual(['Author', 'Book', 'Genre', 'Query']);
    expect(types.Query).toBe(
      'type Query { book(id: ID!): Book all(first: Int): [Book!]! some(limit: Int = 3): [Book!]! }',
    );
  });

  test('a root of another name, a relation, extensions and several files', async () => {
    const types = await typesOf([
      'schema { query: Root } type Root { version: Int }',
      'extend type Root { authors: [Author!]! @find(filter: ["books.author", "books.title"]) }',
      'extend type Author { books(last: Int = 2): BookConnection! @find(sort: "title") }',
    ]);
    expect(types).toMatchObject({
      Root: 'type Root { version: Int authors(where: RootAuthorsWhere first: Int): [Author!]! }',
      RootAuthorsWhereBooks: expect.stringContaining('{ author: IDFilter title: StringFilter and:'),
      Author: expect.stringContaining(
        'books(last: Int = 2 orderBy: [AuthorBooksOrderBy!] first: Int after: String before: String)',
      ),
    });
  });

  test("a hand-written connection, such as the accounts', gains paging only under @find", async () => {
    const types = await typesOf(
      `type Query { found: Shelf @find, own: Shelf, people: AccountConnection @auth(requires: ADMIN) @find }
      type Shelf { edges: [Slot] } type Slot { node: Book }`,
      { accounts: {} },
    );
    expect(types.Query).toContain(`found(${PAGING}): Shelf own: Shelf people(${PAGING}): AccountConnection`);
    expect(types).not.toHaveProperty('PageInfo');
  });

  test("each name yields to the project's own type, and to an input that took it first", async () => {
    const types = await typesOf(`
      type Query {
        booksWhere: [Book] @find(filter: "id")
        books: BookConnection @find(filter: ["title", "where.name"], sort: "title")
        aBooks: [Book] @find(filter: "id")
        ABooks: [Book] @find(filter: "title")
      }
      extend type Book { where: Author }
      input StringFilter { like: String } input StringFilter2 { like: String } enum SortDirection { UP }
      type QueryBooksWhere { id: ID } type PageInfo { page: Int } enum BookEdge { GILT }`);
    expect(types).toMatchObject({
      StringFilter: 'input StringFilter { like: String }',
      QueryBooksWhere2: expect.stringContaining(
        '{ title: StringFilter3 where: QueryBooksWhereWhere and: [QueryBooksWhere2!]',
      ),
      QueryBooksWhereWhere2: expect.stringContaining('{ id: IDFilter'),
      QueryABooksWhere: expect.stringContaining('{ title:'),
      QueryABooksWhere2: expect.stringContaining('{ id:'),
      QueryBooksOrderBy: expect.stringContaining('direction: SortDirection2!'),
      BookConnection: expect.stringContaining('edges: [BookEdge2!]! nodes: [Book!]! pageInfo: PageInfo2!'),
    });
  });

  test("a project's own @find keeps its meaning", async () => {
    const server = await start(
      library(
        'directive @find(filter: Int) on FIELD_DEFINITION type Query { books: [Book] @find(filter: 1) }',
        {
          resolvers: { Query: { books: () => [] } },
        },
      ),
    );
    expect(server.schema.getDirective('find').args.map(({ name }) => name)).toEqual(['filter']);
    expect(server.schema.getQueryType().getFields().books.args).toEqual([]);
    expect(await server.execute('{ books { id } }')).toEqual({ data: { books: [] } });
  });

  test('a transform sees the arguments and a resolver, and `strict` misses none', async () => {
    const seen = [];
    const look = ({ args, resolve }, name) =>
      void (name === 'books' && seen.push(Object.keys(args), typeof resolve));
    const transforms = [(schema) => mapSchema(schema, { [MapperKind.OBJECT_FIELD]: look })];
    await start(library('type Query { books: [Book] @find(search: "title") }', { transforms, strict: true }));
    expect(seen).toEqual([['search', 'first'], 'function']);
  });

  test('its options are read as paths', async () => {
    const { finders } = await defineApi(
      library(`type Query {
        books(genre: Genre, last: Int, limit: Int): [Book] @find(
          filter: "author", sort: ["author.name", "ISBNCode"], search: "title", order: " author.name  DESC,id", maxSize: 7)
      }`),
      '.',
    );
    expect([...finders.values()]).toEqual([
      expect.objectContaining({
        gives: 'list',
        equalities: ['genre', 'last'],
        sizeArgument: 'limit',
        maxSize: 7,
        filter: [['author']],
        sort: new Map([
          ['AUTHOR_NAME', ['author', 'name']],
          ['ISBN_CODE', ['ISBNCode']],
        ]),
        search: [['title']],
        order: [
          { path: ['author', 'name'], descending: true },
          { path: ['id'], descending: false },
        ],
      }),
    ]);
  });
});

describe('supplied types', () => {
  const authors = (_, args, { paginate }) => paginate('Author', args);
  const seed = ({ em }) =>
    em.create('Author', { name: 'Ann', books: ['A', 'B', 'C'].map((title) => ({ title })) });

  test('a connection pages with no @find, also as a relation, and can be extended', async () => {
    const server = await start(
      library(
        `type Query { authors: AuthorConnection! }
        extend type Author { books: BookConnection! }
        extend type BookConnection { titles: String }`,
        {
          seed,
          resolvers: {
            Query: { authors },
            BookConnection: { titles: ({ nodes }) => nodes.map(({ title }) => title).join() },
          },
        },
      ),
    );
    const page = async (args) => {
      const { data } = await server.execute(
        `{ authors { nodes { books(${args}) { titles totalCount edges { cursor } pageInfo { hasNextPage } } } } }`,
      );
      return data.authors.nodes[0].books;
    };
    const first = await page('first: 2');
    expect(first).toMatchObject({ titles: 'A,B', totalCount: 3, pageInfo: { hasNextPage: true } });
    expect(await page(`after: "${first.edges[1].cursor}"`)).toMatchObject({ titles: 'C' });
  });

  test("a connection uses the project's own edge and PageInfo, and an interface's field pages too", async () => {
    const types = await typesOf(`
      type Query { shelf: Shelf, all: [BookConnection] }
      interface Shelf { books: BookConnection }
      type BookEdge { node: Book } type PageInfo { hasNextPage: Boolean }`);
    expect(types).toMatchObject({
      Query: 'type Query { shelf: Shelf all: [BookConnection] }',
      Shelf: `interface Shelf { books(${PAGING}): BookConnection }`,
      BookConnection: expect.stringContaining('edges: [BookEdge!]! nodes: [Book!]! pageInfo: PageInfo!'),
      PageInfo: 'type PageInfo { hasNextPage: Boolean }',
    });
  });

  test.each([
    ['@cacheControl(maxAge: 60)', '', 'max-age=60, public'],
    ['', 'extend type Author @cacheControl(maxAge: 30)', 'max-age=30, public'],
    ['@cacheControl(maxAge: 60)', 'extend type Author @cacheControl(scope: PRIVATE)', 'max-age=60, private'],
    ['', '', 'no-store'],
  ])('a connection is cached as a list is: %s %s', async (hint, rest, header) => {
    const sdl = `type Query { authors: AuthorConnection! ${hint} } ${rest}`;
    const server = await listen(library(sdl, { seed, resolvers: { Query: { authors } } }));
    for (const selection of ['totalCount', 'nodes { id } edges { node { id } } pageInfo { endCursor }']) {
      const { headers } = await server.get(`{ authors { ${selection} } }`, { viewer: { id: 'ann' } });
      expect(headers['cache-control']).toBe(header);
    }
  });

  test('DateTime takes RFC 3339 with an offset, and gives ISO text', async () => {
    const ISO = '2030-01-31T09:30:00.000Z';
    const server = await start({
      typeDefs: `type Query @public { echo(at: DateTime = "2030-01-31T09:30:00Z"): DateTime, given: [DateTime] }`,
      resolvers: {
        Query: {
          echo: (_, { at }) => at.getTime(),
          given: () => [
            new Date(ISO),
            '2030-01-31T10:30:00+01:00',
            '2030-01-31',
            '2030-01-31 09:30',
            new Date(NaN),
            true,
          ],
        },
      },
    });
    const { data } = await server.execute('{ given echo literal: echo(at: "2030-01-31t04:30:00-05:00") }');
    expect(data).toEqual({
      given: [ISO, ISO, '2030-01-31T00:00:00.000Z', null, null, null],
      echo: ISO,
      literal: ISO,
    });

    const echo = (at) => server.execute('query ($at: DateTime) { echo(at: $at) }', { variables: { at } });
    expect(await echo(ISO)).toEqual({ data: { echo: ISO } });
    for (const bad of ['2030-01-31', '2030-01-31T09:30:00', '2030-02-30T09:30:00Z', 'soon', 0, {}])
      expect(codes(await echo(bad))).toEqual(['BAD_USER_INPUT']);
    expect((await server.execute('{ echo(at: 5) }')).errors[0].message).toContain('with an offset');
  });

  test.each([
    ['definition', 'scalar DateTime', {}, 'soon'],
    [
      'resolver',
      '',
      { DateTime: new GraphQLScalarType({ name: 'DateTime', serialize: (text) => `${text}!` }) },
      'soon!',
    ],
  ])("DateTime yields to the project's own %s", async (_, sdl, resolvers, now) => {
    const server = await start({
      typeDefs: `type Query { now: DateTime @public } ${sdl}`,
      resolvers: { Query: { now: () => 'soon' }, ...resolvers },
    });
    expect(await server.execute('{ now }')).toEqual({ data: { now } });
  });

  test('a default that is no DateTime stops start-up', async () => {
    const typeDefs = `type Query { a(at: DateTime = "soon", b: Span = { to: [null, 5] }): Int @public }
      input Span { to: [DateTime] }`;
    expect(await problems({ typeDefs })).toEqual([
      expect.stringMatching(/^typeDefs:1:31 .*Query.a\(at:\).*with an offset/),
      expect.stringMatching(/^typeDefs:1:62 .*Query.a\(b:\)/),
    ]);
  });
});

describe('start-up stops, with the place and the remedy', () => {
  const list = (options, args = '') => `type Query { a${args}: [Book] @find(${options}) }`;
  const beside = (sdl) => `type Query { a: Int } ${sdl}`;

  // The second item is the text at which the problem is reported.
  test.each([
    [
      beside('type Mutation { b: Book @find }'),
      '@find',
      'on Mutation.b: it is a mutation. Put it on a query field',
    ],
    [beside('type Shelf { b: [Book] @find }'), '@find', 'on Shelf.b: Shelf has no entity.'],
    [beside('interface Shelf { b: [Book] @find }'), '@find', 'Put it on each type that implements it.'],
    [
      beside('extend type Book { b: Author @find }'),
      '@find',
      'a to-one relation loads by itself. Remove it.',
    ],
    [beside('extend type Book @find'), '@find', 'cannot stand on Book. Put it on a field.'],
    ['type Query { a: [[Book]] @find }', '@find', 'it gives a list of lists.'],
    ['type Query { a: Int @find }', '@find', 'Int has no fields.'],
    ['type Query { a: [U] @find } union U = Book', '@find', 'U is a union.'],
    ['type Query { a: NoteConnection @find } type Note { id: ID }', '@find', 'no entity named Note. Add it'],
    ['type Query { a: BokConnection }', 'BokConnection', 'Unknown type "BokConnection".'],
    [
      'type Query { a(id: ID!): Book @find(sort: "id") }',
      'sort',
      '`sort` in @find on Query.a would do nothing',
    ],
    ['type Query { a(id: ID!): Book @find(maxSize: 100) }', 'maxSize', 'it gives one row. Remove it'],
    ['type Query { a(after: Int): BookConnection @find }', 'after', 'a cursor is text. Make it a String.'],
    [
      list('search: "title"', '(search: String)'),
      'search: S',
      'which `search` in @find would add. Remove one',
    ],
    [list('sort: "title"', '(orderBy: [Genre])'), 'orderBy', 'which `sort` in @find would add.'],
    [list('maxSize: 1', '(id: [ID])'), 'id', 'Query.a(id:): it is a list'],
    [`${list('maxSize: 1', '(by: By)')} input By { id: ID }`, 'by', 'it is an input object'],
    [list('maxSize: 1', '(limit: Float)'), 'limit', 'Make it an Int.'],
    [list('maxSize: 1', '(first: Int, limit: Int)'), 'limit', '`first` gives the number of rows already.'],
    [list('maxSize: 0'), '0', 'Invalid maxSize 0 in @find on Query.a. Write a number, 1 or more.'],
    [list('filters: "id"'), 'filters', 'Did you mean filter?'],
    [list('filter: []'), '[]', 'Empty `filter` in @find on Query.a. List at least one path'],
    [list('sort: ["id", "a..b"]'), '"a..b"', 'Invalid sort "a..b" in @find on Query.a. Write a name'],
    [list('search: ""'), '""', 'Invalid search ""'],
    [list('search: ["title","title" ]'), '"title" ', 'It is listed twice.'],
    [list('filter: "author.nam"'), '"author', 'Author has no field nam. Did you mean name?'],
    [list('filter: "title.size"'), '"title', 'Book.title has no fields. End the path there.'],
    [list('filter: ["author", "author.name"]'), '"author"', 'Name its key, such as "author.id".'],
    [`${list('filter: "tags"')} extend type Book { tags: [String] }`, '"tags', 'Book.tags is a list'],
    [
      `${list('filter: "next"')} extend type Book { next: BookConnection }`,
      '"next',
      'Book.next is a list. Go on',
    ],
    [`${list('filter: "or"')} extend type Book { or: Int }`, '"or', '`where` has an `or` of its own.'],
    [list('sort: ["author.name", "authorName"]'), '"authorName', 'would both be AUTHOR_NAME.'],
    [list('order: "title down"'), '"title', 'Invalid order "title down"'],
    [list('order: "title,"'), '"title', 'Write paths, each with asc or desc'],
    [list('order: "id, id desc"'), '"id', 'It has id twice.'],
  ])('%s', async (sdl, at, message) => {
    const lines = await problems(library(sdl));
    expect(lines).toEqual([expect.stringContaining(message)]);
    expect(lines[0].split(' ')[0]).toBe(`typeDefs.0:1:${sdl.indexOf(at) + 1}`);
  });

  test('a resolver beside it, a subscription, and a @find that is in no SDL', async () => {
    const resolvers = { Query: { a: () => [] }, Subscription: { b: { subscribe() {} } } };
    expect(
      await problems(
        library('type Query { a: [Book] @find } type Subscription { b: Book @find }', { resolvers }),
      ),
    ).toEqual(
      expect.arrayContaining([
        'typeDefs.0:1:24  Query.a has both @find and a resolver. Keep one.',
        expect.stringContaining('on Subscription.b: it is a subscription.'),
      ]),
    );
    const add = (field) => ({ ...field, extensions: { directives: { find: {} } } });
    const transforms = [(schema) => mapSchema(schema, { [MapperKind.QUERY_ROOT_FIELD]: add })];
    expect(await problems(library('type Query { a: [Book] }', { transforms }))).toEqual([
      expect.stringContaining('on Query.a: it is not in the SDL'),
    ]);
  });
});
