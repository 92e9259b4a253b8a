import { EntitySchema } from '@mikro-orm/core';
import { codes, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

// As numbers, these two are one.
const [EVEN, ODD] = ['9007199254740992', '9007199254740993'];

async function ledger(url) {
  let work;
  const id = { type: 'bigint', primary: true };
  const server = await start(
    {
      auth: { default: 'public' },
      typeDefs: `
        type Query { accounts: [Account!]!  account(id: ID!): Account }
        type Mutation { run: String }
        type Account @auth(tenant: "id") { entries: EntryConnection! }
        type Entry @auth(tenant: "account") { note: String }
        type EntryConnection { nodes: [Entry!]!  totalCount: Int!  pageInfo: PageInfo! }
        type PageInfo { hasNextPage: Boolean! }`,
      entities: [
        new EntitySchema({
          name: 'Account',
          properties: { id, entries: { kind: '1:m', entity: 'Entry', mappedBy: 'account' } },
        }),
        new EntitySchema({
          name: 'Entry',
          properties: { id, note: { type: 'text' }, account: { kind: 'm:1', entity: 'Account' } },
        }),
      ],
      resolvers: {
        Query: {
          accounts: (_, __, { em }) => em.findAll('Account', { orderBy: { id: 'asc' } }),
          account: (_, { id }, { loaders }) => loaders.byKey('Account', id),
        },
        Mutation: { run: async (_, __, context) => JSON.stringify(await work(context)) },
      },
    },
    { env: { DATABASE_URL: url } },
  );
  const as = (...accounts) => ({
    viewer: { id: 'ann', tenants: Object.fromEntries(accounts.map((account) => [account, ['USER']])) },
  });
  async function run(given, ...accounts) {
    work = given;
    const result = await server.execute('mutation { run }', as(...accounts));
    return codes(result)[0] ?? JSON.parse(result.data.run);
  }
  await run(
    ({ em }) => {
      for (const key of [EVEN, ODD])
        em.create('Entry', {
          id: BigInt(key),
          note: key,
          account: em.create('Account', { id: BigInt(key) }),
        });
    },
    EVEN,
    ODD,
  );
  return { run, query: (document, ...accounts) => server.execute(document, as(...accounts)) };
}

describeOnDatabases('integers beyond 2^53', (newDatabase) => {
  test('are read exactly, and smaller ones stay numbers', async () => {
    const { run } = await ledger(await newDatabase());
    const select = `select ${ODD} as above, -${ODD} as below, 7 as small`;
    expect(await run(({ em }) => em.execute(select))).toEqual([{ above: ODD, below: `-${ODD}`, small: 7 }]);
  });

  test('keep neighbouring rows apart in pages and loaders', async () => {
    const { query } = await ledger(await newDatabase());
    const entries = '{ entries { totalCount nodes { note } } }';
    const only = (note) => ({ entries: { totalCount: 1, nodes: [{ note }] } });
    expect((await query(`{ accounts ${entries} }`, EVEN, ODD)).data.accounts).toEqual([
      only(EVEN),
      only(ODD),
    ]);
    const both = `{ even: account(id: "${EVEN}") ${entries} odd: account(id: "${ODD}") ${entries} }`;
    expect((await query(both, ODD)).data).toEqual({ even: null, odd: only(ODD) });
  });

  test('a write is checked against its own row, and reaches no other', async () => {
    const { run } = await ledger(await newDatabase());
    const rename = ({ em }) => em.nativeUpdate('Entry', { id: BigInt(ODD) }, { note: 'new' });
    expect(await run(rename, EVEN)).toBe('FORBIDDEN');
    expect(await run(rename, ODD)).toBe(1);
    const notes = ({ em }) => em.execute('select note from entry order by id');
    expect(await run(notes)).toEqual([{ note: EVEN }, { note: 'new' }]);
  });
});
