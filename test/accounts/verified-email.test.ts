import { createPublicKey } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { CLIENTS } from '../transports/stream-support.js';
import { problems, send, start } from '../support/server.js';
import { describeOnDatabases, eventually, tempFolder } from '../support/services.js';
import { totpAt } from './admin-project.js';
import { NEXT, outcome } from './passwords-support.js';
import { listenAccounts, PASSWORD, valueOf } from './support.js';
import { askToken, newPem } from './web-support.js';

const ANN = 'ann@example.com';
const UNVERIFIED = 'FORBIDDEN EMAIL_NOT_VERIFIED';
const NO_SESSION = 'UNAUTHENTICATED SESSION_REQUIRED';
const TOKENS = '{ accessToken refreshToken needsVerification }';
const RESEND = 'mutation { sendVerificationEmail }';

const project = {
  typeDefs: `
    type Query { who: ID @public, vault: Int @auth @cacheControl(maxAge: 60) }
    type Subscription { ticks: Int @auth }
    extend type Account { invitations: Int @auth }`,
  resolvers: {
    Query: { who: (_, __, { viewer }) => viewer?.id, vault: () => 1 },
    Subscription: {
      ticks: {
        async *subscribe() {
          yield { ticks: 1 };
        },
      },
    },
    Account: { invitations: () => 1 },
  },
  routes: (app) => void app.get('/vault', (request) => request.execute('{ vault }')),
};

async function open(accounts = {}, env = {}) {
  const inbox = [];
  const mail = { send: (each) => inbox.push(each) };
  const server = await listenAccounts(
    { ...project, accounts: { requireVerifiedEmail: true, mail, ...accounts } },
    env,
  );
  const enter = async (field, password, email) =>
    valueOf(
      await server.call(null, `mutation { ${field}(email: "${email}", password: "${password}") ${TOKENS} }`),
    );
  async function mailed(kind, to = ANN) {
    const found = await eventually(() => inbox.find((each) => each.kind === kind && each.to === to));
    return inbox.splice(inbox.indexOf(found), 1)[0].token;
  }
  const does = async (as, query, headers?) => outcome(await server.call(as, query, {}, headers));
  return {
    ...server,
    base: new URL(server.url).origin,
    mailed,
    does,
    join: (email = ANN) => enter('signUp', PASSWORD, email),
    enter: (password = PASSWORD) => enter('signIn', password, ANN),
    verify: (as, token, headers?) => does(as, `mutation { verifyEmail(token: "${token}") }`, headers),
    async reset() {
      await does(null, `mutation { requestPasswordReset(email: "${ANN}") }`);
      return does(
        null,
        `mutation { resetPassword(token: "${await mailed('reset')}", newPassword: "${NEXT}") }`,
      );
    },
  };
}

