import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from '@jest/globals';
import jwt from 'jsonwebtoken';
import Provider from 'oidc-provider';
import { example, serve } from '../support/command.js';
import { codes, send } from '../support/server.js';
import { afterTest } from '../support/services.js';

const AUDIENCE = 'urn:example:teams';
const CLIENT = { client_id: 'robot', client_secret: 'a-secret-of-the-test-client' };

function newKey(kid) {
  return { ...generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' }), kid };
}

/** An OpenID provider on loopback. It signs with the first of the keys that it was last given. */
async function startProvider() {
  let handle;
  const server = createServer((request, response) => handle(request, response)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => server.close().closeAllConnections());
  const issuer = `http://127.0.0.1:${server.address().port}`;
  return {
    issuer,
    useKeys(...keys) {
      handle = new Provider(issuer, {
        jwks: { keys },
        clients: [{ ...CLIENT, grant_types: ['client_credentials'], response_types: [], redirect_uris: [] }],
        cookies: { keys: ['a-key-for-tests'] },
        ttl: { ClientCredentials: 600 },
        features: {
          devInteractions: { enabled: false },
          clientCredentials: { enabled: true },
          resourceIndicators: {
            getResourceServerInfo: (_, audience) => ({ audience, scope: '', accessTokenFormat: 'jwt' }),
          },
        },
      }).callback();
    },
    async token(resource = AUDIENCE) {
      const { body } = await send(`${issuer}/token`, {
        method: 'POST',
        headers: { authorization: `Basic ${btoa(`${CLIENT.client_id}:${CLIENT.client_secret}`)}` },
        body: new URLSearchParams({ grant_type: 'client_credentials', resource }),
      });
      return body.access_token;
    },
  };
}

test("the teams example accepts a real provider's tokens, before and after a key rotation", async () => {
  const provider = await startProvider();
  const [first, second] = [newKey('first'), newKey('second')];
  provider.useKeys(first);
  const { post } = await serve(example('teams'), {
    OIDC_ISSUER: provider.issuer,
    OIDC_AUDIENCE: AUDIENCE,
    JWT_SECRET: '',
  });
  const read = async (token) =>
    (await post('{ organisations { nodes { name members { nodes { user role } } } } }', { token })).body;
  const own = {
    data: {
      organisations: { nodes: [{ name: 'Acme', members: { nodes: [{ user: 'robot', role: 'ADMIN' }] } }] },
    },
  };

  const before = await provider.token();
  expect(codes(await post('mutation { createOrganisation(name: "Acme") }', { token: before }))).toEqual([]);
  expect(await read(before)).toEqual(own);

  provider.useKeys(second, first);
  const after = await provider.token();
  expect([before, after].map((token) => jwt.decode(token, { complete: true }).header.kid)).toEqual([
    'first',
    'second',
  ]);
  expect([await read(after), await read(before)]).toEqual([own, own]);

  const foreign = await read(await provider.token('urn:example:other'));
  expect(foreign.errors[0].extensions).toMatchObject({ code: 'UNAUTHENTICATED', reason: 'INVALID' });
}, 60_000);
