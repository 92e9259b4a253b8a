import { expect, test } from '@jest/globals';
import { problems, start } from '../support/server.js';

const FORM = 'Write a positive number and a unit, such as "500ms", "30s", "5m", "2h" or "1d".';
const project = (args) => ({
  typeDefs: `input Filter { email: String, tags: [String] }
type Query { a(id: ID, count: Int, filter: Filter, filters: [Filter]): Int @public
@rateLimit(${args}) }`,
});

test.each([
  ['window', '"1 minuet"', FORM],
  ['window', '"60"', FORM],
  ['window', '"0s"', FORM],
  ['max', '-1', 'Write a number of calls, or 0 to refuse every call.'],
  ['identityArgs', '"idd"', 'Query.a has no argument "idd". Did you mean id?'],
  ['identityArgs', '"filter.emial"', 'Filter has no field "emial". Did you mean email?'],
  ['identityArgs', '"count.x"', 'Int has no field "x".'],
  [
    'identityArgs',
    '"filters.email"',
    '[Filter] is a list, and has no field "email". Name the whole list, or an item by its index.',
  ],
  ['arrayLengthField', '"filterss"', 'Query.a has no argument "filterss". Did you mean filters?'],
  ['arrayLengthField', '"count"', 'Int has no length. Name a list.'],
])('%s: %s stops start-up, with its place and a remedy', async (name, value, remedy) => {
  const lines = await problems(project(`${name}: ${value}`));
  expect(lines.map((line) => line.replace(/^.*?:(?=\d+:\d+ )/, ''))).toEqual([
    `3:${14 + name.length}  Invalid ${name} ${value} in @rateLimit on Query.a. ${remedy}`,
  ]);
});

test('every problem is listed at once', async () => {
  expect(await problems(project('max: -1, window: "soon", identityArgs: ["x", "y"]'))).toHaveLength(4);
});

test('on a type, a path must fit one field, and a problem is listed once', async () => {
  const on = (name) => ({
    typeDefs: `type Query @public @rateLimit(identityArgs: ["${name}"]) { a(id: ID): Int  b: Int }`,
  });
  const server = await start(on('id'));
  expect(await server.execute('{ a b }')).toMatchObject({ data: { a: null, b: null } });
  expect(await problems(on('ip'))).toEqual([
    expect.stringContaining('Query has no argument "ip". Did you mean id?'),
  ]);
});

test('a null among identityArgs stops start-up', async () => {
  expect(await problems(project('identityArgs: ["id", null]'))).toEqual([
    expect.stringContaining('identityArgs'),
  ]);
});
