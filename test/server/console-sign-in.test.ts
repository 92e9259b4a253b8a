import { bearer, codeAt, outcome, PASSWORD, signUp } from '../accounts/factors.js';
import { listen, post } from '../support/server.js';

const EMAIL = 'ann@example.com';
const APP = 'https://app.example.com';
const OVERVIEW = '{ overview { viewerId } }';
const SIGN_IN = `mutation ($password: String!) { signIn(email: "${EMAIL}", password: $password) { accessToken } }`;

/** A server whose one account is an admin's. */
async function withAdmin(rule, accounts = {}) {
  const server = await listen({
    typeDefs: 'type Query { hello: String @public }',
    accounts: { ...accounts, onCreate: (account) => void (account.roles = ['ADMIN']) },
    http: { cors: { origins: [APP], credentials: true } },
    console: { rule },
  });
  const toConsole = (path, body, headers?) =>
    post(new URL(`/console/${path}`, server.url), body, { headers });
  return {
    server,
    toConsole,
    admin: await signUp(server, EMAIL),
    read: async (headers) => outcome((await toConsole('graphql', OVERVIEW, headers)).body),
    signIn: async (given?) =>
      outcome((await toConsole('sign-in', { email: EMAIL, password: PASSWORD, ...given })).body),
  };
}

test('a rule with mfa takes a sign-in with the second factor, also after a refresh', async () => {
  const { server, admin, toConsole, read, signIn } = await withAdmin({ requires: 'ADMIN', mfa: true });
  expect(await read(bearer((await signIn()).accessToken))).toMatch(/^FORBIDDEN/);

  const { secret } = await admin.ask(`mutation { enrolTotp(password: "${PASSWORD}") { secret } }`);
  const codeNow = () => codeAt(secret, server.clock.now());
  await admin.ask(`mutation { confirmTotp(code: "${codeNow()}") { recoveryCodes } }`);
  server.clock.advance('60s');

  expect(await signIn()).toBe('UNAUTHENTICATED MFA_REQUIRED');
  expect(await signIn({ code: 'wrong' })).toBe('UNAUTHENTICATED INVALID_CODE');
  const code = codeNow();
  const { accessToken, refreshToken } = await signIn({ code });
  expect(await read(bearer(accessToken))).toEqual({ viewerId: admin.id });
  expect(await signIn({ code })).toBe('UNAUTHENTICATED INVALID_CODE');

  const renewed = outcome((await toConsole('refresh', { refreshToken })).body);
  expect(await read(bearer(renewed.accessToken))).toEqual({ viewerId: admin.id });
});

test('wrong passwords at the console and at the API spend the same guesses', async () => {
  const { server, signIn } = await withAdmin({ requires: 'ADMIN' });
  const atApi = async (password) => outcome((await server.post(SIGN_IN, { variables: { password } })).body);
  for (let count = 0; count < 3; count++) expect(await signIn({ password: 'wrong' })).toMatch(/^UNAUTH/);
  for (let count = 0; count < 2; count++) expect(await atApi('wrong')).toMatch(/^UNAUTH/);
  expect([await signIn(), await atApi(PASSWORD)]).toEqual(['RATE_LIMITED', 'RATE_LIMITED']);
});

test("the app's session cookie counts from the console's own page alone", async () => {
  const { server, admin, toConsole, read } = await withAdmin({ requires: 'ADMIN' }, { cookies: true });
  const response = await fetch(server.url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query: SIGN_IN, variables: { password: PASSWORD } }),
  });
  const cookie = response.headers
    .getSetCookie()
    .map((header) => header.split(';')[0])
    .join('; ');
  const own = { cookie, origin: new URL(server.url).origin, 'sec-fetch-site': 'same-origin' };
  const requests = {
    graphql: OVERVIEW,
    'sign-in': { email: EMAIL, password: PASSWORD },
    refresh: { refreshToken: '' },
    'sign-out': {},
  };

  // The API trusts APP with this cookie.
  for (const page of [
    { origin: APP, 'sec-fetch-site': 'cross-site' },
    { origin: APP },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
  ]) {
    for (const [path, body] of Object.entries(requests)) {
      const answer = await toConsole(path, body, { cookie, ...page });
      expect([page, path, answer.status, answer.body.data]).toEqual([page, path, 403, undefined]);
    }
  }
  // A script of the page must not turn the refresh cookie into a token that it can read.
  expect(outcome((await toConsole('refresh', requests.refresh, own)).body)).toMatch(/^UNAUTHENTICATED/);

  expect(await read(own)).toEqual({ viewerId: admin.id });
  expect((await toConsole('sign-out', {}, own)).body).toEqual({ data: { signOut: true } });
  expect(await read(own)).toMatch(/^UNAUTHENTICATED/);
});