describeOnDatabases('accounts.requireVerifiedEmail', (newDatabase) => {
  test('a session is anonymous until it verifies its address, and then the same tokens work', async () => {
    const site = await open({}, { DATABASE_URL: await newDatabase() });
    const session = await site.join();
    expect(session.needsVerification).toBe(true);
    expect(await site.call(session, '{ who }')).toEqual({ data: { who: null } });
    expect((await site.call(session, '{ vault }')).errors[0].message).toBe(
      'Verify your email address to access Query.vault.',
    );
    for (const document of [
      '{ me { id } }',
      '{ sessions { id } }',
      `mutation { enrolTotp(password: "${PASSWORD}") { secret } }`,
      'mutation { createApiKey(name: "ci") { secret } }',
      'mutation { updateAccount(name: "Ann") { id } }',
      `mutation { changePassword(currentPassword: "${PASSWORD}", newPassword: "${NEXT}") { accessToken } }`,
      `mutation { signIn(email: "${ANN}", password: "${PASSWORD}") { account { invitations } } }`,
    ])
      expect([document, await site.does(session, document)]).toEqual([document, UNVERIFIED]);

    await site.mailed('verification');
    expect(await site.call(session, RESEND)).toEqual({ data: { sendVerificationEmail: true } });
    expect(await site.verify(session, await site.mailed('verification'))).toBe('ok');
    expect(await site.whoIs(session)).toBe(ANN);
    expect(await site.call(session, RESEND)).toEqual({ data: { sendVerificationEmail: false } });
    expect((await site.enter()).needsVerification).toBe(false);
  });

  test("the owner cannot verify a stranger's sign-up, and takes the address back by a reset", async () => {
    const site = await open({}, { DATABASE_URL: await newDatabase() });
    const [stranger, elsewhere] = [await site.join(), await site.join('ann@work.example')];
    await site.verify(elsewhere, await site.mailed('verification', 'ann@work.example'));
    const token = await site.mailed('verification');
    for (const as of [null, elsewhere]) expect(await site.verify(as, token)).toBe(NO_SESSION);
    expect(await site.does(stranger, '{ vault }')).toBe(UNVERIFIED);

    expect(await site.reset()).toBe('ok');
    expect(await site.does(stranger, '{ vault }')).toBe('UNAUTHENTICATED INVALID');
    expect(await site.does(stranger, RESEND)).toBe(NO_SESSION);
    expect(outcome(await site.tryRefresh(stranger))).toBe('UNAUTHENTICATED INVALID');
    expect(await site.whoIs(await site.enter(NEXT))).toBe(ANN);
  });
});

test('a refresh gains nothing, an ended session cannot verify, and an open one can after its token expires', async () => {
  const site = await open();
  const [first, token] = [await site.join(), await site.mailed('verification')];
  const refresh = `mutation { refreshSession(refreshToken: "${first.refreshToken}") ${TOKENS} }`;
  const refreshed = valueOf(await site.call(null, refresh));
  expect([refreshed.needsVerification, await site.does(refreshed, '{ vault }')]).toEqual([true, UNVERIFIED]);
  expect(await site.call(refreshed, 'mutation { signOut }')).toEqual({ data: { signOut: true } });
  expect(await site.verify(refreshed, token)).toBe(NO_SESSION);

  const second = await site.enter();
  site.clock.advance('1h');
  expect(await site.verify(second, token)).toBe('ok');
});

test('a session that has run out cannot verify', async () => {
  const site = await open({ sessions: { idleTtl: '1h' } });
  const session = await site.join();
  site.clock.advance('2h');
  expect(await site.verify(session, await site.mailed('verification'))).toBe(NO_SESSION);
});

test('cookies, routes, sockets and event streams wait for the address too', async () => {
  const site = await open({ cookies: true });
  const response = await fetch(site.url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({
      query: `mutation { signUp(email: "${ANN}", password: "${PASSWORD}") ${TOKENS} }`,
    }),
  });
  const cookie = response.headers
    .getSetCookie()
    .map((header) => header.split(';')[0])
    .join('; ');
  const authorization = `Bearer ${valueOf(await response.json()).accessToken}`;
  const socket = CLIENTS['graphql-ws'](site.url, { authorization }, { lazy: false });
  const doors = async () => [
    await site.does(null, '{ vault }', { cookie }),
    outcome((await send(`${site.base}/vault`, { headers: { authorization } })).body),
    outcome(await socket.ask('{ vault }')),
    outcome(await socket.ask('subscription { ticks }')),
    await site.does(null, 'subscription { ticks }', { authorization, accept: 'text/event-stream' }),
  ];
  expect(await doors()).toEqual(Array(5).fill(UNVERIFIED));
  const token = await site.mailed('verification');
  expect(await site.verify(null, token, { cookie, origin: 'https://other.example' })).toBe(NO_SESSION);
  expect(await site.verify(null, token, { cookie })).toBe('ok');
  expect(await doors()).toEqual(Array(5).fill('ok'));
});

