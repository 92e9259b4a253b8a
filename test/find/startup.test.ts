// What stops start-up once finders meet their entities. The faults that the SDL alone shows are in schema.test.ts.
import { describe, expect, test } from '@jest/globals';
import { problems, start } from '../support/server.js';
import { printedWarnings } from '../support/warnings.js';
import { entity, shopEntities } from './project.js';

/** `field` is the first line of the SDL, after `type Query { `. */
function project(field, { author = '', name = '', book = '', more = '' } = {}) {
  return {
    typeDefs: `type Query { ${field} }
      type Author ${author} { id: ID!  name: String ${name}  fame: Int }
      type Book ${book} { id: ID!  title: String  blurb: String  author: Author ${more} }`,
    resolvers: { Book: { blurb: () => '' }, Author: { fame: () => 0 } },
    entities: shopEntities(),
    policies: { isKnown: () => true },
    auth: { default: 'public' },
  };
}

/** The one problem must stand where `at` does in the field, and say each of `words`. */
async function expectRefusal(field, at, words, options?) {
  const [line, ...others] = await problems(project(field, options));
  expect([line.match(/\d+:\d+/)?.[0], others]).toEqual([`1:${14 + field.indexOf(at)}`, []]);
  for (const word of words) expect(line).toContain(word);
}

describe('@find stops start-up', () => {
  test.each([
    ['books(titel: String): [Book] @find', 'titel', ['Query.books', 'titel', 'Did you mean title?']],
    ['books(tags: ID): [Book] @find', 'tags', ['Query.books', 'tags']],
    ['books: [Book] @find(filter: ["title", "blurb"])', '"blurb"', ['Query.books', 'blurb']],
    ['books: [Book] @find(filter: ["author.fame"])', '"author.fame"', ['Author', 'fame']],
    ['books: [Book] @find(sort: ["author.nmae"])', '"author.nmae"', ['nmae', 'Did you mean name?']],
    ['books: [Book] @find(sort: ["tags.label"])', '"tags.label"', ['tags', 'to-many']],
    ['books: [Book] @find(sort: ["isbn.length"])', '"isbn.length"', ['isbn']],
    ['books: [Book] @find(search: ["summary"])', '"summary"', ['summary']],
    ['books: [Book] @find(search: ["isSigned"])', '"isSigned"', ['no column of text']],
    ['books(isSigned: String): [Book] @find', 'isSigned', ['Make it a Boolean']],
    ['books(title: Boolean): [Book] @find', 'title', ['No Boolean equals']],
    ['books: [Book] @find(search: ["author"])', '"author"', ['author']],
    ['books: [Book] @find(order: "title, year desc")', '"title, year', ['year']],
  ])('for a name that is no column: %s', (field, at, words) => expectRefusal(field, at, words));

  test.each([
    'book: Book',
    'book(title: String!): Book',
    'book(id: ID): Book',
    'book(isbn: String, title: String!): Book',
  ])('for one row without a unique key: %s', (field) =>
    expectRefusal(`${field} @find`, '@find', ['Query.book', 'unique']),
  );

  test('for a relation whose own order is not of columns, unless `order` replaces it', async () => {
    const shelves = (find) => ({
      typeDefs: `type Query { shelves: [Shelf] @find }  type Shelf { boxes: [Box] ${find} }  type Box { id: ID! }`,
      entities: [
        entity('Shelf', {
          boxes: { kind: '1:m', entity: 'Box', mappedBy: 'shelf', orderBy: { area: 'asc' } },
        }),
        entity('Box', {
          area: { type: 'integer', formula: '2 * 3' },
          shelf: { kind: 'm:1', entity: 'Shelf' },
        }),
      ],
      auth: { default: 'public' },
    });
    expect(await problems(shelves('@find'))).toEqual([
      expect.stringMatching(/1:66 .*Shelf\.boxes.*`order`.*Box\.area is not a column/),
    ]);
    await start(shelves('@find(order: "id")'));
  });

  const USES = ['filter', 'sort', 'search'].map(
    (option) => `books: [Book] @find(${option}: ["author.name"])`,
  );

  test.each(USES)('for a field on the path whose rule depends on the row: %s', async (field) => {
    for (const name of [
      '@auth(owner: "owner")',
      '@auth(anyOf: [{ requires: ADMIN }, { policy: "isKnown" }])',
    ])
      await expectRefusal(field, '"author.name"', ['Author.name'], { name });
    await expectRefusal(field, '"author.name"', ['Book.author'], { more: '@auth(tenant: "cost")' });
  });

  test('for an argument whose field’s rule depends on the row', () =>
    expectRefusal('books(author: ID): [Book] @find', 'author', ['Book.author'], {
      more: '@auth(owner: "isbn")',
    }));

  test.each(USES)('for a type on the path that has a policy: %s', (field) =>
    expectRefusal(field, '"author.name"', ['Author', 'policy'], { author: '@auth(policy: "isKnown")' }),
  );

  test.each([
    'books: BookConnection @find',
    'books(title: String): [Book] @find',
    'books: [Book] @find(filter: ["title"])',
    'books: [Book] @find(sort: ["title"])',
    'book(isbn: String!): Book @find',
  ])('for conditions, a sort or a count on a type that has a policy: %s', async (field) => {
    expect(await problems(project(field, { book: '@auth(policy: "isKnown")' }))).toEqual([
      expect.stringMatching(/\b1:\d+ .*Query\.book.*policy/),
    ]);
  });

  test('but not for a unique column, a property with no field, or a policy that is not on READ', async () => {
    const fields =
      'book(isbn: String!, title: String): Book @find  books(cost: Int): [Book] @find(sort: ["author.owner"], order: "isbn")';
    const server = await start(project(fields, { author: '@auth(policy: "isKnown", on: [UPDATE])' }));
    expect(await server.execute('{ book(isbn: "x") { id } books(cost: 1) { id } }')).toEqual({
      data: { book: null, books: [] },
    });
  });
});

test("a relation's arguments that nothing reads raise a warning, which strict only prints", async () => {
  const books = { kind: 'm:n', entity: 'Book' };
  await start({
    typeDefs: `type Query { shelves: [Shelf!]! @find } type Book { id: ID! }
      type Shelf {
        listed(first: Int, id: ID): [Book!]!
        searched(text: String): BookConnection!
        paged: BookConnection!
        found(id: ID): [Book!]! @find
        resolved(id: ID): [Book!]!
        whole: [Book!]!
      }`,
    resolvers: { Shelf: { resolved: () => [] } },
    entities: [
      entity('Book', {}),
      entity(
        'Shelf',
        Object.fromEntries(
          ['listed', 'searched', 'paged', 'found', 'resolved', 'whole'].map((name) => [name, { ...books }]),
        ),
      ),
    ],
    auth: { default: 'public' },
    strict: true,
  });
  expect(printedWarnings.flatMap((line) => /(Warning .*), so its rows/.exec(line)?.[1] ?? [])).toEqual([
    'Warning (ignored-argument): Nothing reads `first`, `id` on Shelf.listed',
    'Warning (ignored-argument): Nothing reads `text` on Shelf.searched',
  ]);
});
