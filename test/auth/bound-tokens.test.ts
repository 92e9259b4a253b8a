import { createHmac, generateKeyPairSync, hkdfSync } from 'node:crypto';
import { expect, test } from '@jest/globals';
import jwt from 'jsonwebtoken';
import { startAccounts, valueOf } from '../accounts/support.js';
import { askToken, newPem } from '../accounts/web-support.js';
import { SECRET } from '../support/server.js';

const outside = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const OWN = { JWT_PRIVATE_KEY: newPem(), JWT_ISSUER: 'https://api.example.com' };
const accessKey = Buffer.from(hkdfSync('sha256', SECRET, '', 'gatewright access token', 32));
const resourceKey = createHmac('sha256', SECRET).update('gatewright resource tokens').digest();

const config = {
  typeDefs: `
    type Query { link(id: ID!): Int @auth(anyOf: [{ resource: "args.id", scopes: ["link"] }, { requires: USER }]) }
    type Mutation { share: String @public }`,
  resolvers: {
    Query: { link: () => 1 },
    Mutation: {
      share: (_, __, { tokens }) => tokens.issue({ type: 'Link', id: 5, scopes: ['link'], ttl: '5m' }),
    },
  },
  auth: {
    issuers: [
      {
        issuer: 'urn:idp',
        audience: 'api',
        subjectPrefix: 'sso:',
        publicKey: outside.publicKey.export({ type: 'spki', format: 'pem' }),
      },
    ],
  },
};

const sessionToken = async (server) => (await server.signUp()).accessToken;
const issuerToken = () =>
  jwt.sign({ iss: 'urn:idp', aud: 'api', sub: 'ann', roles: ['USER'] }, outside.privateKey, {
    algorithm: 'ES256',
    expiresIn: 600,
  });

async function keyToken(server) {
  const create = 'mutation { createApiKey(name: "ci") { secret apiKey { id } } }';
  const { secret, apiKey } = valueOf(await server.call(await server.signUp(), create));
  const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
  const form = { grant_type: 'client_credentials', client_id: apiKey.id, client_secret: secret };
  return (await askToken(new URL(url).origin, form)).body.access_token;
}

test.each([
  ["JWT_SECRET's token", (server) => server.token({ id: 'ann', roles: ['USER'] }), SECRET, {}],
  ["an issuer's token", issuerToken, outside.privateKey, {}],
  ["a session's token", sessionToken, accessKey, {}],
  ["a session's token under JWT_PRIVATE_KEY", sessionToken, OWN.JWT_PRIVATE_KEY, OWN],
  ["an API key's token", keyToken, accessKey, {}],
  [
    'a resource token',
    async (server) => valueOf(await server.call(null, 'mutation { share }')),
    resourceKey,
    {},
  ],
])('%s is no bearer token once it is bound to a key', async (_, tokenOf, key, env) => {
  const server = await startAccounts(config, env);
  const { header, payload } = jwt.decode(await tokenOf(server), { complete: true });
  async function outcomeWith(cnf) {
    const token = jwt.sign({ ...payload, cnf }, key, { header, algorithm: header.alg });
    const { errors } = await server.call(token, '{ link(id: 5) }');
    return errors?.[0].extensions.reason ?? errors ?? 'ok';
  }
  expect(await outcomeWith(undefined)).toBe('ok');
  for (const cnf of [{ jkt: 'thumbprint' }, { 'x5t#S256': 'thumbprint' }, {}, ''])
    expect(await outcomeWith(cnf)).toBe('INVALID');
});
