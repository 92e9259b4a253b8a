import { expect, test } from '@jest/globals';
import { EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';

const key = { id: 'ann', roles: ['ADMIN'], scopes: ['orders:read'], tenants: { x: ['ADMIN'] }, narrow: true };
const who = (_, __, { viewer }) => viewer?.id ?? null;

async function shop(more = {}) {
  const server = await start({
    typeDefs: `
      type Query {
        scoped: Box @auth(anyOf: [{ requires: ADMIN }, { scopes: ["orders:read"] }])
        open: Box @public
        me: ID @auth
        other: ID @auth(scopes: ["orders:write"])
        limited: ID @public @rateLimit(max: 1, window: "1m")
        metered: ID @auth(scopes: ["orders:read"]) @rateLimit(max: 1, window: "1m")
      }
      type Mutation { write(n: Int): Box @auth(scopes: ["orders:read"]), shout(n: Int): Box @public, mine: ID @auth }
      type Box @cacheControl(maxAge: 60) {
        who: ID, method: ID, added: ID, plugged: ID, rows: Int, total: Int, kind: Kind, query: Query
        signedIn: ID @auth
        admin: ID @auth(requires: ADMIN)
        tenantAdmin(id: ID = "x"): ID @auth(tenant: "args.id", requires: ADMIN)
      }
      union Kind = Known | Unknown
      type Known { id: ID }
      type Unknown { id: ID }
      type Order @auth(owner: "customer") { id: ID, customer: ID }`,
    entities: [
      new EntitySchema({
        name: 'Order',
        properties: { id: { type: 'number', primary: true }, customer: { type: 'string' } },
      }),
      new EntitySchema({
        name: 'Counter',
        properties: { id: { type: 'number', primary: true }, n: { type: 'number' } },
      }),
    ],
    seed: ({ em }) => [em.create('Order', { id: 1, customer: 'ann' }), em.create('Counter', { id: 1, n: 0 })],
    context: async ({ viewer }) => ({ user: viewer?.id ?? null }),
    resolvers: {
      Query: { scoped: box, open: box, me: who, other: who, limited: () => 1, metered: () => 1 },
      Mutation: { write: count, shout: count, mine: who },
      Kind: { __resolveType: (_, { viewer }) => (viewer ? 'Known' : 'Unknown') },
      Box: {
        who,
        signedIn: who,
        added: (_, __, { user }) => user,
        plugged: (_, __, { plugged }) => plugged,
        rows: (_, __, { em }) => em.count('Order'),
        total: async (_, __, { em }) => (await em.findOne('Counter', 1)).n,
      },
    },
    ...more,
  });
  return Object.assign(server, {
    ask: (query, viewer = key) => server.execute(query, { viewer, ip: '127.0.0.1' }),
  });
}

function box() {
  return { query: {}, kind: {}, method: (_, { viewer }) => viewer?.id };
}

async function count(_, { n }, { em }) {
  await em.nativeUpdate('Counter', 1, { n });
  return box();
}

const SEEN = '{ who method added kind { __typename } }';
const seenAs = (id) => ({ who: id, method: id, added: id, kind: { __typename: id ? 'Known' : 'Unknown' } });

test('it counts under a root field that names its scope, and not beside it', async () => {
  const result = await (await shop()).ask(`{ scoped ${SEEN} open ${SEEN} }`);
  expect(result).toEqual({ data: { scoped: seenAs('ann'), open: seenAs(null) } });
});

test('row filters follow the same line', async () => {
  const { data } = await (await shop()).ask('{ scoped { rows } open { rows } }');
  expect(data).toEqual({ scoped: { rows: 1 }, open: { rows: 0 } });
});

test.each(['{ me }', '{ other }', '{ open { signedIn } }', '{ scoped { query { me } } }'])(
  '%s is refused',
  async (query) => {
    const { errors } = await (await shop()).ask(query);
    expect(errors).toMatchObject([
      {
        message: expect.stringMatching(/^Your credential has no scope for /),
        extensions: { code: 'FORBIDDEN' },
      },
    ]);
  },
);

test("an admin's key has no roles, anywhere", async () => {
  const result = await (await shop()).ask('{ scoped { signedIn admin tenantAdmin } }');
  expect(result.data).toEqual({ scoped: { signedIn: 'ann', admin: null, tenantAdmin: null } });
  expect(codes(result)).toEqual(['FORBIDDEN', 'FORBIDDEN']);
});

test("a root field reached through a payload's `query` decides for itself", async () => {
  const inner = `{ query { scoped ${SEEN} open ${SEEN} } }`;
  const query = { scoped: seenAs('ann'), open: seenAs(null) };
  const result = await (await shop()).ask(`mutation { write(n: 1) ${inner} shout(n: 2) ${inner} }`);
  expect(result).toEqual({ data: { write: { query }, shout: { query } } });
});

test('mixed mutation fields run in order, each sees the last, and one refusal stops all', async () => {
  const server = await shop();
  const seen = '{ total query { open { total } scoped { total } } }';
  const at = (total) => ({ total, query: { open: { total }, scoped: { total } } });
  const { data } = await server.ask(
    `mutation { a: write(n: 1) ${seen} b: shout(n: 2) ${seen} c: write(n: 3) ${seen} d: shout(n: 4) ${seen} }`,
  );
  expect(data).toEqual({ a: at(1), b: at(2), c: at(3), d: at(4) });
  expect(codes(await server.ask('mutation { write(n: 9) { who } mine }'))).toEqual(['FORBIDDEN']);
  expect((await server.ask('{ open { total } }')).data.open.total).toBe(4);
});

test('the cache keeps a key, its account and the public apart', async () => {
  const server = await shop();
  const account = { id: 'ann', scopes: ['orders:read'] };
  for (let round = 0; round < 2; round++) {
    for (const [viewer, scoped, open] of [
      [account, 'ann', 'ann'],
      [key, 'ann', null],
      [{ ...key, id: 'bob' }, 'bob', null],
    ]) {
      const both = await server.ask('{ scoped { who } open { added } }', viewer);
      expect(both.data).toEqual({ scoped: { who: scoped }, open: { added: open } });
      expect((await server.ask('{ open { who } }', viewer)).data).toEqual({ open: { who: open } });
    }
  }
});

test('the address pays where the credential does not count, and the credential where it does', async () => {
  const server = await shop();
  expect(codes(await server.ask('{ limited metered }'))).toEqual([]);
  expect(codes(await server.ask('{ limited metered }', { ...key, id: 'bob' }))).toEqual(['RATE_LIMITED']);
  expect(codes(await server.ask('{ metered }'))).toEqual(['RATE_LIMITED']);
  expect(codes(await server.ask('{ metered }', { ...key, id: 'cat' }))).toEqual([]);
});

test("plugins' values and field hooks reach both sides", async () => {
  const fields = [];
  const plugin = {
    async requestDidStart({ contextValue }) {
      contextValue.plugged = 'yes';
      return {
        executionDidStart: async () => ({ willResolveField: ({ info }) => void fields.push(info.fieldName) }),
      };
    },
  };
  const result = await (
    await shop({ apollo: { plugins: [plugin] } })
  ).ask('{ scoped { plugged who method } open { plugged who method } }');
  expect(result.data).toEqual({
    scoped: { plugged: 'yes', who: 'ann', method: 'ann' },
    open: { plugged: 'yes', who: null, method: null },
  });
  expect(fields).toHaveLength(8);
});
