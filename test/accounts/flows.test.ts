import { defineEntity, p } from '@mikro-orm/core';
import { expect, test } from '@jest/globals';
import { GraphQLError } from 'graphql';
import { Account } from 'gatewright';
import { codes, problems, start } from '../support/server.js';
import { describeOnDatabases, eventually } from '../support/services.js';
import { codeAt, outcome } from './factors.js';
import { listenAccounts, PASSWORD, startAccounts, valueOf } from './support.js';

const Profile = defineEntity({
  name: 'Profile',
  properties: {
    id: p.integer().primary(),
    via: p.string(),
    account: () => p.manyToOne(Account).deleteRule('cascade'),
  },
});

const typeDefs = `
  type Profile @auth(owner: "account") { via: String! }
  type Query {
    profiles: [Profile!]! @auth
    enter(id: ID!): Session @public
  }
  type Mutation {
    join(json: String!, fail: Boolean): Session @public
    tryCreate(email: String!): String @public
    enter(id: ID, email: String, code: String): Session @public
    enterFirst(id: ID!, code: String): Session @public
    enterScoped(id: ID!): Session @auth(scopes: ["read"])
    later: Later @public
  }
  type Later { enter(id: ID!): Session }`;

const enter = (_, { code, ...who }, { accounts }) => accounts.startSession(who, { code });

const resolvers = {
  Query: { enter, profiles: (_, __, { em }) => em.findAll(Profile) },
  Later: { enter },
  Mutation: {
    async join(_, { json, fail }, { accounts }) {
      const session = await accounts.startSession(await accounts.create(JSON.parse(json)));
      if (fail) throw new Error('The invitation has gone.');
      return session;
    },
    tryCreate: (_, { email }, { accounts }) =>
      accounts.create({ email }).then(
        () => 'made',
        (error) => error.message,
      ),
    // It writes first, as a link that is spent does.
    async enter(_, args, context) {
      await context.jobs.enqueue('welcome', null, { delay: '1d' });
      return enter(_, args, context);
    },
    enterFirst: enter,
    enterScoped: enter,
    later: () => ({}),
  },
};

function project(accounts = {}) {
  const sent = [];
  async function onCreate(account, { em, jobs, via }) {
    em.create(Profile, { account, via });
    await jobs.enqueue('welcome', account.email);
    if (account.email.startsWith('refused')) throw new Error('Not this one.');
    if (account.email.startsWith('banned'))
      throw new GraphQLError('No.', { extensions: { code: 'FORBIDDEN' } });
  }
  const config = {
    typeDefs,
    resolvers,
    entities: [Profile],
    roles: { ADMIN: { includes: ['USER'] }, USER: { scopes: ['read'] } },
    jobs: { welcome: (to, { mail }) => mail.send({ to, subject: 'Welcome', text: 'Hello.' }) },
    mail: { send: ({ to, subject }) => sent.push(`${to} ${subject}`) },
    accounts: { onCreate, ...accounts },
  };
  return { config, sent };
}

const JOIN = `mutation ($json: String!, $fail: Boolean) {
  join(json: $json, fail: $fail) { accessToken refreshToken account { id email roles emailVerified } } }`;
const ENTER = `mutation ($id: ID, $email: String, $code: String) {
  enter(id: $id, email: $email, code: $code) { accessToken account { email } } }`;

async function open(accounts = {}, env = {}) {
  const { config, sent } = project(accounts);
  const server = await startAccounts(config, env);
  const admin = server.token({ id: 'root', roles: ['ADMIN'] });
  const ask = async (...args) => outcome(await server.call(...args));
  return Object.assign(server, {
    sent,
    ask,
    join: (account, fail?) => ask(null, JOIN, { json: JSON.stringify(account), fail }),
    emails: async () =>
      (await ask(admin, '{ accounts { nodes { email } } }')).nodes.map(({ email }) => email),
    events: async () =>
      (await ask(admin, '{ accountEvents { nodes { event details } } }')).nodes
        .map(({ event, details }) => `${event} ${details}`)
        .reverse(),
  });
}

