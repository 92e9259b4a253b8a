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

test.each([
  ['key: "team", by: CALLER', '`key` and `by` both say who shares an allowance'],
  ['key: "teem"', 'limits.keys has no such function. Did you mean team?'],
  ['key: "constructor"', 'limits.keys has no such function. Add it there.'],
  ['burst: 3', 'SLIDING_WINDOW has no burst'],
  ['burst: 0, algorithm: TOKEN_BUCKET', 'Write 1 or more'],
  ['bucket: "a\\"b"', 'Write a letter'],
  ['bucket: "budget"', 'belongs to a limit of the configuration'],
  ['tiers: [{ role: ADMN, max: 1 }]', 'Unknown role ADMN'],
  ['tiers: [{ role: ADMIN }]', 'Missing argument `max`'],
  ['tiers: [{ role: ADMIN, max: -1 }]', 'Invalid tiers -1'],
  ['tiers: [{ role: USER, max: 1 }, { role: USER, max: 2 }]', 'This role has two tiers'],
  ['tiers: [{ role: ADMIN, max: 1 }], exempt: [USER]', 'This role is exempt'],
  ['algorithm: CONCURRENT, count: FAILURE', 'gives its place back however it ends'],
  ['algorithm: CONCURRENT, uncountRejected: false', 'holds no CONCURRENT place'],
  ['algorithm: CONCURRENT, window: "100ms"', 'the length of a lease'],
  ['wait: "5"', FORM],
  ['wait: "30s"', "An operation's deadline is 30s"],
  ['wait: "1s", uncountRejected: false', 'waiting would use up the turn'],
  ['local: true, onOutage: DENY', 'has no store that can be away'],
])('%s stops start-up', async (args, remedy) => {
  const lines = await problems({ ...project(args), limits: { keys: { team: () => 'a' } } });
  expect(lines).toEqual([expect.stringMatching(/:3:\d+ {2}/)]);
  expect(lines[0]).toContain(remedy);
});

test('the fields of a bucket must agree on its terms, and a field draws on it in one way', async () => {
  const typeDefs = `type Query @public {
    a(id: ID): Int @rateLimit(bucket: "b", window: "1m")
    same: Int @rateLimit(bucket: "b", window: "60s", message: "Slow down.", count: SUCCESS)
    other(id: ID): Int @rateLimit(bucket: "b", max: 6, identityArgs: ["id"])
    twice: Int @rateLimit(bucket: "b") @rateLimit(bucket: "b", count: FAILURE)
  }`;
  expect(await problems({ typeDefs })).toEqual([
    expect.stringContaining('The bucket "b" differs in max, identityArgs between Query.a and Query.other.'),
    expect.stringContaining('Query.twice draws on the bucket "b" in two ways.'),
  ]);
});

test.each([
  [{ default: '100' }, 'Write a number and a period'],
  [{ default: ['1/s', '100/minuet'] }, 'Write a number and a period'],
  [{ default: { rate: '1/s', bye: 'IP' } }, 'Did you mean by?'],
  [{ default: { rate: '1/s', algorithm: 'CONCURRENT' } }, 'algorithm'],
  [{ default: { max: 5 } }, 'limits.default needs either `rate`, or `max` and `window`.'],
  [{ default: [{ rate: '1/s', max: 5 }] }, 'limits.default.0 needs either'],
  [{ default: { rate: '1/s', exempt: ['ADMN'] } }, 'There is no such role. Did you mean ADMIN?'],
  [{ budget: { rate: '1/s', tiers: [{ role: 'ADMN', max: 2 }] } }, 'Invalid tiers "ADMN" in limits.budget.'],
  [{ budget: ['1/s'] }, 'Write a number and a period'],
  [{ keys: { team: 'id' } }, 'Expected a function.'],
])('limits: %j stops start-up', async (limits, remedy) => {
  expect(await problems({ ...project('max: 1'), limits })).toEqual([expect.stringContaining(remedy)]);
});
