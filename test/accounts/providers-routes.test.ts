import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { CLIENT, cookieJar, gitHubStandIn, openIdProvider, throughProvider } from '../support/providers.js';
import { problems } from '../support/server.js';
import { tempFolder } from '../support/services.js';
import { outcome, stored } from './factors.js';
import { APP, FINISH, withProviders } from './providers-support.js';
import { listenAccounts, startAccounts } from './support.js';
import { host } from './web-support.js';

function refusalOf({ status, body, location }) {
  return location ? String(location) : `${status} ${outcome(JSON.parse(body))}`;
}

const WRONG_STATE = '400 BAD_USER_INPUT INVALID_STATE';
const causesIn = ({ logs }) => logs.filter(({ provider }) => provider).map(({ cause }) => cause);

test('a state works once, in the browser that started, at any instance', async () => {
  const DATABASE_URL = `sqlite:${join(tempFolder(), 'test.db')}`;
  const server = await withProviders({}, { DATABASE_URL });
  const second = await listenAccounts(server.settings, { DATABASE_URL });
  const jar = cookieJar();
  const { location, verifier, headers } = await jar.start(`${server.base}/oauth/sso/start`);
  expect(headers.get('set-cookie')).toMatch(/; Max-Age=600; Path=\/; HttpOnly; SameSite=Lax$/);
  expect(headers.get('cache-control')).toBe('no-store');
  const callback = await jar.consent(location);
  const cookie = jar.cookie(callback);
  const changed = (part, value) => Object.assign(new URL(callback), { [part]: value });

  const stranger = cookieJar();
  expect(refusalOf(await stranger.visit(callback))).toBe(WRONG_STATE);
  await stranger.start(`${server.base}/oauth/sso/start`);
  expect(refusalOf(await stranger.visit(callback))).toBe(WRONG_STATE);
  for (const search of ['?code=a&state=wrong', '?code=a', ''])
    expect(refusalOf(await jar.visit(changed('search', search)))).toBe(WRONG_STATE);
  const asGitHub = { headers: { cookie: cookie.replace('sso', 'github') } };
  expect(refusalOf(await jar.visit(changed('pathname', '/oauth/github/callback'), asGitHub))).toBe(
    WRONG_STATE,
  );
  expect((await jar.visit(callback, { method: 'HEAD' })).status).toBe(404);
  expect(await stored(DATABASE_URL, 'select * from gatewright_used_states')).toEqual([]);

  const back = (await jar.visit(changed('port', new URL(second.url).port))).location;
  expect([back.href.replace(/gwc_.*/, ''), jar.cookie(callback)]).toEqual([`${APP}?code=`, '']);
  expect(refusalOf(await jar.visit(callback, { headers: { cookie } }))).toBe(WRONG_STATE);
  const code = back.searchParams.get('code');
  const held = JSON.stringify(await stored(DATABASE_URL, 'select * from gatewright_sign_in_codes'));
  expect((await server.finish({ code, verifier })).account.email).toBe('ann@example.com');
  for (const secret of [code, verifier, callback.searchParams.get('code'), CLIENT.clientSecret])
    expect(JSON.stringify([server.logs, second.logs, held, cookie])).not.toContain(secret);

  const slow = await jar.consent((await jar.start(`${server.base}/oauth/github/start`)).location);
  await server.visit('github');
  server.clock.advance('10m');
  expect(refusalOf(await jar.visit(slow))).toBe(WRONG_STATE);

  for (const table of ['gatewright_used_states', 'gatewright_sign_in_codes']) {
    await stored(DATABASE_URL, `update ${table} set expires_at = 0`);
    expect(await stored(DATABASE_URL, `select * from ${table}`)).not.toEqual([]);
    await startAccounts(server.settings, { DATABASE_URL });
    expect(await stored(DATABASE_URL, `select * from ${table}`)).toEqual([]);
  }
});

test("an answer to another sign-in's request gives no code", async () => {
  const { base } = await withProviders();
  for (const [name, parameter] of [
    ['sso', 'nonce'],
    ['sso', 'code_challenge'],
    ['github', 'code_challenge'],
  ]) {
    const jar = cookieJar();
    const { location } = await jar.start(`${base}/oauth/${name}/start`);
    location.searchParams.set(parameter, 'a'.repeat(43));
    expect(refusalOf(await jar.visit(await jar.consent(location)))).toBe(`${APP}?error=PROVIDER_FAILED`);
  }
});

