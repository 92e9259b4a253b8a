import { createClient } from '@redis/client';
import { project, serve } from '../support/command.js';
import { codes } from '../support/server.js';
import { describeOnDatabases, describeWith, eventually, startRedis } from '../support/services.js';
import { clientAt, PASSWORD, startAccounts, valueOf } from './support.js';

const ANN = 'ann@example.com';
const SIGN_OUT = 'mutation { signOut }';
const PROJECT = {
  typeDefs: `
    type Query { roles: [String!] @auth }
    type Mutation { sql(text: String!): Boolean @public }`,
  resolvers: {
    Query: { roles: (_, __, { viewer }) => viewer.roles },
    Mutation: {
      sql: async (_, { text }, { em, unguarded }) => Boolean(await unguarded(() => em.execute(text))),
    },
  },
};

/** Runs an admin's mutation, as a new admin. */
async function administer(server, field) {
  const { id, email } = (await server.signUp(`${crypto.randomUUID()}@example.com`)).account;
  const text = `update gatewright_accounts set roles = '["ADMIN"]' where id = '${id}'`;
  valueOf(await server.call(null, 'mutation ($text: String!) { sql(text: $text) }', { text }));
  return valueOf(await server.call(await server.signIn(email), `mutation { ${field} }`));
}

const disable = (server, { account }) => administer(server, `disableAccount(id: "${account.id}") { id }`);
const rolesOf = async (server, as) => valueOf(await server.call(as, '{ roles }'));
const isOut = async (server, as) => (await server.whoIs(as)) === 'UNAUTHENTICATED';

async function expectNoSql(server) {
  const seen = await server.signUp();
  const unseen = server.token({ id: seen.account.id });
  await rolesOf(server, seen);
  for (const table of ['accounts', 'sessions'])
    valueOf(
      await server.call(
        null,
        `mutation { sql(text: "alter table gatewright_${table} rename to gone_${table}") }`,
      ),
    );
  expect(await rolesOf(server, seen)).toEqual(['USER']);
  expect(codes(await server.call(unseen, '{ roles }'))).toEqual(['SERVICE_UNAVAILABLE']);
}

