import { EntitySchema } from '@mikro-orm/core';
import { expect, jest, test } from '@jest/globals';
import { parse } from 'graphql';
import { codes, start } from '../support/server.js';

const ann = { id: 'ann', roles: ['USER'] };
const admin = { id: 'root', roles: ['ADMIN'] };

/** Each field as "path coordinate verdict". */
const verdicts = ({ fields }) =>
  fields.map((field) => `${field.path.join('.')} ${field.coordinate} ${field.verdict}`);

test('it gives rules with their lines, row filters, limits, cost and cache policy, and runs nothing', async () => {
  const called = jest.fn(() => []);
  const server = await start({
    typeDefs: `type Query {
      notes(first: Int = 10): [Note] @auth @rateLimit(max: 1, tiers: [{ role: USER, max: 2 }])
      note: Note @auth(policy: "open") @rateLimit(max: 3, key: "team") @rateLimit(max: 9, exempt: [USER])
    }
    type Note @auth(anyOf: [{ owner: "author" }, { requires: [ADMIN] }]) @cacheControl(maxAge: 30) {
      title: String
      score: Int @auth(requires: [ADMIN])
    }`,
    resolvers: { Query: { notes: called, note: called } },
    policies: { open: called },
    limits: { keys: { team: called }, budget: '100/1m' },
    auth: { identify: called },
    context: called,
  });
  const rule = (coordinate, text, line, more) => ({ coordinate, text, file: 'typeDefs', line, ...more });
  const leaf = { rules: [], violations: [], limits: [], cost: 0, cache: {} };

  expect(await server.explain('{ mine: notes(first: 4) { title score } }', { viewer: ann })).toEqual({
    verdict: 'partial',
    errors: [],
    fields: [
      {
        path: ['mine'],
        coordinate: 'Query.notes',
        verdict: 'allowed',
        rules: [
          rule('Query.notes', 'signed in', 2, { verdict: 'allowed' }),
          rule('Note', 'owner author or role ADMIN', 5, {
            verdict: 'depends',
            reason: "It is decided by the row's author.",
          }),
        ],
        rowFilter: { path: 'author', in: ['ann'] },
        violations: [],
        limits: [
          {
            name: 'Query.notes',
            text: expect.stringMatching(/^1 per 1m, .*2 for USER/),
            max: 2,
            units: 1,
            verdict: 'allowed',
          },
        ],
        cost: 4,
        cache: { maxAge: 30 },
      },
      { ...leaf, path: ['mine', 'title'], coordinate: 'Note.title', verdict: 'allowed' },
      {
        ...leaf,
        path: ['mine', 'score'],
        coordinate: 'Note.score',
        verdict: 'refused',
        reason: 'You are not allowed to access Note.score.',
        rules: [
          rule('Note.score', 'role ADMIN', 7, {
            verdict: 'refused',
            reason: 'The viewer lacks the role ADMIN.',
          }),
        ],
      },
    ],
    limits: [{ name: 'budget', text: '100 per 1m, TOKEN_BUCKET', max: 100, units: 4, verdict: 'allowed' }],
    cost: 4,
    cache: { maxAge: 0, scope: 'PRIVATE', reason: 'The response would have errors.' },
  });

  const { verdict, fields, cache } = await server.explain(parse('{ note { title } }'), { viewer: ann });
  expect([verdict, cache]).toEqual([
    'depends',
    { maxAge: 30, scope: 'PRIVATE', reason: 'It may need a policy.' },
  ]);
  expect(fields[0].reason).toMatch(/^It is decided by the policy open\. .* going by the row's author\.$/);
  expect(fields[0].limits.map(({ max, verdict }) => [max, verdict])).toEqual([
    [3, 'depends'],
    [undefined, 'allowed'],
  ]);

  // No allowance could pay for these.
  const tooMuch = [
    '{ a: notes { title } b: notes { title } c: notes { title } }',
    '{ notes(first: 101) { title } }',
  ];
  for (const text of tooMuch) expect((await server.explain(text, { viewer: ann })).verdict).toBe('refused');
  expect(called).not.toHaveBeenCalled();
  expect(await server.limits.read('Query.notes', { viewer: ann })).toMatchObject([{ remaining: 2 }]);
  for (const text of tooMuch)
    expect(codes(await server.execute(text, { viewer: ann }))).toEqual(['RATE_LIMITED']);
});

test('it judges arguments, dry runs and narrow credentials', async () => {
  const server = await start({
    typeDefs: `
      type Query {
        inbox(user: ID!): Int @auth(owner: "args.user")
        report: Int @auth(scopes: ["reports"])
        trial: Int @public @auth(scopes: ["beta"], dryRun: true) @rateLimit(max: 0, dryRun: true)
      }
      input Profile { name: String @constraint(minLength: 2), staff: Boolean @auth(requires: [ADMIN]) }
      type Mutation { save(input: Profile!): Int @auth, ping: Int @public }`,
    resolvers: {
      Query: { inbox: () => 1, report: () => 1, trial: () => 1 },
      Mutation: { save: () => 1, ping: () => 1 },
    },
  });
  const inbox = (user) =>
    server.explain('query ($user: ID!) { inbox(user: $user) }', { viewer: ann, variables: { user } });
  expect((await inbox('ann')).verdict).toBe('allowed');
  expect((await inbox('bob')).fields[0].rules[0].reason).toBe('The viewer is not the owner at "args.user".');

  const save = (input) =>
    server.explain('mutation ($input: Profile!) { ping save(input: $input) }', {
      viewer: ann,
      variables: { input },
    });
  expect(await save({ name: 'Ann' })).toMatchObject({ verdict: 'allowed', cache: { maxAge: 0 } });
  expect(await save({ staff: null })).toMatchObject({
    verdict: 'refused',
    fields: [{ verdict: 'allowed' }, { reason: 'You are not allowed to access Profile.staff.' }],
  });
  expect(await save({ name: 'A' })).toMatchObject({
    verdict: 'refused',
    fields: [{}, { violations: [expect.stringMatching(/^input\.name .*2/)] }],
  });

  expect(await server.explain('{ trial }', { viewer: ann })).toMatchObject({
    verdict: 'allowed',
    fields: [
      { rules: [{ verdict: 'refused', dryRun: true }], limits: [{ verdict: 'refused', dryRun: true }] },
    ],
    cache: { scope: 'PUBLIC' },
  });

  const key = { id: 'ann', narrow: true, scopes: ['reports', 'beta'] };
  expect(await server.explain('{ report inbox(user: "ann") trial }', { viewer: key })).toMatchObject({
    verdict: 'partial',
    fields: [
      { verdict: 'allowed' },
      { verdict: 'refused', reason: 'Your credential has no scope for Query.inbox.' },
      { rules: [{ verdict: 'allowed', dryRun: true }] },
    ],
  });
});

test('it knows what @find asks of a filter, the cost of a page, and the rules for writing', async () => {
  const properties = {
    id: { type: 'number', primary: true },
    author: { type: 'string' },
    price: { type: 'number' },
  };
  const server = await start({
    entities: [new EntitySchema({ name: 'Book', properties })],
    typeDefs: `
      type Book @auth(owner: "author", on: [READ]) @auth(requires: [ADMIN], on: [CREATE]) {
        id: ID!, author: String, price: Int @auth(requires: [ADMIN])
      }
      type Query { books: BookConnection! @auth @find(filter: ["price"], sort: ["price"]) }
      type Mutation { add: Book @auth }`,
    resolvers: { Mutation: { add: () => null } },
  });
  const page = await server.explain('{ books(first: 7) { edges { node { id } } } }', { viewer: ann });
  expect(page.verdict).toBe('allowed');
  expect(page.fields.map(({ cost }) => cost)).toEqual([15, 14, 1, 0]);
  expect(page.fields[0].rowFilter).toEqual({ path: 'author', in: ['ann'] });

  const filtered = '{ books(where: { price: { gt: 5 } }) { nodes { id } } }';
  const [{ message }] = (await server.execute(filtered, { viewer: ann })).errors;
  expect((await server.explain(filtered, { viewer: ann })).fields).toMatchObject([
    { verdict: 'refused', reason: message },
  ]);
  expect((await server.explain(filtered, { viewer: admin })).verdict).toBe('allowed');

  const [add] = (await server.explain('mutation { add { id } }', { viewer: ann })).fields;
  expect(add.rules.map(({ text, verdict }) => `${text}: ${verdict}`)).toEqual([
    'signed in: allowed',
    'to read: owner author: depends',
    'to create: role ADMIN: refused',
  ]);
  expect(add.reason).toContain('What it writes must pass the rules of its type.');
});

test('it lists each possible type that the viewer can get, and nothing that is skipped', async () => {
  const server = await start({
    typeDefs: `
      type Query { all: [Named] @public }
      interface Named { name: String }
      type Tag implements Named { name: String }
      type Memo implements Named @auth(tenant: "org") { name: String }
      type Plan implements Named @auth(requires: [ADMIN]) { name: String }`,
    resolvers: { Query: { all: () => [] } },
  });
  const text =
    'query ($no: Boolean = true) { all { ...Name, gone: name @skip(if: $no) } } fragment Name on Named { name }';
  const explanation = await server.explain(text, { viewer: { ...ann, tenants: { x: [] } } });
  expect(verdicts(explanation)).toEqual([
    'all Query.all allowed',
    'all.name Tag.name allowed',
    'all.name Memo.name allowed',
  ]);
  expect(explanation.fields[0].rowFilter).toEqual({
    or: [
      { path: '__typename', in: ['Tag'] },
      {
        and: [
          { path: '__typename', in: ['Memo'] },
          { path: 'org', in: ['x'] },
        ],
      },
    ],
  });
});

test('an invalid or huge document gets the errors that a caller would', async () => {
  const server = await start({
    typeDefs: 'type Query { a(n: Int): Int @public, list(first: Int): [Query] @public, self: Query @public }',
    resolvers: { Query: { a: () => 1, list: () => [], self: () => ({}) } },
    limits: { maxBodyBytes: 100_000, maxDepth: 15, maxResponseBytes: 2_000_000 },
  });
  for (const [text, variables] of [
    [''],
    ['{ a(n: "secret" '],
    ['{ b }'],
    ['{ a(n: "secret") }'],
    ['query ($n: Int) { a(n: $n) }', { n: 'secret' }],
    ['mutation { a }'],
    ['{ list(first: 600000) { a } }'],
    [`{ ${'self { '.repeat(16)} a ${'}'.repeat(17)}`],
    [`{ a(n: ${'['.repeat(14_000)}) }`],
    [`{ ${'a '.repeat(16_000)} }`],
  ]) {
    const explanation = await server.explain(text, { variables });
    expect(explanation).toMatchObject({ verdict: 'refused', fields: [], errors: [{}] });
    if (text === '') continue;
    const [{ message, extensions }] = (await server.execute(text, { variables })).errors;
    expect(explanation.errors[0]).toMatchObject({ message, extensions: { code: extensions.code } });
  }

  const messageFor = async (text, options?) => (await server.explain(text, options)).errors[0]?.message;
  const doubling = (levels, alias) =>
    Array.from(
      { length: levels },
      (_, at) => `fragment F${at} on Query { ${alias}: self { ...F${at + 1} } y: self { ...F${at + 1} } }`,
    )
      .concat(`fragment F${levels} on Query { a } { ...F0 }`)
      .join('\n');
  expect(await messageFor(doubling(13, 'x'))).toMatch('over 5000 fields to explain');
  expect(await messageFor(doubling(9, 'x'.repeat(5000)))).toMatch('limits.maxResponseBytes');
  expect(await messageFor(`{ a } #${'x'.repeat(100_000)}`)).toMatch('limits.maxBodyBytes');
  expect(await messageFor('query A { a } query B { a }')).toMatch('several operations');
  expect(await messageFor('query A { a } query B { a }', { operationName: 'B' })).toBeUndefined();
  await expect(server.explain('{ a }', { n: 1 })).rejects.toThrow('explain has no option "n"');
  await expect(server.explain({ query: '{ a }' })).rejects.toThrow('takes the document itself');
  await expect(server.explain('{ a }', { viewer: {} })).rejects.toThrow('A viewer needs an id');
  await expect(server.explain('{ a }', { viewer: { id: 1, keyTenant: 'x' } })).rejects.toThrow('`accounts`');
});

test.each([
  ['dev', undefined, 'allowed'],
  ['dev', false, 'refused'],
  ['serve', undefined, 'refused'],
  ['serve', true, 'allowed'],
])('in %s, with `introspection: %s`, introspection is %s', async (mode, introspection, verdict) => {
  const server = await start(
    { typeDefs: 'type Query { a: Int @public }', apollo: { introspection } },
    { mode },
  );
  const document = '{ __schema { queryType { name } } }';
  const { errors } = await server.execute(document);
  expect([(await server.explain(document)).verdict, errors ? 'refused' : 'allowed']).toEqual([
    verdict,
    verdict,
  ]);
});
