import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import fc from 'fast-check';
import { conditionFor } from '../../src/auth/condition.js';
import { rootScopes } from '../../src/auth/narrow.js';
import { makeViewer } from '../../src/auth/viewers.js';
import { compare } from '../../src/cli/check/compare.js';
import { reportPage } from '../../src/cli/check/pages.js';
import { reportShape } from '../../src/cli/check/report.js';
import { survey } from '../../src/cli/check/survey.js';
import { defineApi } from '../../src/server/definition.js';

// These call the comparison itself: the command would take a second for each case.

const apiOf = (config) =>
  defineApi(
    { policies: { p: () => true }, ...(typeof config === 'string' ? { typeDefs: config } : config) },
    '.',
  );
const saved = (api) => reportShape.parse(JSON.parse(JSON.stringify(survey(api))));

async function changes(before, after) {
  const findings = compare(saved(await apiOf(before)), survey(await apiOf(after)));
  return findings.map(({ kind, where, detail }) => [kind, where, detail].filter(Boolean).join(' | '));
}

const field = (directives) => `type Query { a(x: ID, y: [ID]): Int ${directives} }`;
const limited = (...limits) => field(`@public ${limits.map((args) => `@rateLimit(${args})`).join(' ')}`);
const note = (directives, name = 'Note') => ({
  typeDefs: `type Query { a: Note @public } type Note ${directives} { id: ID }`,
  entities: [new EntitySchema({ name, properties: { id: { type: 'number', primary: true } } })],
});
const plainNote = (directives, manual) => ({ ...note(directives), entities: [], auth: { manual } });
const behindAdmin = 'type Query { a: Note @auth(requires: ADMIN) } type Note { id: ID }';
const withRoles = (roles, directives) => ({ roles, typeDefs: field(directives) });
const guardedInput = (text) => `type Query { a(i: I): Int @public } input I { all: Boolean ${text} }`;
const json = (value) => `scalar J type Query { a(j: J = { b: ${value} }): Int @public }`;