test('the token endpoint gives the same limited session, and no other service accepts its token', async () => {
  const env = { JWT_PRIVATE_KEY: newPem(), JWT_ISSUER: 'https://api.example.com' };
  const site = await open({}, env);
  const publicKey = createPublicKey(env.JWT_PRIVATE_KEY).export({ type: 'spki', format: 'pem' });
  const issuer = { issuer: env.JWT_ISSUER, audience: env.JWT_ISSUER, subjectPrefix: 'shop:', publicKey };
  const other = await start({
    typeDefs: 'type Query { a: Int @auth }',
    resolvers: { Query: { a: () => 1 } },
    auth: { issuers: [issuer] },
  });
  const hereAndThere = async ({ access_token: token }) => [
    await site.does(token, '{ vault }'),
    outcome(await other.execute('{ a }', { headers: { authorization: `Bearer ${token}` } })),
  ];
  await site.join();
  const { body } = await askToken(site.base, { grant_type: 'password', username: ANN, password: PASSWORD });
  expect(await hereAndThere(body)).toEqual([UNVERIFIED, 'UNAUTHENTICATED INVALID']);
  await site.verify(body.access_token, await site.mailed('verification'));
  const next = await askToken(site.base, { grant_type: 'refresh_token', refresh_token: body.refresh_token });
  expect(await hereAndThere(next.body)).toEqual(['ok', 'ok']);
});

test("an older account's credentials all wait, and a reset leaves its second factor", async () => {
  const env = { DATABASE_URL: `sqlite:${tempFolder()}/test.db` };
  const before = await open({ requireVerifiedEmail: false }, env);
  const first = await before.signUp();
  const get = async (query) => valueOf(await before.call(first, query));
  const { secret, apiKey } = await get('mutation { createApiKey(name: "ci") { secret apiKey { id } } }');
  const form = { grant_type: 'client_credentials', client_id: apiKey.id, client_secret: secret };
  const keyToken = (await askToken(before.base, form)).body.access_token;
  const totp = await get(`mutation { enrolTotp(password: "${PASSWORD}") { secret } }`);
  const code = totpAt(totp.secret, before.clock.now());
  const { session } = await get(`mutation { confirmTotp(code: "${code}") { session { accessToken } } }`);

  const site = await open({}, env);
  const signed = site.token({ id: first.account.id });
  for (const as of [session, secret, keyToken, signed])
    expect(await site.does(as, '{ vault }')).toBe(UNVERIFIED);
  expect((await askToken(site.base, form)).body).toMatchObject({
    error: 'invalid_client',
    reason: 'EMAIL_NOT_VERIFIED',
  });
  // A key is no session, and a wrong one learns nothing about the account.
  expect(await site.verify(secret, await before.mailed('verification'))).toBe(NO_SESSION);
  expect(await site.does(`gwk_${'a'.repeat(43)}${secret.slice(47)}`, '{ vault }')).toBe(
    'UNAUTHENTICATED INVALID',
  );
  expect(await site.does(site.token({ id: 'no account' }), '{ vault }')).toBe('ok');

  await site.reset();
  for (const as of [session, secret, keyToken])
    expect(await site.does(as, '{ vault }')).toBe('UNAUTHENTICATED INVALID');
  expect(await site.does(signed, '{ vault }')).toBe('ok');
  await expect(site.enter(NEXT)).rejects.toThrow('MFA_REQUIRED');
});

test('with no way to send mail, serve does not start and dev does', async () => {
  const config = { ...project, accounts: { requireVerifiedEmail: true } };
  expect(await problems(config, { mode: 'serve', root: tempFolder() })).toEqual([
    'accounts.requireVerifiedEmail: No mail can be sent, so nobody could verify an address. Set SMTP_URL or accounts.mail.send.',
  ]);
  await start(config);
});

test('without the option, the schema has no needsVerification', async () => {
  const site = await open({ requireVerifiedEmail: false });
  await expect(site.join()).rejects.toThrow('GRAPHQL_VALIDATION_FAILED');
});