test('one address may come back 500 times in ten minutes', async () => {
  const { base } = await withProviders();
  const jar = cookieJar();
  const callback = await jar.consent((await jar.start(`${base}/oauth/github/start`)).location);
  const headers = { cookie: jar.cookie(callback) };
  const counts = {};
  for (let visit = 0; visit < 501; visit++) {
    const { status } = await jar.visit(callback, { headers });
    counts[status] = (counts[status] ?? 0) + 1;
  }
  expect(counts).toEqual({ 303: 1, 400: 499, 429: 1 });
});

test('it returns only to a listed address', async () => {
  const returnUrls = [APP, '/home?tab=1', 'com.example.app:/signed-in'];
  const server = await withProviders({ accounts: { returnUrls } });
  const jar = cookieJar();
  const start = (returnTo) =>
    jar.start(`${server.base}/oauth/github/start?${new URLSearchParams({ returnTo })}`);
  for (const url of [
    'https://other.example/',
    `${APP}/more`,
    `${APP}?next=1`,
    `${APP}#x`,
    '//app.example/home?tab=1',
    'https://app.example@other.example/signed-in',
    'http://[',
    '',
  ])
    expect([url, refusalOf(await start(url))]).toEqual([url, '400 BAD_USER_INPUT UNLISTED_RETURN_URL']);
  expect(refusalOf(await jar.visit(`${server.base}/oauth/github/start`))).toBe(
    '400 BAD_USER_INPUT INVALID_CHALLENGE',
  );
  expect(refusalOf(await jar.start(`${server.base}/oauth/unknown/start`))).toBe('404 NOT_FOUND');

  server.github.person = null;
  const endOf = async (url) => refusalOf(await jar.visit(await jar.consent((await start(url)).location)));
  expect(await endOf(returnUrls[1])).toBe(`${server.base}/home?tab=1&error=ACCESS_DENIED`);
  expect(await endOf(returnUrls[2])).toBe('com.example.app:/signed-in?error=ACCESS_DENIED');
});

test('a provider that fails sends the person back, is logged without secrets, and is tried again', async () => {
  const [sso, github] = [await openIdProvider(), await gitHubStandIn()];
  const providers = {
    sso: sso.options,
    slow: { ...sso.options, timeout: '50ms' },
    github: github.options,
    wrong: { ...github.options, clientSecret: 'a-mistyped-secret' },
    unset: { ...github.options, clientSecret: undefined },
  };
  sso.intercept = () => true;
  const server = await withProviders({ accounts: { providers } });
  async function causeAt(name) {
    expect(await server.visit(name)).toEqual({ error: 'PROVIDER_FAILED' });
    return causesIn(server).at(-1);
  }
  const answering = (path, status, body) => (request, response) =>
    request.url.includes(path) &&
    Boolean(response.writeHead(status, { 'content-type': 'application/json' }).end(body));

  expect(await causeAt('slow')).toMatch(/timed out|TimeoutError/);
  sso.intercept = answering('/', 502, '');
  expect(await causeAt('sso')).toMatch(/status 502/);
  sso.intercept = answering('/', 200, ' '.repeat(2 ** 21));
  expect(await causeAt('sso')).toBe('Its answer is over 1 MiB.');
  sso.intercept = answering('/jwks', 200, '{"keys":[]}');
  expect(await causeAt('sso')).toMatch(/verification key/);
  sso.intercept = answering('/token', 200, `no JSON: ${CLIENT.clientSecret}`);
  expect(await causeAt('sso')).toMatch(/pars/);
  sso.intercept = answering(
    '/token',
    400,
    JSON.stringify({ error: CLIENT.clientSecret, error_description: CLIENT.clientSecret }),
  );
  expect(await causeAt('sso')).toMatch(/status 400/);
  expect(await causeAt('wrong')).toMatch(/incorrect_client_credentials/);
  expect(await causeAt('unset')).toBe('It has no clientId or clientSecret.');
  github.intercept = answering('/user/emails', 403, '{}');
  expect(await causeAt('github')).toBe('/api/v3/user/emails answered with status 403.');
  expect(JSON.stringify(server.logs)).not.toMatch(/the-secret|mistyped|gho_/);

  github.intercept = () => false;
  expect((await server.signInWith('github')).account.email).toBe('bob@example.com');
});

test('claims may come in the ID token alone, and `trustEmail` covers only a provider that gives no verdict', async () => {
  const sso = await openIdProvider({
    conformIdTokenClaims: false,
    features: { userinfo: { enabled: false }, devInteractions: { enabled: false } },
  });
  const server = await withProviders({
    accounts: { providers: { sso: { ...sso.options, trustEmail: true } } },
  });
  sso.person = { sub: 'a', email: 'a@example.com', email_verified: false };
  expect(await server.signInWith()).toBe('FORBIDDEN NO_VERIFIED_EMAIL');
  sso.person = { sub: 'a', email: 'A@example.com' };
  expect((await server.signInWith()).account.email).toBe('a@example.com');
  sso.person = { sub: 'a'.repeat(256) };
  expect(await server.visit()).toEqual({ error: 'PROVIDER_FAILED' });
});