describeOnDatabases('revocation', (newDatabase) => {
  test('the usual request runs no SQL', async () => {
    await expectNoSql(await startAccounts(PROJECT, { DATABASE_URL: await newDatabase() }));
  });

  test('with no Redis, it reaches another instance within seconds, and survives a restart', async () => {
    const env = { DATABASE_URL: await newDatabase() };
    const [a, b] = [await startAccounts(PROJECT, env), await startAccounts(PROJECT, env)];
    const [ended, kept] = [await a.signUp(), await a.signIn()];
    expect(await b.whoIs(ended)).toBe(ANN);
    await a.call(ended, SIGN_OUT);
    expect(await isOut(a, ended)).toBe(true);
    await eventually(() => isOut(b, ended), 10_000);
    const later = await startAccounts(PROJECT, env);
    expect([await later.whoIs(ended), await later.whoIs(kept)]).toEqual(['UNAUTHENTICATED', ANN]);
  });

  test("a plain token with an account's id keeps its own roles, and ends with the account", async () => {
    const server = await startAccounts(PROJECT, { DATABASE_URL: await newDatabase() });
    const ann = await server.signUp();
    const token = server.token({ id: ann.account.id, roles: ['ADMIN'] });
    expect(await rolesOf(server, token)).toEqual(['ADMIN']);
    await disable(server, ann);
    expect(await isOut(server, token)).toBe(true);
    await administer(server, `deleteAccount(id: "${ann.account.id}")`);
    expect(await isOut(server, token)).toBe(true);
    expect(await rolesOf(server, server.token({ id: crypto.randomUUID() }))).toEqual([]);
  });

  describeWith(['redis-server'], 'with Redis', () => {
    async function pair() {
      const redis = await startRedis();
      const env = { DATABASE_URL: await newDatabase(), REDIS_URL: redis.url };
      return { redis, env, a: await startAccounts(PROJECT, env), b: await startAccounts(PROJECT, env) };
    }

    test('the usual request runs no SQL', async () => {
      await expectNoSql((await pair()).a);
    });

    test("each change holds on another instance's next request", async () => {
      const { a, b } = await pair();
      const [first, second, third] = [await a.signUp(), await a.signIn(), await a.signIn()];
      for (const as of [first, second, third]) expect(await b.whoIs(as)).toBe(ANN);

      await a.call(first, SIGN_OUT);
      expect([await b.whoIs(first), await b.whoIs(second), await b.whoIs(third)]).toEqual([
        'UNAUTHENTICATED',
        ANN,
        ANN,
      ]);

      const change = `changePassword(currentPassword: "${PASSWORD}", newPassword: "${PASSWORD}!") { accessToken }`;
      const changed = valueOf(await a.call(second, `mutation { ${change} }`));
      expect([await b.whoIs(third), await b.whoIs(changed)]).toEqual(['UNAUTHENTICATED', ANN]);

      await administer(a, `setAccountRoles(id: "${first.account.id}", roles: []) { id }`);
      expect(await rolesOf(b, changed)).toEqual([]);

      await disable(a, first);
      expect(await isOut(b, changed)).toBe(true);
    });

    test('it survives a flush and an outage', async () => {
      const { redis, a, b } = await pair();
      const [first, second, kept] = [await a.signUp(), await a.signIn(), await a.signIn()];
      await b.whoIs(first);
      await a.call(first, SIGN_OUT);
      const client = await createClient({ url: redis.url }).connect();
      await client.flushAll();
      client.destroy();
      expect([await b.whoIs(first), await b.whoIs(second)]).toEqual(['UNAUTHENTICATED', ANN]);

      await redis.kill();
      expect(valueOf(await a.call(second, SIGN_OUT))).toBe(true);
      expect([await b.whoIs(second), await b.whoIs(kept)]).toEqual(['UNAUTHENTICATED', ANN]);
      await redis.start();
      expect([await b.whoIs(second), await b.whoIs(kept)]).toEqual(['UNAUTHENTICATED', ANN]);
    });

    test('a writer that cannot reach Redis is heard within seconds', async () => {
      const { env, b } = await pair();
      const cutOff = await startAccounts(PROJECT, { DATABASE_URL: env.DATABASE_URL });
      const ann = await b.signUp();
      await disable(cutOff, ann);
      await eventually(() => isOut(b, ann), 10_000);
    });
  });

  test('two processes: sign-ups at once make one account, and refreshes at once both hold', async () => {
    const folder = project({
      'gatewright.config.mjs': 'export default { typeDefs: "type Query { a: Int @public }", accounts: {} };',
    });
    const env = { DATABASE_URL: await newDatabase() };
    const both = [clientAt((await serve(folder, env)).url), clientAt((await serve(folder, env)).url)];

    const results = await Promise.all([both[0].trySignUp('Ann@Example.com '), both[1].trySignUp(ANN)]);
    expect(results.flatMap(codes)).toEqual(['CONFLICT']);
    const session = valueOf(results.find(({ errors }) => !errors));
    const tabs = await Promise.all(both.map((server) => server.refresh(session)));
    for (const tab of tabs) expect(await both[0].whoIs(await both[1].refresh(tab))).toBe(ANN);

    // Whichever comes first, no token outlives the sign-out.
    const [refreshed] = await Promise.all([both[0].tryRefresh(session), both[1].call(session, SIGN_OUT)]);
    const last = refreshed.data?.refreshSession ?? tabs[0];
    expect(await both[1].whoIs(last)).toBe('UNAUTHENTICATED');
    expect(codes(await both[0].tryRefresh(last))).toEqual(['UNAUTHENTICATED']);
  }, 90_000);
});
