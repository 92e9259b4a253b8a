import { mkdtempSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { defineEntity, p } from '@mikro-orm/core';
import { buildSchema, parse } from 'graphql';
import * as support from '../support/server.js';
import { afterTest } from '../support/services.js';

const start = (config, options?) => support.start(config, { mode: 'dev', ...options });
const listen = (config, options?) => support.listen(config, { mode: 'dev', ...options });

const ann = { id: 'ann' };
const whys = (result) => (result.body ?? result).errors.map(({ extensions }) => extensions.why);
const refusedBy = (server) => server.logs.findLast(({ msg }) => msg === 'operation').refusedBy;

test("the log and dev's error name the rule, its file and line, and what failed in each alternative", async () => {
  const root = mkdtempSync(join(tmpdir(), 'why-'));
  afterTest(() => rmSync(root, { recursive: true }));
  mkdirSync(join(root, 'schema'));
  writeFileSync(
    join(root, 'schema/orders.graphql'),
    `type Query { order: Order @public }
     type Order {
       margin: Int @auth(anyOf: [{ requires: ADMIN }, { owner: "seller" }])
     }`,
  );
  const resolvers = { Query: { order: () => ({ margin: 12345, seller: 'the-seller' }) } };
  const server = await start({ typeDefs: 'schema/*.graphql', resolvers }, { root });

  const why = {
    reason:
      'The rule on Order.margin refuses the call: no alternative holds (the viewer lacks the role ADMIN; the viewer is not the owner at "seller").',
    coordinate: 'Order.margin',
    check: 'field',
    rule: 'Order.margin',
    file: 'schema/orders.graphql',
    line: 3,
    failed: {
      condition: 'anyOf',
      of: [
        { condition: 'requires', roles: ['ADMIN'] },
        { condition: 'owner', path: 'seller' },
      ],
    },
  };
  expect(whys(await server.execute('{ order { margin } }', { viewer: ann }))).toEqual([why]);
  expect(refusedBy(server)).toEqual([{ kind: 'rule', code: 'FORBIDDEN', ...why }]);

  await server.execute('{ order { margin } }', { viewer: { id: 'the-seller' } });
  expect(refusedBy(server)).toBeUndefined();
});

test('a policy runs once for each row, and the line holds each reason once, and at most ten', async () => {
  let asked = 0;
  const names = Array.from({ length: 12 }, (_, at) => `f${at}`);
  const server = await start({
    typeDefs: `type Query { rows: [Row] @public }
      type Row { a: Int @auth(anyOf: [{ policy: "no" }, { policy: "yes", anyOf: [{ policy: "no" }] }])
        ${names.map((name) => `${name}: Int @auth(mfa: true)`).join(' ')} }`,
    resolvers: { Query: { rows: () => Array.from({ length: 50 }, () => ({})) } },
    policies: { no: () => (asked++, false), yes: () => true },
  });
  await server.execute('{ rows { a } }', { viewer: ann });
  expect(asked).toBe(100);
  const no = { condition: 'policy', policy: 'no' };
  expect(refusedBy(server)).toMatchObject([{ failed: { condition: 'anyOf', of: [no, no] } }]);

  const result = await server.execute(`{ rows { ${names.join(' ')} } }`, { viewer: ann });
  expect(refusedBy(server).map(({ rule }) => rule)).toEqual(names.slice(0, 10).map((name) => `Row.${name}`));
  expect(whys(result)[11].rule).toBe('Row.f11');
});

const SDL = 'type Query {\n a: Int @auth(requires: ADMIN) }';
const inline = { file: 'typeDefs', line: 2 };

test.each([
  ['inline SDL', { typeDefs: SDL }, ann, { ...inline, failed: { condition: 'requires' } }],
  ['a parsed document', { typeDefs: parse(SDL) }, ann, { rule: 'Query.a', file: undefined }],
  [
    'a schema built in code',
    { schema: buildSchema(SDL, { assumeValidSDL: true }) },
    ann,
    { rule: 'Query.a', file: undefined },
  ],
  [
    'a narrow credential',
    { typeDefs: SDL },
    { ...ann, narrow: true, scopes: ['x'] },
    { failed: { condition: 'narrow' } },
  ],
  [
    "Apollo's directives",
    { typeDefs: 'type Query {\n a: Int @requiresScopes(scopes: [["x", "y"]]) }' },
    { ...ann, scopes: ['x'] },
    { ...inline, failed: { condition: 'scopes', scopes: ['y'] } },
  ],
  [
    'auth.default',
    { typeDefs: 'type Query { a: Int }', auth: { default: 'authenticated' } },
    null,
    { rule: 'auth.default', failed: { condition: 'signed-in' }, hint: expect.stringContaining('@public') },
  ],
])('%s', async (_, config, viewer, expected) => {
  const server = await start(config);
  const [why] = whys(await server.execute('{ a }', { viewer }));
  expect({ file: undefined, ...why }).toMatchObject(expected);
});

test('rows: a write, authorize, a hidden reference, a filter, and a new tenant as the result', async () => {
  const Team = defineEntity({ name: 'Team', properties: { id: p.integer().primary(), lead: p.string() } });
  const Post = defineEntity({
    name: 'Post',
    properties: {
      id: p.integer().primary(),
      author: p.string(),
      score: p.integer(),
      team: () => p.manyToOne(Team),
    },
  });
  const server = await start({
    entities: [Team, Post],
    typeDefs: `type Team @auth(tenant: "id") { id: ID }
      type Post
        @auth(owner: "author", on: [UPDATE])
        @auth(policy: "never", on: [DELETE]) { id: ID, team: Team, score: Int @auth(mfa: true) }
      type Query { posts(score: Int): [Post!] @public @find }
      type Mutation { seed: Int @auth, edit: Int @auth, ask: Int @auth, addTeam: Team @auth, bare: Team @auth }`,
    policies: { never: () => false },
    resolvers: {
      Mutation: {
        seed: (_, __, { em, unguarded }) =>
          unguarded(
            () => void em.create(Post, { id: 1, author: 'the-author', score: 1, team: { id: 1, lead: 'x' } }),
          ),
        edit: async (_, __, { em }) => void ((await em.findOne(Post, 1)).score = 2),
        ask: async (_, __, { em, authorize }) => authorize('DELETE', await em.findOne(Post, 1)),
        addTeam: (_, __, { em, unguarded }) => unguarded(() => em.create(Team, { id: 2, lead: 'ann' })),
        bare: (_, __, { em }) => em.create(Team, { id: 3, lead: 'ann' }),
      },
    },
  });
  const viewer = { id: 'ann', tenants: { 9: ['USER'] } };
  expect((await server.execute('mutation { seed }', { viewer })).errors).toBeUndefined();
  const ask = async (query) => whys(await server.execute(query, { viewer }))[0];
  const tenant = { rule: 'Team', line: 1, failed: { condition: 'tenant', path: 'id' } };

  expect(await ask('mutation { edit }')).toMatchObject({
    check: 'write',
    action: 'UPDATE',
    line: 3,
    failed: { condition: 'owner', path: 'author' },
  });
  expect(await ask('mutation { ask }')).toMatchObject({
    check: 'authorize',
    action: 'DELETE',
    line: 4,
    failed: { condition: 'policy', policy: 'never' },
  });
  expect(await ask('{ posts { team { id } } }')).toMatchObject({
    ...tenant,
    check: 'reference',
    action: 'READ',
    coordinate: 'Post.team',
  });
  expect(await ask('{ posts(score: 1) { id } }')).toMatchObject({
    check: 'filter',
    rule: 'Post.score',
    failed: { condition: 'mfa' },
  });
  expect(await ask('mutation { addTeam { id } }')).toMatchObject({
    ...tenant,
    reason:
      'The rule on Team refuses the result of Mutation.addTeam: the viewer is not a member in the tenant at "id".',
    hint: expect.stringContaining('reidentify()'),
  });
  expect(await ask('mutation { bare { id } }')).toMatchObject({
    ...tenant,
    action: 'CREATE',
    hint: expect.stringContaining('unguarded'),
  });
  expect(JSON.stringify(server.logs)).not.toContain('the-author');
});

test("a subgraph's representation", async () => {
  const server = await start({
    typeDefs: `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])
      type Query { a: Int @public }
      type Note @key(fields: "id") @auth(owner: "author") { id: ID! }`,
    resolvers: { Note: { __resolveReference: ({ id }) => (id === '1' ? { id, author: 'bob' } : null) } },
  });
  const query = `{ _entities(representations: [{ __typename: "Note", id: "1" }, { __typename: "Note", id: "2" }]) { __typename } }`;
  const owner = { condition: 'owner', path: 'author' };
  expect(whys(await server.execute(query, { viewer: ann }))).toMatchObject([
    { check: 'entity', rule: 'Note', line: 3, failed: owner },
    { failed: { condition: 'someOf', of: [owner, { condition: 'not-found' }] } },
  ]);
});

test("a subscription's withheld events are logged once for each reason", async () => {
  async function* notes() {
    for (const author of ['bob', 'cy', 'ann']) yield { notes: { author } };
  }
  const server = await start({
    typeDefs: `type Query { a: Int @public } type Subscription { notes: Note @auth }
      type Note @auth(owner: "author") { author: ID }`,
    resolvers: { Subscription: { notes: { subscribe: notes } } },
  });
  const results = [];
  for await (const result of await server.subscribe('subscription { notes { author } }', { viewer: ann }))
    results.push(result);
  expect(results).toEqual([{ data: { notes: { author: 'ann' } } }]);
  expect(server.logs.filter((line) => line.refusedBy)).toMatchObject([
    {
      viewerId: 'ann',
      requestId: expect.any(String),
      refusedBy: [{ rule: 'Note', line: 2, failed: { condition: 'owner' } }],
    },
  ]);
});

test('a limit and the gate are named in the log, and the allowance is not', async () => {
  const server = await listen({
    typeDefs: 'type Query {\n a: Int @public @rateLimit(max: 1) }',
    limits: { ban: { after: 1, within: '1m', for: '1m' }, block: ['203.0.113.9'] },
  });
  for (let sent = 0; sent < 3; sent++) await server.post('{ a }');
  await server.execute('{ a }', { ip: '203.0.113.9' });
  const reason = expect.any(String);
  expect(server.logs.flatMap((line) => line.refusedBy ?? [])).toEqual([
    {
      kind: 'limit',
      code: 'RATE_LIMITED',
      limit: 'Query.a',
      coordinate: 'Query.a',
      ...inline,
      reason: 'Query.a allows 1 call in 60s.',
    },
    { kind: 'ban', code: 'RATE_LIMITED', limit: 'limits.ban', reason },
    { kind: 'block', code: 'FORBIDDEN', limit: 'limits.block', reason },
  ]);
});

test('under serve the log says why, and no error does, even one that hooks copy whole', async () => {
  const seen = [];
  const whole = (error) => ({
    ...error,
    extensions: { ...error.extensions, ...error.originalError?.extensions },
  });
  const server = await listen(
    {
      typeDefs: `type Query { a: Int @auth(requires: ADMIN), b: Note @public, c: Int @public }
        type Subscription { s: Int @auth(requires: ADMIN) }
        type Note @auth(owner: "author") { id: ID }`,
      resolvers: {
        Query: {
          b: () => ({}),
          c: (_, __, { authorize }) =>
            authorize('READ', {}, 'Note').catch(({ extensions }) =>
              Promise.reject(Object.assign(new Error('Mine.'), { extensions })),
            ),
        },
        Subscription: { s: { subscribe: async function* () {} } },
      },
      errors: { expose: () => true },
      apollo: {
        formatError: (_, error) => ({ message: error.message, extensions: whole(error).extensions }),
        plugins: [
          {
            requestDidStart: async () => ({
              didEncounterErrors: async ({ errors }) => void seen.push(...errors.map(whole)),
            }),
          },
        ],
      },
    },
    { mode: 'serve' },
  );
  const { body } = await server.post('{ a b { id } c }', { viewer: ann });
  expect(
    refusedBy(server)
      .map(({ check }) => check)
      .sort(),
  ).toEqual(['authorize', 'field', 'result']);
  for await (const { errors } of await server.subscribe('subscription { s }', { viewer: ann }))
    body.errors.push(...errors);
  expect([body.errors.length, seen.length]).toEqual([4, 4]);
  expect(JSON.stringify([body, seen.map(({ extensions }) => extensions)])).not.toMatch(
    /why|ADMIN|author|typeDefs/,
  );
});

test("a test server's error has no `why` unless the test asks for dev, and its log still says why", async () => {
  const server = await support.start({ typeDefs: 'type Query { a: Int @auth }' });
  const { errors } = await server.execute('{ a }');
  expect(errors[0].extensions).toStrictEqual({ code: 'UNAUTHENTICATED', requestId: expect.any(String) });
  expect(refusedBy(server)).toMatchObject([{ rule: 'Query.a', failed: { condition: 'signed-in' } }]);
});
