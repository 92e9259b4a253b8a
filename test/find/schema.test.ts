import { describe, expect, test } from '@jest/globals';
import { isIntrospectionType, isSpecifiedScalarType, printType } from 'graphql';
import { start } from '../support/server.js';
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
});
