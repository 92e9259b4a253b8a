import { expect, test } from '@jest/globals';
import jwt from 'jsonwebtoken';
import { listen, SECRET } from '../support/server.js';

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