test.each([
  [field('@auth'), field('@public'), ['widened | Query.a | anonymous']],
  [field('@public'), field('@auth'), ['tightened | Query.a']],
  [field('@auth'), field('@public @auth(dryRun: true)'), ['widened | Query.a | anonymous']],
  [field('@auth'), field('@auth @auth(scopes: ["s"], dryRun: true) @rateLimit(dryRun: true)'), []],
  [field('@public @auth(dryRun: true)'), field('@auth'), ['tightened | Query.a']],
  [limited('max: 1'), limited('max: 1, dryRun: true'), [expect.stringMatching(/^loosened \| Query.a/)]],
  [field('@auth(requires: USER)'), field('@auth(requires: ADMIN, mfa: true)'), ['tightened | Query.a']],
  [field('@auth(requires: [USER, ADMIN], mfa: true)'), field('@auth(mfa: true) @auth(requires: USER)'), []],
  [
    field('@auth(tenant: "args.x", requires: ADMIN)'),
    field('@auth(tenant: "args.x") @auth(requires: ADMIN)'),
    ['widened | Query.a | role ADMIN, member in tenant args.x'],
  ],
  [field('@auth'), field('@auth(scopes: ["s"])'), ['widened | Query.a | API key or resource token, scope s']],
  [note('@auth'), note('@auth(on: [READ, CREATE, UPDATE])'), ['widened | Note (delete) | anonymous']],
  [
    note('@auth(on: READ)'),
    note('@auth(on: READ)', 'Row'),
    ['widened | Note | whoever a resolver lets read or count the rows'],
  ],
  [
    note('@auth'),
    plainNote('@auth', ['Note']),
    [
      'widened | Note | whoever a resolver lets read or count the rows',
      'changed | Note | now enforced by its resolvers',
    ],
  ],
  [
    plainNote('@auth(on: [READ, DELETE])', ['Note']),
    plainNote('@auth(on: READ)', []),
    ['widened | Note (delete) | anonymous', 'changed | Note | no longer enforced by its resolvers'],
  ],
  [guardedInput('@auth'), guardedInput(''), ['widened | I.all | anonymous']],
  [
    guardedInput('= false @auth'),
    guardedInput('= true @auth'),
    ['widened | I.all | whoever leaves it out gets the new value'],
  ],
  [
    { typeDefs: field(''), auth: { default: 'authenticated' } },
    { typeDefs: field(''), auth: { default: 'public' } },
    ['widened | Query.a | anonymous'],
  ],
  [
    withRoles({ A: {}, B: {} }, '@auth(requires: A)'),
    withRoles({ A: {}, B: { includes: ['A'] } }, '@auth(requires: A)'),
    ['widened | Query.a | role B', 'changed | role B'],
  ],
  [
    withRoles({ A: {} }, '@auth(scopes: ["s"])'),
    withRoles({ A: { scopes: ['s'] } }, '@auth(scopes: ["s"])'),
    ['widened | Query.a | role A', 'changed | role A'],
  ],
  [
    behindAdmin,
    `${behindAdmin} extend type Query { b: Page @auth } type Page { notes: [Note] }`,
    ['widened | Page.notes -> Note | anyone signed in', 'added | Page', 'added | Query.b'],
  ],
  [behindAdmin, `${behindAdmin} type Mutation { b: Note @auth(requires: ADMIN) }`, ['added | Mutation.b']],
  [
    field('@public @cacheControl(maxAge: 5, scope: PRIVATE)'),
    field('@public @cacheControl(maxAge: 5)'),
    ["widened | Query.a | one caller may get another's answer"],
  ],
  [
    field('@public @cacheControl(maxAge: 5)'),
    field('@public @cacheControl(maxAge: 9)'),
    ['changed | Query.a'],
  ],
  [limited('max: 5'), limited(), ['loosened | Query.a']],
  [limited('window: "1m"'), limited('window: "60s", message: "Slow down"'), []],
  [limited('max: 60, window: "1m"'), limited('max: 600, window: "1h"'), ['loosened | Query.a']],
  [limited('max: 60, window: "1m"'), limited('max: 1, window: "1s"'), ['tightened | Query.a']],
  [limited('max: 10, window: "1m"'), limited('max: 6, window: "40s"'), ['loosened | Query.a']],
  [limited('max: 5'), limited('max: 5', 'max: 50, window: "1d"'), ['tightened | Query.a']],
  [limited('max: 5'), limited('identityArgs: ["x"]'), ['loosened | Query.a']],
  [limited('max: 5'), limited('tiers: [{ role: ADMIN, max: 6 }]'), ['loosened | Query.a']],
  [limited('max: 5'), limited('tiers: [{ role: USER, max: 4 }]'), ['tightened | Query.a']],
  [limited('max: 0'), limited('max: 0, exempt: [ADMIN]'), ['loosened | Query.a']],
  [limited('exempt: [USER]'), limited('exempt: [ADMIN]'), ['tightened | Query.a']],
  [limited('bucket: "b"'), limited('max: 5'), ['loosened | Query.a']],
  [limited('period: MONTH'), limited('period: MONTH, max: 4'), ['tightened | Query.a']],
  [limited('period: MONTH'), limited('period: DAY'), ['loosened | Query.a']],
  [limited('period: DAY'), limited('period: MONTH'), ['tightened | Query.a']],
  [limited('period: WEEK'), limited('period: MONTH'), ['loosened | Query.a']],
  [limited('period: MONTH, max: 30'), limited('period: DAY, max: 1'), ['loosened | Query.a']],
  [limited('period: DAY'), limited('window: "1d"'), ['loosened | Query.a']],
  [limited('max: 5'), limited('local: true'), ['loosened | Query.a']],
  [limited('max: 5'), limited('onOutage: ALLOW'), ['loosened | Query.a']],
  [limited('max: 5'), limited('count: FAILURE'), ['loosened | Query.a']],
  [{ typeDefs: limited(), limits: { default: '9/minute' } }, limited(), ['loosened | (limits.default)']],
  [limited(), { typeDefs: limited(), limits: { budget: '9/minute' } }, ['tightened | (limits.budget)']],
  [
    { typeDefs: limited(), limits: { default: { max: 9, period: 'MONTH' } } },
    { typeDefs: limited(), limits: { default: { max: 9, period: 'MONTH', except: ['Query.a'] } } },
    ['loosened | (limits.default)'],
  ],
  [
    { typeDefs: limited(), limits: { budget: { rate: '9/minute', except: ['Query.a'] } } },
    { typeDefs: limited(), limits: { budget: '9/minute' } },
    ['tightened | (limits.budget)'],
  ],
  [limited('by: IP'), limited('by: CALLER'), ['loosened | Query.a']],
  [limited('by: IP'), limited('by: EVERYONE'), ['tightened | Query.a']],
  [limited('arrayLengthField: "y"'), limited('max: 5'), ['loosened | Query.a']],
  [limited('uncountRejected: false'), limited('max: 5'), ['loosened | Query.a']],
  [
    field('@public'),
    'type Query { a(x: ID): Int @public }',
    ['breaking | schema | Query.a arg y was removed.'],
  ],
  [
    field('@public'),
    `${field('')} schema { query: Root } type Root { b: Int @public }`,
    ['breaking | schema | The query type changed from Query to Root.', 'added | Root.b'],
  ],
  [json(1), json(2), [expect.stringMatching(/^changed \| schema \| Query.a arg j has changed defaultValue/)]],
])('change %#: from %p to %p', async (before, after, expected) => {
  expect(await changes(before, after)).toEqual(expected);
});

