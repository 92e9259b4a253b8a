import { expect, test } from '@jest/globals';
import { compare } from '../../src/cli/check/compare.js';
import { asText, reportPage } from '../../src/cli/check/pages.js';
import { reportShape } from '../../src/cli/check/report.js';
import { survey } from '../../src/cli/check/survey.js';
import { defineApi } from '../../src/server/definition.js';
import { sampleQuery } from '../../src/server/explorer/samples.js';
import { start } from '../support/server.js';
import { library } from './schema-project.js';

const BOOKS = `type Query {
  book(id: ID!): Book @find
  "In stock."
  books(genre: Genre): BookConnection! @public
    @find(filter: ["priceCents", "author.name"], sort: "title", search: ["title", "author.name"], order: "title desc, id")
}`;

/** The report of `check`, as it is after being saved and read. */
async function reportOf(sdl) {
  return reportShape.parse(JSON.parse(JSON.stringify(survey(await defineApi(library(sdl), '.')))));
}

test('check lists what each @find may do, and its expanded schema', async () => {
  const report = await reportOf(BOOKS);
  expect(report.places['Query.books'].find).toEqual({
    by: ['genre'],
    filter: ['author.name', 'priceCents'],
    sort: ['title'],
    search: ['author.name', 'title'],
    order: 'title desc, id',
    maxSize: 100,
  });
  expect(report.schema).toContain('input QueryBooksWhere {');
  expect(asText(reportPage(report))).toContain(`Fields with @find
  FIELD        ROWS
  Query.book   by id
  Query.books  by genre; filters author.name, priceCents; sorts title; searches author.name, title; in order of title desc, id; at most 100
`);
  expect(JSON.stringify(await reportOf('type Query { books: [Book] }'))).not.toContain('find');
});

test.each([
  ['@find', '@find(maxSize: 101)', ['loosened: @find at most 100 -> @find at most 101']],
  ['@find', '@find(maxSize: 99)', ['changed: @find at most 100 -> @find at most 99']],
  ['', '@find', ['changed: no @find -> @find at most 100']],
  ['@find', '', ['changed: @find at most 100 -> no @find']],
  ['@find(search: ["title", "genre"])', '@find(search: ["genre", "title"])', []],
  [
    '@find(search: "title")',
    '@find(search: "genre")',
    ['changed: @find searches title; at most 100 -> @find searches genre; at most 100'],
  ],
])('check compares %s with %s', async (before, after, expected) => {
  const report = (directive) => reportOf(`type Query { books(first: Int): [Book] ${directive} }`);
  const findings = compare(await report(before), await report(after));
  expect(findings.map((each) => `${each.kind}: ${each.before} -> ${each.after}`)).toEqual(expected);
});

test('the estimate uses the default size and the cap of a @find', async () => {
  const sdl = `type Query {
    list(limit: Int = 3): [Book] @find(maxSize: 40)
    page: BookConnection @find
    small: BookConnection @find(maxSize: 8)
    few: [Book] @find @listSize(assumedSize: 2)
  }`;
  const server = await start(library(sdl, { limits: { budget: '100000/hour' } }));
  const expected = {
    'list { id }': 3,
    'list(limit: null) { id }': 40,
    'list(limit: 1000000) { id }': 40,
    'page { nodes { id } }': 1 + 20,
    'page(last: 1000000) { nodes { id } }': 1 + 100,
    'small { nodes { id } }': 1 + 8,
    'few { id }': 2,
    'few(first: 1000000) { id }': 100,
  };
  const estimates = {};
  for (const field of Object.keys(expected))
    estimates[field] = (await server.execute(`{ ${field} }`)).extensions?.cost.estimate;
  expect(estimates).toEqual(expected);
});

test('a description says what is searched, the default order and the cap', async () => {
  const { book, books } = (await start(library(BOOKS))).schema.getQueryType().getFields();
  expect([book.description, books.description]).toEqual([
    '**Access:** `public`',
    'In stock.\n\n**Rows:** `searches author.name, title; in order of title desc, id; at most 100`\n\n**Access:** `public`',
  ]);
});

test("a sample query asks for a connection's rows, unless they are guarded", async () => {
  const sample = async (sdl) => sampleQuery((await defineApi(library(sdl), '.')).schema);
  expect(await sample(BOOKS)).toBe('{ books { nodes { id title priceCents } } }');
  expect(await sample(`${BOOKS} extend type Book @auth`)).toBe('{ __typename }');
});