describeOnDatabases("a project's own flows", (newDatabase) => {
  test('an account, its rows, its job and its session stand or fall together', async () => {
    const server = await open({ signUp: false }, { DATABASE_URL: await newDatabase() });
    expect(await server.join({ email: 'gone@example.com' }, true)).toBe('INTERNAL_SERVER_ERROR');
    expect(await server.join({ email: 'refused@example.com' })).toBe('INTERNAL_SERVER_ERROR');
    const tryCreate = (email) => server.ask(null, `mutation { tryCreate(email: "${email}") }`);
    expect(await tryCreate('refused@example.com')).toBe('INTERNAL_SERVER_ERROR');

    const ann = await server.join({ email: ' Ann@Example.com', password: PASSWORD, emailVerified: true });
    expect(ann.account).toMatchObject({ email: 'ann@example.com', roles: ['USER'], emailVerified: true });
    expect(await server.ask(ann, '{ profiles { via } }')).toEqual([{ via: 'resolver' }]);
    expect(await tryCreate('ANN@example.com')).toBe('That address already has an account.');
    expect(await server.join({ email: 'ann@example.com' })).toBe('CONFLICT EMAIL_TAKEN');
    expect(await server.emails()).toEqual(['ann@example.com']);
    expect(await server.events()).toEqual([
      'ACCOUNT_CREATED {"roles":["USER"],"field":"Mutation.join"}',
      'SIGNED_IN {"mfa":false,"field":"Mutation.join"}',
    ]);
    expect(await server.whoIs(await server.refresh(ann))).toBe('ann@example.com');
    expect(await server.whoIs(await server.signIn())).toBe('ann@example.com');
    await eventually(() => server.sent.length > 0);
    expect(server.sent).toEqual(['ann@example.com Welcome']);
  });

  test('a second factor is asked for, and spent, in a mutation that has written', async () => {
    const server = await open({}, { DATABASE_URL: await newDatabase() });
    const ann = await server.signUp();
    expect(await server.ask(ann, '{ profiles { via } }')).toEqual([{ via: 'signUp' }]);
    const { secret } = await server.ask(ann, `mutation { enrolTotp(password: "${PASSWORD}") { secret } }`);
    const code = () => codeAt(secret, server.clock.now());
    valueOf(await server.call(ann, `mutation { confirmTotp(code: "${code()}") { recoveryCodes } }`));
    server.clock.advance('1m');

    const enter = (code?) => server.ask(null, ENTER, { id: ann.account.id, code });
    expect(await enter()).toBe('UNAUTHENTICATED MFA_REQUIRED');
    const first = (given) =>
      server.ask(
        null,
        `mutation { enterFirst(id: "${ann.account.id}", code: "${given}") { account { email } } }`,
      );
    expect(await first('')).toBe('UNAUTHENTICATED MFA_REQUIRED');
    expect(await first(code())).toEqual({ account: { email: 'ann@example.com' } });
    server.clock.advance('1m');
    const session = await enter(code());
    expect(await server.ask(session, '{ sessions { current mfa } }')).toContainEqual({
      current: true,
      mfa: true,
    });
    for (let count = 0; count < 5; count++) expect(await enter(code())).toBe('UNAUTHENTICATED INVALID_CODE');
    expect(await enter(code())).toBe('RATE_LIMITED');
    const failures = async () => (await server.events()).filter((line) => line.startsWith('SECOND_FACTOR'));
    await eventually(async () => (await failures()).length === 5);
  });
});

