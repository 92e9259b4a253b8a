import { join, resolve } from 'node:path';
import { addResolversToSchema } from '@graphql-tools/schema';
import { defineEntity, p } from '@mikro-orm/core';
import { expect, test } from '@jest/globals';
import { buildSchema, GraphQLError } from 'graphql';
import ts from 'typescript';
import { Account } from 'gatewright';
import { bearerSession, createClient } from 'gatewright/client';
import { project, runAlone } from '../support/command.js';
import { codes, problems } from '../support/server.js';
import { describeOnDatabases } from '../support/services.js';
import { withProviders } from './providers-support.js';
import { listenAccounts, PASSWORD, startAccounts, valueOf } from './support.js';

const Profile = defineEntity({
  name: 'Profile',
  properties: {
    id: p.integer().primary(),
    handle: p.string().unique(),
    account: () => p.manyToOne(Account).deleteRule('cascade'),
  },
});

const INPUT = 'input SignUpInput { handle: String! @constraint(minLength: 3) }';
const SIGN_UP = `mutation ($email: String!, $input: SignUpInput!) {
  signUp(email: $email, password: "${PASSWORD}", input: $input) { accessToken refreshToken } }`;
const signUp = { input: 'SignUpInput' };

/** The options, and what `onCreate` has been given. */
function recording() {
  const seen = [];
  return { seen, accounts: { signUp, onCreate: (_, { via, input }) => seen.push([via, input]) } };
}

async function argumentsOf(server) {
  const { data } = await server.execute(
    '{ __type(name: "Mutation") { fields { name args { name defaultValue type { ofType { name } } } } } }',
  );
  return data.__type.fields.find(({ name }) => name === 'signUp').args;
}

describeOnDatabases("a project's own sign-up fields", (newDatabase) => {
  test('are checked, and stored with the account or not at all', async () => {
    const server = await listenAccounts(
      {
        typeDefs: `${INPUT} type Query { handle: String @auth }`,
        resolvers: {
          Query: {
            handle: async (_, __, { em, viewer }) =>
              (await em.findOne(Profile, { account: viewer.id })).handle,
          },
        },
        entities: [Profile],
        accounts: {
          signUp,
          onCreate(account, { em, input }) {
            em.create(Profile, { account, handle: input.handle });
            if (input.handle === 'admin')
              throw new GraphQLError('That handle is reserved.', { extensions: { code: 'FORBIDDEN' } });
          },
        },
      },
      { DATABASE_URL: await newDatabase() },
    );
    const session = bearerSession();
    const client = createClient({ url: server.url, auth: session });
    session.set(
      (await client.request(SIGN_UP, { email: 'ann@example.com', input: { handle: 'ann' } })).signUp,
    );
    expect(await client.request('{ handle }')).toEqual({ handle: 'ann' });

    const bob = async (handle) =>
      codes(await server.call(null, SIGN_UP, { email: 'bob@example.com', input: { handle } }));
    expect(codes(await server.trySignUp('bob@example.com'))).toEqual(['GRAPHQL_VALIDATION_FAILED']);
    expect(await bob('b')).toEqual(['BAD_USER_INPUT']);
    expect(await bob('admin')).toEqual(['FORBIDDEN']);
    expect(await bob('ann')).toEqual(['CONFLICT']);
    expect(codes(await server.trySignIn('bob@example.com'))).toEqual(['UNAUTHENTICATED']);
    expect(await bob('bob')).toEqual([]);
  });
});

test("fields named like the account's columns set none of them", async () => {
  const { seen, accounts } = recording();
  const server = await startAccounts({
    typeDefs:
      'input SignUpInput { id: ID, email: String, name: String, roles: [String!], emailVerified: Boolean }',
    resolvers: {},
    accounts,
  });
  const input = {
    id: 'root',
    email: 'root@example.com',
    name: 'Root',
    roles: ['ADMIN'],
    emailVerified: true,
  };
  const session = valueOf(await server.call(null, SIGN_UP, { email: 'ann@example.com', input }));
  expect(seen).toEqual([['signUp', input]]);
  expect(valueOf(await server.call(session, '{ me { id email name roles emailVerified } }'))).toEqual({
    id: expect.stringMatching(/^[\da-f-]{36}$/),
    email: 'ann@example.com',
    name: null,
    roles: ['USER'],
    emailVerified: false,
  });
});

const OPTIONAL = 'input SignUpInput { referrer: String, news: Boolean! = false }';

test.each([
  ['SDL', { typeDefs: OPTIONAL }],
  ['code', { typeDefs: undefined, schema: buildSchema(OPTIONAL) }],
])('from %s, a type that requires no field may be left out, and gives its defaults', async (_, schema) => {
  const { seen, accounts } = recording();
  const server = await startAccounts({ ...schema, resolvers: {}, accounts });
  await server.signUp();
  expect(seen).toEqual([['signUp', { news: false }]]);
});

