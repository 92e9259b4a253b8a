import { expect, test } from '@jest/globals';
import jwt from 'jsonwebtoken';
import { codes, listen, problems, SECRET, start } from '../support/server.js';

const config = {
  typeDefs: 'type Query { open: Int @public, me: String @auth }',
  resolvers: {
    Query: {
      open: () => 1,
      me: (_, __, { viewer: { id, roles, scopes, tenants } }) =>
        JSON.stringify({ id, roles, scopes, tenants }),
    },
  },
};

const now = () => Math.floor(Date.now() / 1000);
const sign = (claims, secret = SECRET, options = {}) =>
  jwt.sign({ sub: 'ann', exp: now() + 600, ...claims }, secret, options);

test('a token gives the viewer its roles, scopes and tenants', async () => {
  const server = await listen(config);
  const token = sign({
    roles: ['ADMIN', 3],
    scope: 'a  b',
    tenants: { x: ['USER'], y: null },
    iat: now() + 5,
    nbf: now() + 5,
  });
  const { body } = await server.post('{ me }', { headers: { authorization: `bearer ${token}` } });
  expect(JSON.parse(body.data.me)).toEqual({
    id: 'ann',
    roles: ['ADMIN'],
    scopes: ['a', 'b'],
    tenants: { x: ['USER'] },
  });
});

test.each([
  ['alg none', () => sign({}, '', { algorithm: 'none' }), 'INVALID'],
  ['another algorithm', () => sign({}, SECRET, { algorithm: 'HS512' }), 'INVALID'],
  ['another secret', () => sign({}, 'x'.repeat(40)), 'INVALID'],
  ['no exp', () => jwt.sign({ sub: 'ann' }, SECRET), 'INVALID'],
  ['no sub', () => sign({ sub: undefined }), 'INVALID'],
  ['an empty sub', () => sign({ sub: '' }), 'INVALID'],
  ['a start in the future', () => sign({ nbf: now() + 300 }), 'INVALID'],
  ['no JWT in it', () => 'abc', 'INVALID'],
  ['the purpose of refreshing', () => sign({ type: 'refresh' }), 'INVALID'],
  ['a header that says refresh', () => sign({}, SECRET, { header: { typ: 'refresh+jwt' } }), 'INVALID'],
  ['an extension that must be understood', () => sign({}, SECRET, { header: { crit: ['x'] } }), 'INVALID'],
  ["a resource token's id", () => sign({ sub: 'resource:Link:5' }), 'INVALID'],
  ['a past exp', () => sign({ exp: now() - 1 }), 'EXPIRED'],
])('a token with %s is anonymous, and a guarded field says why', async (_, token, reason) => {
  const server = await listen(config);
  const { body } = await server.post('{ open me }', { headers: { authorization: `Bearer ${token()}` } });
  expect(body.data).toEqual({ open: 1, me: null });
  expect(body.errors[0].extensions).toMatchObject({ code: 'UNAUTHENTICATED', reason });
});

test("a token expires by the test's clock", async () => {
  const server = await listen(config);
  const headers = { Authorization: `Bearer ${server.token({ id: 7 })}` };
  expect((await server.execute('{ me }', { headers })).errors).toBeUndefined();
  server.clock.advance('61m');
  expect((await server.execute('{ me }', { headers })).errors[0].message).toBe(
    'Your credential has expired. Sign in to access Query.me.',
  );
});

const whole = (auth?) => ({
  typeDefs: 'type Query { me: String @auth, vault: Int @auth(mfa: true) }',
  resolvers: {
    Query: { me: (_, __, { viewer }) => JSON.stringify({ ...viewer, claims: undefined }), vault: () => 1 },
  },
  auth,
});
const bearing = (token) => ({ headers: { authorization: `Bearer ${token}` } });
async function viewerOf(server, token) {
  const { data, errors } = await server.execute('{ me }', bearing(token));
  return errors ? errors[0].extensions.reason : JSON.parse(data.me);
}

test.each([
  [{ amr: ['mfa'] }, true],
  [{ amr: ['pwd', 'otp'] }, true],
  [{ amr: ['otp'] }, false],
  [{ amr: ['pwd'] }, false],
  [{ mfa: true }, false],
])('%j shows a second factor: %s', async (claims, mfa) => {
  const result = await (await start(whole())).execute('{ vault }', bearing(sign(claims)));
  expect(codes(result)).toEqual(mfa ? [] : ['FORBIDDEN']);
});

test('`auth.claims` maps other names, and the default ones then give nothing', async () => {
  const claims = {
    id: 'user.id',
    roles: ['role', 'https://example.com/app.groups'],
    scopes: false,
    tenants: ({ org }) => ({ [org.id]: [org.role] }),
    mfa: 'twoFactor',
  };
  const token = sign({
    user: { id: 7 },
    role: 'USER',
    'https://example.com/app': { groups: ['MODERATOR'] },
    org: { id: 'x', role: 'ADMIN' },
    twoFactor: true,
    roles: ['ADMIN'],
    scope: 'a',
  });
  expect(await viewerOf(await start(whole({ claims })), token)).toEqual({
    id: '7',
    roles: ['USER', 'MODERATOR'],
    scopes: [],
    tenants: { x: ['ADMIN'] },
    mfa: true,
  });
});

test('a function in `auth.claims` that throws signs nobody in', async () => {
  const server = await start(whole({ claims: { tenants: ({ org }) => org.id } }));
  expect(codes(await server.execute('{ me }', bearing(sign({}))))).toEqual(['SERVICE_UNAVAILABLE']);
});

test('token() and execute() give the same viewer, whatever the claims are named', async () => {
  const server = await start(whole({ claims: { id: 'oid', roles: 'groups', tenants: 'orgs', mfa: false } }));
  const viewer = { id: 'ann', roles: ['USER'], scopes: ['a'], tenants: { x: ['ADMIN'] }, mfa: true };
  expect(await viewerOf(server, server.token(viewer))).toEqual(viewer);
  expect(JSON.parse((await server.execute('{ me }', { viewer })).data.me)).toEqual(viewer);
});

test('the secret rotates without signing anyone out', async () => {
  const JWT_SECRET = 'n'.repeat(40);
  const during = await start(whole(), { env: { JWT_SECRET, JWT_SECRET_PREVIOUS: SECRET } });
  const after = await start(whole(), { env: { JWT_SECRET } });
  expect((await viewerOf(during, sign({}))).id).toBe('ann');
  expect(await viewerOf(after, sign({}))).toBe('INVALID');
  expect((await viewerOf(after, during.token({ id: 'bob' }))).id).toBe('bob');
});

test('the previous secret must be as strong, and cannot stand alone', async () => {
  const env = { JWT_SECRET: '', JWT_SECRET_PREVIOUS: 'short' };
  expect(await problems(whole(), { mode: 'serve', env })).toEqual([
    'JWT_SECRET_PREVIOUS must be 32 bytes or more. Make one with: openssl rand -base64 32',
    'JWT_SECRET_PREVIOUS is set, and JWT_SECRET is not. Set it to the new secret.',
  ]);
});
