import { describe, expect, test } from '@jest/globals';
import { codes, listen, start } from '../support/server.js';

const ann = { id: 'ann' };
const admin = { id: 'root', roles: ['ADMIN'] };

describe('a rule on a field', () => {
  const config = {
    typeDefs: `type Query {
      open: Int @public
      me: String @auth
      staff: Int @auth(requires: MODERATOR)
      report: Int @auth(scopes: ["read", "export"])
      both: Int @auth(requires: USER) @auth(scopes: "read")
      either: Int @auth(anyOf: [{ requires: ADMIN }, { scopes: "read" }])
      mine(user: ID): Int @auth(owner: "args.user")
      needed: Int! @auth
    }`,
    resolvers: {
      Query: {
        ...Object.fromEntries(
          'open staff report both either mine needed'.split(' ').map((name) => [name, () => 1]),
        ),
        me: (_, __, { viewer }) => viewer.id,
      },
    },
  };

  test.each([
    ['{ me }', null, 'UNAUTHENTICATED'],
    ['{ me }', ann, undefined],
    ['{ staff }', { id: 1, roles: ['USER'] }, 'FORBIDDEN'],
    ['{ staff }', admin, undefined],
    ['{ report }', { id: 1, scopes: ['read'] }, 'FORBIDDEN'],
    ['{ report }', { id: 1, scopes: ['export', 'read'] }, undefined],
    ['{ both }', admin, 'FORBIDDEN'],
    ['{ both }', { ...admin, scopes: ['read'] }, undefined],
    ['{ either }', ann, 'FORBIDDEN'],
    ['{ either }', { id: 1, scopes: ['read'] }, undefined],
    ['{ mine(user: "ann") }', ann, undefined],
    ['{ mine(user: "bob") }', ann, 'FORBIDDEN'],
    ['{ mine }', { id: 'undefined' }, 'FORBIDDEN'],
  ])('%s as %j gives %s', async (query, viewer, code) => {
    const server = await start(config);
    expect(codes(await server.execute(query, { viewer }))).toEqual(code ? [code] : []);
  });

  test('a query goes on without its refused field', async () => {
    const server = await listen(config);
    const { status, body, headers } = await server.post('{ open me }');
    expect([status, body]).toEqual([
      200,
      {
        data: { open: 1, me: null },
        errors: [
          {
            message: 'Sign in to access Query.me.',
            locations: [{ line: 1, column: 8 }],
            path: ['me'],
            extensions: { code: 'UNAUTHENTICATED', requestId: headers['x-request-id'] },
          },
        ],
      },
    ]);
  });

  test('when nothing can be answered, the status says why', async () => {
    const server = await listen(config);
    const anonymous = await server.post('{ open needed }');
    expect([anonymous.status, anonymous.headers['www-authenticate'], anonymous.body.data]).toEqual([
      401,
      'Bearer',
      undefined,
    ]);
    expect((await server.post('{ staff }', { viewer: ann })).status).toBe(403);
    const lenient = await listen({ ...config, http: { refusalStatus: false } });
    expect((await lenient.post('{ me }')).status).toBe(200);
  });

  test('a field that is switched off is not checked, and is again once it is on', async () => {
    const server = await start(config);
    const query = 'query ($on: Boolean!) { open ... @include(if: $on) { me } }';
    expect(await server.execute(query, { variables: { on: false } })).toEqual({ data: { open: 1 } });
    expect(codes(await server.execute(query, { variables: { on: true } }))).toEqual(['UNAUTHENTICATED']);
  });

  test('the operation that operationName picks is the one checked', async () => {
    const server = await start(config);
    const query = 'query A { open } query B { me }';
    expect(await server.execute(query, { operationName: 'A' })).toEqual({ data: { open: 1 } });
    expect(codes(await server.execute(query, { operationName: 'B' }))).toEqual(['UNAUTHENTICATED']);
  });
});