test('the report does not depend on the order or the descriptions of the SDL', async () => {
  const one =
    'type Query { "B" b: Int @auth(scopes: ["y", "x"]) @auth(mfa: true) a: T @public } type T { a: Int }';
  const two =
    'type T { a: Int } type Query { a: T @public b: Int @auth(mfa: true) @auth(scopes: ["x", "y"]) }';
  expect(JSON.stringify(survey(await apiOf(one)))).toBe(JSON.stringify(survey(await apiOf(two))));
});

test('the report says how the rules of each type are enforced', async () => {
  const config = note('implements Node');
  const typeDefs = `${config.typeDefs} interface Node @auth { id: ID }
    type Own @auth(on: DELETE) { id: ID } type Plain @auth { id: ID }`;
  const { tables } = reportPage(saved(await apiOf({ ...config, typeDefs, auth: { manual: ['Own'] } })));
  expect(tables.find(({ title }) => title === 'Types').rows).toEqual([
    ['Node', 'on each of its types', 'signed in', '', '', ''],
    ['Note', 'on rows', 'signed in', 'signed in', 'signed in', 'signed in'],
    ['Own', 'by its resolvers', 'no rule', 'no rule', 'no rule', 'signed in'],
    ['Plain', 'on output only', 'signed in', '', '', ''],
  ]);
});

test('a report from before auth.manual gives no findings for a type with no entity', async () => {
  const current = survey(await apiOf(plainNote('@auth(owner: "id")', undefined)));
  const places = { Note: { rules: [{ owner: 'id' }] }, 'Note.id': {}, Query: {}, 'Query.a': {} };
  expect(JSON.stringify(current.places)).toBe(JSON.stringify(places));
  expect(compare(reportShape.parse({ ...current, places }), current)).toEqual([]);
});

test('a report of version 1 still opens', async () => {
  const report = reportShape.parse({
    format: 'gatewright-check',
    version: 1,
    roles: [{ name: 'A', includes: [], scopes: ['s'] }],
    places: {
      Query: {},
      'Query.a': {
        rules: [{ anyOf: [{ requires: ['A'] }, { scopes: ['s'] }] }],
        narrowScopes: ['s'],
        limits: [{ max: 5, windowMs: 60000, algorithm: 'SLIDING_WINDOW', by: 'CALLER' }],
        cache: { maxAge: 5 },
      },
    },
    schema: ['type Query {', '  a(x: ID, y: [ID]): Int', '}'],
  });
  const directives = '@auth(anyOf: [{ requires: A }, { scopes: ["s"] }]) @rateLimit @cacheControl(maxAge: 5)';
  expect(compare(report, survey(await apiOf(withRoles({ A: { scopes: ['s'] } }, directives))))).toEqual([]);
});

const subsets = (items) => items.reduce((all, item) => all.flatMap((some) => [some, [...some, item]]), [[]]);

/** Every caller that the generated rules can tell apart. */
const CALLERS = subsets(['s', 't']).flatMap((scopes) =>
  subsets(['owner', 'policy', 'mfa']).flatMap((held) =>
    [undefined, ...subsets(['A', 'B'])].flatMap((there) =>
      [
        ...subsets(['A', 'B']).map((roles) => ({ roles })),
        { narrow: true },
        { resource: { type: 'T', id: 'r' } },
      ].map((kind) => ({
        input: {
          id: 'me',
          scopes,
          mfa: held.includes('mfa'),
          tenants: there ? { team: there } : {},
          ...kind,
        },
        args: { o: held.includes('owner') ? 'me' : 'other', t: 'team', r: 'r', p: held.includes('policy') },
      })),
    ),
  ),
);

function isMet(condition, args) {
  if (typeof condition === 'boolean') return condition;
  if (condition.kind === 'policy') return args.p;
  if (condition.kind === 'match') return condition.ids.includes(args[condition.path.steps[0]]);
  return condition.of[condition.kind === 'all' ? 'every' : 'some']((part) => isMet(part, args));
}

/** For each root field, whether the server's own rules admit each caller, the anonymous one first. */
function admitted({ roles, rules, sites }) {
  const viewers = CALLERS.map(({ input }) => makeViewer(input, roles));
  return sites.map(({ field }) => {
    const own = rules.fields.get(field)?.rules ?? [];
    const opens = rootScopes(rules).get(field) ?? [];
    const counted = (viewer) =>
      viewer.narrow && !opens.some((scope) => viewer.scopes.includes(scope)) ? null : viewer;
    return [
      own.length === 0,
      ...viewers.map((viewer, at) => isMet(conditionFor(own, counted(viewer)), CALLERS[at].args)),
    ];
  });
}

