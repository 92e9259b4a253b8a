import { expect, test } from '@jest/globals';
import { Account } from 'gatewright';
import { project, run, serve } from '../support/command.js';
import { codes, problems, start } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';

const typeDefs = 'type Query { a: Int @public }';

test.each([
  [
    { roles: { OWNER: {} }, accounts: {} },
    'Accounts are managed by the role ADMIN, which the project lacks. Add it, or set accounts.adminRole.',
  ],
  [{ accounts: { defaultRoles: ['USR'] } }, 'accounts.defaultRoles: Unknown role USR. Did you mean USER?'],
  [{ accounts: true }, 'accounts: Expected object, received boolean.'],
])('%j stops start-up', async (config, message) => {
  expect(await problems({ typeDefs, ...config })).toEqual([message]);
});

test("a project's resolver cannot change an account for anyone but an admin", async () => {
  const promote = async (_, __, { em, viewer }) =>
    (await em.nativeUpdate(Account, viewer.id, { roles: ['ADMIN'] })) > 0;
  const server = await start({
    typeDefs: 'type Mutation { promote: Boolean @auth }',
    resolvers: { Mutation: { promote } },
    accounts: {},
  });
  const { data } = await server.execute(
    'mutation { signUp(email: "ann@example.com", password: "a long walk by the sea") { accessToken } }',
  );
  const headers = { authorization: `bearer ${data.signUp.accessToken}` };
  expect(codes(await server.execute('mutation { promote }', { headers }))).toEqual(['FORBIDDEN']);
  expect((await server.execute('{ me { roles } }', { headers })).data).toEqual({ me: { roles: ['USER'] } });
});

test('serve needs a secret for accounts, whatever else identifies callers', async () => {
  const config = { typeDefs, accounts: {}, auth: { identify: () => null } };
  expect(await problems(config, { mode: 'serve', env: { JWT_SECRET: undefined } })).toEqual([
    expect.stringMatching(/^JWT_SECRET is not set/),
  ]);
});

describeOnDatabases("a project's entity that relates to Account", (newDatabase) => {
  test('migrates, and is guarded by it', async () => {
    const folder = project({
      'gatewright.config.ts': `
        import { defineEntity, p } from '@mikro-orm/core';
        import { Account } from 'gatewright';
        const Post = defineEntity({
          name: 'Post',
          properties: { id: p.integer().primary(), author: () => p.manyToOne(Account) },
        });
        export default {
          accounts: { adminRole: 'OWNER' },
          roles: { OWNER: {} },
          entities: [Post],
          typeDefs: \`type Post @auth(owner: "author", on: CREATE) { author: Account! }
            type Query { posts: [Post!]! @public }
            type Mutation { post(author: ID!): Post @auth }\`,
          resolvers: {
            Query: { posts: (_, __, { em }) => em.findAll(Post) },
            Mutation: { post: (_, { author }, { em }) => em.create(Post, { author }) },
          },
        };`,
    });
    expect(await run(['migrate', 'create', folder])).toMatchObject({ code: 0, stderr: '' });
    const { post } = await serve(folder, { DATABASE_URL: await newDatabase() });
    async function signUp(name) {
      const args = `email: "${name}@example.com", password: "a long walk by the sea", name: "${name}"`;
      const { body } = await post(`mutation { signUp(${args}) { accessToken account { id } } }`);
      return { id: body.data.signUp.account.id, token: body.data.signUp.accessToken };
    }
    const [ann, bob] = [await signUp('ann'), await signUp('bob')];
    const write = `mutation { post(author: "${ann.id}") { author { email } } }`;
    expect(codes(await post(write, bob))).toEqual(['FORBIDDEN']);
    expect((await post(write, ann)).body).toEqual({
      data: { post: { author: { email: 'ann@example.com' } } },
    });
    const { body } = await post('{ posts { author { name email } } }', bob);
    expect([body.data, codes(body)]).toEqual([
      { posts: [{ author: { name: 'ann', email: null } }] },
      ['FORBIDDEN'],
    ]);
  });
});