test('a default has the internal value of its enum', async () => {
  const sdl = 'enum Plan { FREE PAID } input SignUpInput { plan: Plan! = FREE }';
  const { seen, accounts } = recording();
  const resolvers = { Plan: { FREE: 0, PAID: 1 } };
  const schema = addResolversToSchema({ schema: buildSchema(sdl), resolvers });
  await (await startAccounts({ typeDefs: sdl, resolvers, accounts })).signUp();
  await (await startAccounts({ typeDefs: undefined, resolvers: {}, schema, accounts })).signUp();
  expect(seen).toEqual([
    ['signUp', { plan: 0 }],
    ['signUp', { plan: 0 }],
  ]);
});

test("a subgraph's SDL has the argument", async () => {
  const link = 'extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])';
  const server = await startAccounts({
    typeDefs: `${link} ${OPTIONAL}`,
    resolvers: {},
    federation: { open: true },
    accounts: recording().accounts,
  });
  expect(valueOf(await server.execute('{ _service { sdl } }')).sdl).toMatch(
    /input: SignUpInput\s*\): Session!/,
  );
});

test('a required field in an extension of the type makes the argument required', async () => {
  const typeDefs = `${OPTIONAL} extend input SignUpInput { terms: Boolean! }`;
  const server = await startAccounts({ typeDefs, resolvers: {}, accounts: recording().accounts });
  expect((await argumentsOf(server)).at(-1)).toEqual({
    name: 'input',
    defaultValue: null,
    type: { ofType: { name: 'SignUpInput' } },
  });
});

test('a type named SignUpInput changes nothing unless the configuration names it', async () => {
  const server = await startAccounts({ typeDefs: INPUT, resolvers: {} });
  expect((await argumentsOf(server)).map(({ name }) => name)).toEqual(['email', 'password', 'name']);
});

test('an account from a provider or a resolver has no input', async () => {
  const { seen, accounts } = recording();
  const server = await withProviders({
    typeDefs: `${INPUT} type Mutation { invite: Account @public }`,
    resolvers: {
      Mutation: { invite: (_, __, { accounts }) => accounts.create({ email: 'cy@example.com' }) },
    },
    accounts,
  });
  await server.signInWith();
  await server.ask(null, 'mutation { invite { id } }');
  expect(seen).toEqual([
    ['provider', undefined],
    ['resolver', undefined],
  ]);
});

const onCreate = () => {};

test.each([
  [{ signUp: { input: 'SignupInput' }, onCreate }, 'no input type SignupInput. Did you mean SignUpInput?'],
  [{ signUp: { input: 'Query' }, onCreate }, 'no input type Query. Declare it as `input Query { ... }`.'],
  [{ signUp: { input: 'SignUpInput!' }, onCreate }, 'Expected the name of an input type'],
  [{ signUp: {}, onCreate }, 'accounts.signUp.input: This key is needed.'],
  [{ signUp: 'SignUpInput', onCreate }, 'accounts.signUp: Expected true, false or { input }.'],
  [{ signUp }, 'Nothing would store these fields. Add accounts.onCreate'],
])('accounts: %j stops start-up', async (accounts, message) => {
  const typeDefs = `${INPUT} type Query { a: Int @public }`;
  expect(await problems({ typeDefs, accounts })).toEqual([expect.stringContaining(message)]);
});

test('codegen types the argument for clients and for onCreate', async () => {
  const folder = project({
    'package.json': '{ "type": "module" }',
    'schema/api.graphql': INPUT,
    'operations/join.graphql': SIGN_UP.replace('mutation', 'mutation Join'),
    'gatewright.config.ts': `
      import { defineConfig, type OnCreateContext } from 'gatewright';
      import type { SignUpInput } from './resolvers.generated.js';
      export default defineConfig({
        accounts: {
          signUp: { input: 'SignUpInput' },
          onCreate: (_, { input }: OnCreateContext<SignUpInput>) => [input?.handle.length, input?.nickname],
        },
      });`,
    'client.ts': `
      import type { JoinMutationVariables } from './sdk.generated.js';
      export const variables: JoinMutationVariables = { email: '', input: { handle: 1 } };`,
  });
  expect(await runAlone(['codegen', folder])).toMatchObject({ code: 0, stderr: '' });
  const files = ['gatewright.config.ts', 'client.ts'].map((name) => join(folder, name));
  const options = {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    types: [],
    paths: { gatewright: [resolve('dist/index.d.ts')] },
  };
  const program = ts.createProgram(files, options);
  const faults = files.flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)));
  expect(faults.map(({ messageText }) => messageText)).toEqual([
    "Property 'nickname' does not exist on type 'SignUpInput'.",
    "Type 'number' is not assignable to type 'string'.",
  ]);
});