test('no widening is ever called safe', async () => {
  const conditions = [
    'requires: A',
    'requires: B',
    'requires: [A, B]',
    'scopes: ["s"]',
    'scopes: ["t"]',
    'scopes: ["s", "t"]',
    'owner: "args.o"',
    'tenant: "args.t"',
    'tenant: "args.t", requires: A',
    'tenant: "args.t", requires: B',
    'resource: "args.r", scopes: ["s"]',
    'policy: "p"',
    'mfa: true',
    'mfa: false',
  ];
  const { rule } = fc.letrec((tie) => ({
    rule: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom(...conditions),
      fc
        .array(tie('rule'), { minLength: 1, maxLength: 3 })
        .map((rules) => `anyOf: [${rules.map((each) => `{ ${each} }`)}]`),
    ),
  }));
  const rules = fc.array(rule, { maxLength: 2 });
  const scopes = fc.subarray(['s', 't']);
  const roles = fc.record({
    A: fc.record({ includes: fc.subarray(['B']), scopes }),
    B: fc.record({ scopes }),
  });
  // Each field keeps some rules, and swaps others.
  const fields = fc.array(fc.tuple(rules, rules, rules), { minLength: 20, maxLength: 20 });
  const seen = { widenings: 0, tightenings: 0 };

  await fc.assert(
    fc.asyncProperty(fields, roles, fc.option(roles, { freq: 2 }), async (triples, oldRoles, newRoles) => {
      const [before, after] = await Promise.all(
        [oldRoles, newRoles ?? oldRoles].map((each, side) => {
          const lines = triples.map(([kept, ...own], at) => {
            const directives = [...kept, ...own[side]].map((args) => `@auth(${args})`).join(' ');
            return `f${at}(o: ID, t: ID, r: ID): Int ${directives || '@public'}`;
          });
          return apiOf({ roles: each, typeDefs: `type Query { ${lines.join('\n')} }` });
        }),
      );
      const findings = compare(saved(before), survey(after));
      const [had, has] = [admitted(before), admitted(after)];
      for (const [at, row] of has.entries()) {
        const kind = findings.find(({ where }) => where === `Query.f${at}`)?.kind;
        if (kind === 'tightened') seen.tightenings++;
        if (!row.some((passes, caller) => passes && !had[at][caller])) continue;
        seen.widenings++;
        expect(kind).toBe('widened');
      }
    }),
    { seed: 3, numRuns: 40 },
  );
  expect(Math.min(seen.widenings, seen.tightenings)).toBeGreaterThan(100);
}, 120_000);

test.each([
  ['', '= { all: true }', true],
  ['= { all: true }', '', true],
  ['= { and: [{}] }', '= { and: [{ all: true }] }', true],
  ['', '= { all: false }', false],
  ['= { all: true, n: 1 }', '= { all: true, n: 2 }', false],
])('a default that holds a guarded field, from %p to %p', async (before, after, isWidened) => {
  const sdl = (text) => `type Query { a(o: O ${text}): Int @public }
    input O { n: Int, all: Boolean = false @auth, and: [I] } input I { all: Boolean @auth }`;
  expect((await changes(sdl(before), sdl(after))).filter((line) => line.startsWith('widened'))).toEqual(
    isWidened ? ['widened | Query.a(o:) | whoever leaves it out gets the new value'] : [],
  );
});

test('a rule that opens to tenant keys is widened, though it admits fewer people', async () => {
  const notes = (rule, fields = []) => ({
    typeDefs: `type Query @auth { a: Note, b: Int } type Note @auth(${rule}) { id: ID, org: ID, by: ID }`,
    accounts: { tenantKeys: { fields } },
    auth: { identify() {} },
  });
  const [own, shared] = ['owner: "by"', 'owner: "by", tenant: "org"'];
  expect(await changes(notes(own), notes(shared, ['Query.b']))).toEqual([
    "widened | Note | a tenant's key",
    "widened | Query.a | a tenant's key",
    "widened | Query.b | a tenant's key",
    'tightened | Note',
  ]);
  expect(await changes(notes(shared), notes(shared))).toEqual([]);
  const { tables } = reportPage(saved(await apiOf(notes(shared))));
  expect(tables.find(({ title }) => title === 'Open to tenant keys').rows).toEqual([
    ['Note', 'read'],
    ['Query.a', 'call'],
  ]);
});

test('the report lists dry runs apart from what is enforced', async () => {
  const api = await apiOf(field('@public @auth(mfa: true, dryRun: true) @rateLimit(max: 2, dryRun: true)'));
  const { summary, tables } = reportPage(saved(api));
  expect(summary).toBe('No problems: 1 root field, 1 public.');
  expect(tables[0].rows).toEqual([['Query.a', 'public', '', '']]);
  expect(tables.find(({ title }) => title.startsWith('Dry runs')).rows).toEqual([
    ['Query.a', 'second factor', '2 per 1m'],
  ]);
});
