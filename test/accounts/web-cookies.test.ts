import { expect, test } from '@jest/globals';
import { codes, post, problems } from '../support/server.js';
import { tempFolder } from '../support/services.js';
import { ANN, bearer, host, ME, SIGN_IN, site } from './web-support.js';

const APP = 'https://app.example.com';
const COOKIES = { accounts: { cookies: true }, http: { cors: { origins: [APP], credentials: true } } };

async function signIn(url, headers = {}) {
  const response = await fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ query: SIGN_IN, variables: ANN }),
  });
  const set = response.headers.getSetCookie();
  const cookie = set.map((header) => header.split(';')[0]).join('; ');
  return { set, cookie, session: (await response.json()).data.signIn };
}

test.each([
  ['serve', true, '__Host-', 'Secure; SameSite=Lax'],
  ['serve', { sameSite: 'strict' }, '__Host-', 'Secure; SameSite=Strict'],
  ['dev', true, '', 'SameSite=Lax'],
  ['dev', { sameSite: 'none' }, '__Host-', 'Secure; SameSite=None'],
])('in %s, cookies: %j keeps the refresh token out of the body', async (mode, cookies, prefix, flags) => {
  const server = await site({ accounts: { cookies } }, { mode, root: tempFolder() });
  const { set, session } = await signIn(server.url);
  expect(session.refreshToken).toBeNull();
  expect(set.map((header) => header.replace(/=[^;]+/, '').replace(/\d+/, 'N'))).toEqual(
    ['access', 'refresh'].map((kind) => `${prefix}gatewright-${kind}; Max-Age=N; Path=/; HttpOnly; ${flags}`),
  );
});

test('cookies are off by default', async () => {
  const server = await site();
  const { set, session } = await signIn(server.url);
  expect([set, typeof session.refreshToken]).toEqual([[], 'string']);
  const cookie = `__Host-gatewright-access=${session.accessToken}`;
  expect(codes(await server.post(ME, { headers: { cookie } }))).toEqual(['UNAUTHENTICATED']);
});

test("a cookie counts only from the API's own origin, or a listed one", async () => {
  const server = await site(COOKIES);
  const { cookie } = await signIn(server.url);
  const from = (origin, site?) => ({ ...(origin && { origin }), ...(site && { 'sec-fetch-site': site }) });
  const me = async (page) => codes(await server.post(ME, { headers: { cookie, ...page } }));
  for (const page of [{}, from(server.base), from(server.base, 'same-origin'), from(APP, 'cross-site')])
    expect([page, await me(page)]).toEqual([page, []]);

  for (const page of [
    from('http://127.0.0.1:1', 'same-site'),
    from('http://127.0.0.1:1'),
    from(server.base, 'cross-site'),
    from(`${APP}.example.net`, 'cross-site'),
    from('null'),
    from(undefined, 'same-site'),
  ]) {
    expect([page, await me(page)]).toEqual([page, ['UNAUTHENTICATED']]);
    expect((await signIn(server.url, page)).set).toEqual([]);
    for (const mutation of ['signOut', 'refreshSession { accessToken }']) {
      const { headers, body } = await server.post(`mutation { ${mutation} }`, {
        headers: { cookie, ...page },
      });
      expect([headers['set-cookie'], body.data?.refreshSession]).toEqual([undefined, undefined]);
    }
  }
  expect(await me({})).toEqual([]);
});

test('an origin that is listed without credentials is foreign', async () => {
  const server = await site({ ...COOKIES, http: { cors: { origins: [APP] } } });
  const { cookie } = await signIn(server.url);
  expect(codes(await server.post(ME, { headers: { cookie, origin: APP } }))).toEqual(['UNAUTHENTICATED']);
});

test("a host application's own cookie is kept", async () => {
  const server = await site(COOKIES);
  const url = await host((request, response) => {
    response.setHeader('set-cookie', 'theme=dark');
    server.handler(request, response);
  });
  const { set, cookie } = await signIn(url);
  expect([set.length, set[0]]).toEqual([3, 'theme=dark']);
  expect(codes(await post(url, ME, { headers: { cookie } }))).toEqual([]);
});

test('a private answer varies by every credential, and by the page', async () => {
  const server = await site({ accounts: { cookies: true } });
  const { headers } = await server.get('{ greeting }', bearer(server.ann.accessToken));
  expect(headers.vary).toContain('Authorization, Cookie, X-API-Key, Origin');
});

test('an unknown SameSite stops the start', async () => {
  const config = { typeDefs: 'type Query { a: Int }', accounts: { cookies: { sameSite: 'loose' } } };
  expect(await problems(config)).toEqual([expect.stringContaining('accounts.cookies.sameSite')]);
});