test('a mutation with one refused field runs nothing', async () => {
  const ran = [];
  const server = await start({
    typeDefs: 'type Query { a: Int @public } type Mutation @auth { a: Int @public, b: Int }',
    resolvers: { Mutation: { a: () => ran.push('a'), b: () => ran.push('b') } },
  });
  expect(codes(await server.execute('mutation { a b }'))).toEqual(['UNAUTHENTICATED']);
  expect(ran).toEqual([]);
  expect(await server.execute('mutation { a }')).toEqual({ data: { a: 1 } });
});

test('a root field is checked when it is reached through a payload', async () => {
  const server = await start({
    typeDefs: 'type Query { again: Query @public, secret: Int @auth }',
    resolvers: { Query: { again: () => ({}), secret: () => 1 } },
  });
  const result = await server.execute('{ again { secret } }');
  expect([result.data, codes(result)]).toEqual([{ again: { secret: null } }, ['UNAUTHENTICATED']]);
});

test.each([
  ['authenticated', ['UNAUTHENTICATED']],
  ['public', []],
])('auth.default %s covers a root field with no rule', async (fallback, expected) => {
  const server = await start({ typeDefs: 'type Query { a: Int }', auth: { default: fallback } });
  expect(codes(await server.execute('{ a }'))).toEqual(expected);
});

test('a role includes others, and grants its scopes and theirs', async () => {
  const server = await start({
    typeDefs: 'type Query { a: Int @auth(requires: READER, scopes: ["read", "write"]) }',
    roles: {
      OWNER: { includes: ['EDITOR'] },
      EDITOR: { includes: ['READER'], scopes: ['write'] },
      READER: { scopes: ['read'] },
    },
  });
  expect(codes(await server.execute('{ a }', { viewer: { id: 1, roles: ['OWNER'] } }))).toEqual([]);
  expect(codes(await server.execute('{ a }', { viewer: { id: 1, roles: ['READER'] } }))).toEqual([
    'FORBIDDEN',
  ]);
});

test("a project's own declaration of @auth supplies defaults and roles", async () => {
  const server = await start({
    typeDefs: `directive @auth(requires: Role = BOSS) on OBJECT | FIELD_DEFINITION
      enum Role { BOSS CLERK }
      type Query { a: Int @auth, b: Int @auth(requires: CLERK) }`,
  });
  const result = await server.execute('{ a b }', { viewer: { id: 1, roles: ['CLERK'] } });
  expect(result.errors.map(({ path }) => path)).toEqual([['a']]);
});

test("a rule on an interface's field or argument holds through the implementing type", async () => {
  const server = await start({
    typeDefs: `interface Person { email: String @auth, name(full: Boolean @auth): String }
      type User implements Person { email: String, name(full: Boolean): String }
      type Query { user: User @public }`,
    resolvers: { Query: { user: () => ({ email: 'a@example.com', name: 'Ann' }) } },
  });
  const { data } = await server.execute('{ user { email name full: name(full: true) } }');
  expect(data).toEqual({ user: { email: null, name: 'Ann', full: null } });
});