test('create keeps the checks of sign-up', async () => {
  const server = await open();
  const email = 'ann@example.com';
  for (const [given, expected] of [
    [{ email: 'ann' }, 'BAD_USER_INPUT'],
    [{ email, password: '' }, 'BAD_USER_INPUT PASSWORD_TOO_SHORT'],
    [{ email, password: 'password1' }, 'BAD_USER_INPUT PASSWORD_TOO_COMMON'],
    [{ email, roles: ['OWNER'] }, 'BAD_USER_INPUT'],
    [{ email, name: 'A\nB' }, 'BAD_USER_INPUT'],
    [{ email, emailVerified: 'false' }, 'INTERNAL_SERVER_ERROR'],
    [{ email, disabled: true }, 'INTERNAL_SERVER_ERROR'],
  ])
    expect([given, await server.join(given)]).toEqual([given, expected]);
  expect(await server.trySignUp('refused@example.com').then(codes)).toEqual(['INTERNAL_SERVER_ERROR']);
  expect(await server.trySignUp('banned@example.com').then(codes)).toEqual(['FORBIDDEN']);
  expect(await server.emails()).toEqual([]);

  await server.join({ email, password: null });
  expect(outcome(await server.trySignIn(email, { password: '' }))).toBe(
    'UNAUTHENTICATED INVALID_CREDENTIALS',
  );
  await eventually(() => server.sent.includes(`${email} Verify your email address for Gatewright`));
});

test('startSession refuses whoever must not have a session', async () => {
  // The hook drops the claim that names a key.
  const identify = ({ viewer }) => viewer && { id: viewer.id, roles: viewer.roles };
  const server = await startAccounts({
    ...project().config,
    auth: { identify: (input) => (input.request.headers['x-plain'] ? identify(input) : undefined) },
  });
  const ask = async (...args) => outcome(await server.call(...args));
  const join = (account) => ask(null, JOIN, { json: JSON.stringify(account) });
  const root = await join({ email: 'root@example.com', roles: ['ADMIN'], emailVerified: true });
  const ann = await join({ email: 'ann@example.com' });
  const { id } = ann.account;

  expect((await ask(null, ENTER, { email: 'Root@example.com' })).account).toEqual({
    email: 'root@example.com',
  });
  expect(await ask(null, ENTER, { email: 'ann@example.com' })).toBe('FORBIDDEN EMAIL_NOT_VERIFIED');
  expect(await ask(null, ENTER, { email: 'nobody@example.com' })).toBe('NOT_FOUND');
  expect(await ask(null, ENTER, {})).toBe('INTERNAL_SERVER_ERROR');

  for (const query of [
    `{ enter(id: "${id}") { accessToken } }`,
    `mutation { later { enter(id: "${id}") { accessToken } } }`,
  ])
    expect(codes(await server.call(null, query))).toEqual(['INTERNAL_SERVER_ERROR']);
  expect(server.logs.filter(({ err }) => err?.message.includes('only while a root mutation'))).toHaveLength(
    2,
  );

  const keyWith = async (args) => (await ask(ann, `mutation { createApiKey(${args}) { secret } }`)).secret;
  const [whole, narrow] = [await keyWith('name: "a"'), await keyWith('name: "b", scopes: ["read"]')];
  const scoped = `mutation ($id: ID!) { enterScoped(id: $id) { accessToken } }`;
  for (const [key, query, headers] of [
    [whole, ENTER],
    [whole, ENTER, { 'x-plain': '1' }],
    [narrow, ENTER],
    [narrow, scoped],
  ])
    expect(await ask(key, query, { id }, headers)).toBe('FORBIDDEN SESSION_NOT_ALLOWED');

  valueOf(await server.call(root, `mutation { disableAccount(id: "${id}") { id } }`));
  expect(await ask(null, ENTER, { id })).toBe('UNAUTHENTICATED ACCOUNT_DISABLED');
});

test('with cookies, they are set only by a mutation that commits', async () => {
  const server = await listenAccounts(project({ cookies: true }).config);
  const join = (fail) => server.post(JOIN, { variables: { json: '{"email":"ann@example.com"}', fail } });
  expect((await join(true)).headers['set-cookie']).toBeUndefined();
  const { headers, body } = await join(false);
  expect(headers['set-cookie']).toMatch(/^gatewright-refresh=gwr_/);
  expect(headers['cache-control']).toContain('no-store');
  expect(body.data.join.refreshToken).toBeNull();
});