test('the routes pass the gate', async () => {
  const limits = { default: ['2/minute'], block: ['203.0.113.9'] };
  const { base } = await withProviders({ limits }, { TRUST_PROXY: '1' });
  const visit = (step, headers?) => cookieJar().start(`${base}/oauth/github/${step}`, { headers });
  for (const step of ['start', 'callback'])
    expect(refusalOf(await visit(step, { 'x-forwarded-for': '203.0.113.9' }))).toMatch(/^403 FORBIDDEN/);
  expect([(await visit('start')).status, (await visit('callback')).status]).toEqual([303, 400]);
  const { status, headers } = await visit('start');
  expect([status, Number(headers.get('retry-after')) > 0]).toEqual([429, true]);
});

test('the callback follows a mount path, a trusted proxy and `publicUrl`', async () => {
  const server = await withProviders({}, { TRUST_PROXY: '1' });
  const mounted = await host(server.handler);
  const returned = await throughProvider(`${mounted}/api/v1/oauth/sso/start`);
  expect(outcome(await server.call(null, FINISH, returned)).account.email).toBe('ann@example.com');

  async function callbackAt(base, headers?) {
    const started = await cookieJar().start(`${base}/oauth/github/start`, { headers });
    const cookie = /^(__Host-)?.*?(; Secure)?; SameSite/.exec(started.headers.get('set-cookie'));
    return [started.location.searchParams.get('redirect_uri'), Boolean(cookie[1] && cookie[2])];
  }
  const PATH = '/oauth/github/callback';
  const proxied = { 'x-forwarded-host': 'api.example' };
  expect(await callbackAt(`${mounted}/api`)).toEqual([`${mounted}/api${PATH}`, false]);
  expect(await callbackAt(server.base, proxied)).toEqual([`https://api.example${PATH}`, true]);
  const { origin } = new URL((await listenAccounts(server.settings)).url);
  expect(await callbackAt(origin, proxied)).toEqual([origin + PATH, false]);
  const fixed = await listenAccounts({
    accounts: { ...server.settings.accounts, publicUrl: 'https://shop.example/api/' },
  });
  expect(await callbackAt(new URL(fixed.url).origin)).toEqual([`https://shop.example/api${PATH}`, true]);
});

test("a project's own route of that path wins, and its catch-all does not", async () => {
  const routes = ['/oauth/sso/start', '/oauth/:name/callback', '/*'].map((url) => ({
    method: 'GET',
    url,
    handler: () => url,
  }));
  const { base } = await withProviders({ routes });
  const at = (path) => cookieJar().start(`${base}/oauth/${path}`);
  expect((await at('sso/start')).body).toBe('/oauth/sso/start');
  expect((await at('github/callback')).body).toBe('/oauth/:name/callback');
  expect((await at('github/start')).status).toBe(303);
});

test('start-up names each fault in the options, and only `serve` insists on the secrets', async () => {
  const faultsOf = async (accounts, options?) =>
    (await problems({ typeDefs: 'type Query { a: Int @public }', accounts }, options)).join('\n');
  const issuer = 'https://issuer.invalid';
  const faults = await faultsOf({
    providers: { a: { issuer: 'http://issuer.invalid' }, b: { type: 'github', issuer }, c: CLIENT },
    returnUrls: ['https://*.example/', '//other.example', 'javascript:alert(1)'],
  });
  for (const key of [
    'providers.a.issuer',
    'providers.b.issuer',
    'providers.c.issuer',
    'returnUrls.0',
    'returnUrls.1',
    'returnUrls.2',
  ])
    expect(faults).toContain(`accounts.${key}`);
  expect(faults).not.toContain(CLIENT.clientSecret);
  expect(await faultsOf({ providers: { 'a/b': { issuer } } })).toContain('A name is part of a path');
  expect(
    await faultsOf({ providers: { a: { issuer: `${issuer}/.well-known/openid-configuration` } } }),
  ).toContain('accounts.providers.a.issuer: Expected the issuer itself');
  const providers = { a: { issuer, clientId: 'id' } };
  expect(await faultsOf({ providers })).toContain('in accounts.returnUrls');

  const accounts = { providers, returnUrls: [APP] };
  const unset = 'accounts.providers.a.clientSecret is not set';
  const env = { DATABASE_URL: `sqlite:${join(tempFolder(), 'test.db')}` };
  expect(await faultsOf(accounts, { mode: 'serve', env })).toContain(unset);
  expect(JSON.stringify((await startAccounts({ accounts })).logs)).toContain(unset);
});