describe('a rule on a type', () => {
  const notes = [
    { __typename: 'Note', id: 1, owner: 'ann' },
    { __typename: 'Note', id: 2, owner: 'bob' },
  ];
  let calls;
  const config = {
    typeDefs: [
      `interface Node { id: ID! }
      type Note implements Node { id: ID! }
      type Tag implements Node { id: ID! }
      union Found = Note | Tag
      type NoteEdge { cursor: String, node: Note! }
      type NoteConnection { edges: [NoteEdge!]!, nodes: [Note!]! }
      type Payload { note: Note }
      type Query @public { note(id: Int!): Note, node(id: Int!): Node, grid: [[Note!]!], search: [Found!], page: NoteConnection, late: [Note] }
      type Mutation @public { touch: Payload }`,
      'extend type Note @auth(anyOf: [{ owner: "owner" }, { requires: ADMIN }])',
    ],
    resolvers: {
      Query: {
        note: (_, { id }) => (calls++, notes[id - 1]),
        node: async (_, { id }) => notes[id - 1],
        grid: () => [notes, new Set(notes)],
        search: () => [...notes, { __typename: 'Tag', id: 3 }],
        page: () => ({ nodes: notes, edges: notes.map((note) => ({ cursor: `c${note.id}`, note })) }),
        late: () => [Promise.reject(new Error('no')), null, ...notes.map(async (note) => note)],
      },
      NoteEdge: { node: async (edge) => edge.note },
      Mutation: { touch: () => ({ note: notes[1] }) },
    },
  };

  test.each([
    ['{ note(id: 1) { id } }', { note: { id: '1' } }, []],
    ['{ x: note(id: 2) { ...F } } fragment F on Note { id }', { x: null }, ['FORBIDDEN']],
    ['{ note(id: 2) { __typename } }', { note: null }, ['FORBIDDEN']],
    ['{ node(id: 2) { id } }', { node: null }, ['FORBIDDEN']],
    ['{ grid { id } }', { grid: [[{ id: '1' }], [{ id: '1' }]] }, []],
    ['{ search { ... on Node { id } } }', { search: [{ id: '1' }, { id: '3' }] }, []],
    [
      '{ page { edges { cursor } nodes { id } } }',
      { page: { edges: [{ cursor: 'c1' }], nodes: [{ id: '1' }] } },
      [],
    ],
    ['{ late { id } }', { late: [null, null, { id: '1' }] }, ['INTERNAL_SERVER_ERROR']],
    ['mutation { touch { note { id } } }', { touch: { note: null } }, ['FORBIDDEN']],
  ])('%s', async (query, data, expected) => {
    const result = await (await start(config)).execute(query, { viewer: ann });
    expect([result.data, codes(result)]).toEqual([data, expected]);
  });

  test('an admin passes the other alternative', async () => {
    const { data } = await (
      await start(config)
    ).execute('{ page { edges { node { id } } } }', { viewer: admin });
    expect(data.page.edges).toEqual([{ node: { id: '1' } }, { node: { id: '2' } }]);
  });

  test('a viewer who could pass for no object is refused before the resolver runs', async () => {
    calls = 0;
    const server = await start(config);
    expect(codes(await server.execute('{ note(id: 1) { id } }'))).toEqual(['UNAUTHENTICATED']);
    expect(calls).toBe(0);
    expect(await server.execute('{ search { __typename } }')).toEqual({
      data: { search: [{ __typename: 'Tag' }] },
    });
  });

  test("an interface's rule guards the types that implement it", async () => {
    const server = await start({
      typeDefs:
        'interface Secret @auth(requires: ADMIN) { id: ID } type Key implements Secret { id: ID } type Query { key: Key @public }',
      resolvers: { Query: { key: () => ({ id: 1 }) } },
    });
    expect(codes(await server.execute('{ key { id } }', { viewer: ann }))).toEqual(['FORBIDDEN']);
  });
});

test.each([
  [{ team: { lead: 7 } }, '7', true],
  [{ team: { lead: { id: 7n } } }, '7', true],
  [{ team: [{ lead: 1 }, { lead: [2, 7] }] }, '7', true],
  [{ team: Promise.resolve({ lead: '7' }) }, '7', true],
  [{ team: { lead: 70 } }, '7', false],
  [{ team: {} }, 'undefined', false],
  [{ team: { lead: null } }, 'null', false],
  [{ team: { lead: {} } }, '[object Object]', false],
  [{ team: { lead: true } }, 'true', false],
])('owner path, case %#', async (object, id, allowed) => {
  const server = await start({
    typeDefs: 'type Doc { text: String @auth(owner: "team.lead") } type Query { doc: Doc @public }',
    resolvers: { Query: { doc: () => object } },
  });
  expect(codes(await server.execute('{ doc { text } }', { viewer: { id } }))).toEqual(
    allowed ? [] : ['FORBIDDEN'],
  );
});