test('with no accounts, a call says what is missing', async () => {
  const server = await start({
    typeDefs: 'type Query { a: ID @public } type Mutation { tryCreate(email: String!): String @public }',
    resolvers: { Mutation: { tryCreate: resolvers.Mutation.tryCreate } },
  });
  expect(outcome(await server.execute('mutation { tryCreate(email: "ann@example.com") }'))).toBe(
    'accounts.create needs `accounts: {}` in the configuration.',
  );
});

const Member = defineEntity({
  name: 'Member',
  properties: { id: p.integer().primary(), team: p.string(), account: () => p.manyToOne(Account) },
});

test('proof of an address with the Kelvin sign is no proof of the one with K', async () => {
  const server = await open();
  await server.join({ email: 'kate@example.com', emailVerified: true });
  const enterAs = (email) => server.ask(null, ENTER, { email });
  expect((await enterAs('Kate@example.com')).account).toEqual({ email: 'kate@example.com' });
  expect(await enterAs('\u212Aate@example.com')).toBe('NOT_FOUND');
  const kim = await server.join({ email: '\u212Aim@example.com', emailVerified: true });
  expect(kim.account).toMatchObject({ email: 'kim@example.com', emailVerified: false });
});

test('readers see the address alone, and a cached result follows their membership', async () => {
  const isColleague = async ({ viewer, object, context: { em } }) => {
    const teams = (await em.find(Member, { account: viewer.id })).map(({ team }) => team);
    return (await em.count(Member, { account: object.id, team: teams })) > 0;
  };
  const server = await startAccounts({
    entities: [Member],
    typeDefs: `type Query { person(id: ID!): Account @public @cacheControl(maxAge: 600) }
      type Mutation { move(team: String!): Boolean @auth }`,
    resolvers: {
      Query: { person: (_, { id }, { em }) => em.findOne(Account, id) },
      Mutation: {
        async move(_, { team }, { em, viewer }) {
          await em.nativeDelete(Member, { account: viewer.id });
          return Boolean(em.create(Member, { team, account: viewer.id }));
        },
      },
    },
    policies: { isColleague },
    accounts: { readers: { anyOf: [{ policy: 'isColleague' }, { requires: ['MODERATOR'] }] } },
  });
  const [ann, bob] = [await server.signUp(), await server.signUp('bob@example.com')];
  const read = async (as, field = 'email') =>
    outcome(await server.call(as, `{ person(id: "${ann.account.id}") { ${field} } }`));
  const SEEN = { email: 'ann@example.com' };
  for (const each of [ann, bob]) await server.call(each, 'mutation { move(team: "red") }');
  const moderator = server.token({ id: 'm', roles: ['MODERATOR'] });
  for (const as of [bob, bob, ann, moderator]) expect(await read(as)).toEqual(SEEN);
  expect([await read(null), await read(server.token({ id: 'x' }))]).toEqual(['UNAUTHENTICATED', 'FORBIDDEN']);
  for (const field of ['roles', 'emailVerified', 'mfaEnabled', 'disabled'])
    expect(await read(bob, field)).toBe('FORBIDDEN');
  await server.call(ann, 'mutation { move(team: "blue") }');
  expect(await read(bob)).toBe('FORBIDDEN');
  expect(server.schema.getType('Account').getFields().email.description).toContain('isColleague');
});

test.each([
  [{}, 'accounts.readers: An empty rule'],
  [{ anyOf: [{ mfa: false }] }, 'accounts.readers.anyOf.0: An empty rule'],
  [{ tenant: 'team' }, 'accounts.readers.tenant: No path leads'],
  [{ policy: 'nope' }, 'accounts.readers: Unknown policy nope'],
  [{ requires: ['NOPE'] }, 'accounts.readers: Unknown role NOPE'],
  [{ requires: [] }, 'accounts.readers: Empty `requires`'],
])('readers: %j stops start-up', async (readers, message) => {
  const config = { typeDefs: 'type Query { a: ID @public }', accounts: { readers } };
  expect((await problems(config)).join('\n')).toContain(message);
});