describe('a rule on an input', () => {
  const config = {
    typeDefs: `input Item { price: Int = 5 @auth(requires: ADMIN), name: String, parts: [Item!] }
      type Query @public { save(items: [Item!], force: Boolean = false @auth(requires: ADMIN)): Int }`,
  };
  const byVariable = 'query ($items: [Item!]) { save(items: $items) }';

  test.each([
    ['{ save(items: [{ name: "a" }]) }', {}, true],
    ['{ save(force: false) }', {}, false],
    ['{ save(force: null) }', {}, false],
    ['{ save(items: { price: 5 }) }', {}, false],
    ['query ($f: Boolean) { save(force: $f) }', {}, true],
    ['query ($f: Boolean = true) { save(force: $f) }', {}, false],
    ['query ($p: Int) { save(items: [{ price: $p }]) }', {}, true],
    ['query ($p: Int) { save(items: [{ price: $p }]) }', { p: null }, false],
    [byVariable, { items: [{ name: 'a' }] }, true],
    [byVariable, { items: [{}, { price: null }] }, false],
    [byVariable, { items: { parts: [{ parts: { price: 1 } }] } }, false],
  ])('%s with %j', async (query, variables, allowed) => {
    const server = await start(config);
    expect(codes(await server.execute(query, { variables, viewer: ann }))).toEqual(
      allowed ? [] : ['FORBIDDEN'],
    );
    expect(codes(await server.execute(query, { variables, viewer: admin }))).toEqual([]);
  });

  test.each([
    ['{ save(force: true) }', 'Query.save(force:)'],
    ['{ save(items: { price: 1 }) }', 'Item.price'],
  ])('the refusal of %s names %s', async (query, input) => {
    const { errors } = await (await start(config)).execute(query, { viewer: ann });
    expect(errors[0].message).toBe(`You are not allowed to access ${input}.`);
  });
});

describe('a policy', () => {
  const withPolicy = (check) =>
    start({
      typeDefs: 'type Doc { text(n: Int): String @auth(policy: "check") } type Query { doc: Doc @public }',
      resolvers: { Query: { doc: () => ({ text: 'hello' }) } },
      policies: { check },
    });

  test('sees the viewer, the object, the arguments and the context', async () => {
    const server = await withPolicy(
      async ({ viewer, object, args, context }) =>
        viewer.id === 'ann' && object.text === 'hello' && args.n === 1 && context.viewer === viewer,
    );
    expect(await server.execute('{ doc { text(n: 1) } }', { viewer: ann })).toEqual({
      data: { doc: { text: 'hello' } },
    });
  });

  test.each([
    ['throws', () => JSON.parse('')],
    ['rejects', () => Promise.reject(new Error('down'))],
    ['returns undefined', () => undefined],
    ['returns a string', () => 'yes'],
  ])('that %s refuses', async (_, check) => {
    const server = await withPolicy(check);
    expect(codes(await server.execute('{ doc { text } }', { viewer: ann }))).toEqual(['FORBIDDEN']);
  });
});

test.each([
  ['one(id: "ann")', []],
  ['one(id: ["ann"])', []],
  ['one(id: ["ann", "bob"])', ['FORBIDDEN']],
  ['one(id: [])', ['FORBIDDEN']],
  ['inside(json: { id: "ann" })', []],
  ['inside(json: { id: ["ann", "bob"] })', ['FORBIDDEN']],
  ['inside(json: [{ id: "ann" }, { id: "bob" }])', ['FORBIDDEN']],
  ['listed(ids: ["ann", "bob"])', []],
])('a list that the schema does not declare must be wholly the viewer’s: %s', async (field, expected) => {
  const server = await start({
    typeDefs: `scalar Any
      type Query {
        one(id: Any): Int @auth(owner: "args.id")
        inside(json: Any): Int @auth(owner: "args.json.id")
        listed(ids: [Any]): Int @auth(owner: "args.ids")
      }`,
    resolvers: { Query: { one: () => 1, inside: () => 1, listed: () => 1 } },
  });
  expect(codes(await server.execute(`{ ${field} }`, { viewer: ann }))).toEqual(expected);
});
