import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { listen, send } from '../support/server.js';
import { afterTest } from '../support/services.js';

export const ANN = { email: 'ann@example.com', password: 'plum & walnut + 100% tart' };
export const ME = '{ me { email name } }';
export const SIGN_IN = `mutation ($email: String!, $password: String!) {
  signIn(email: $email, password: $password) { accessToken refreshToken }
}`;
export const PASSWORD_GRANT = { grant_type: 'password', username: ANN.email, password: ANN.password };

export const CHROMIUM_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

export const bearer = (token) => ({ headers: { authorization: `Bearer ${token}` } });

export function newPem(type = 'ec', options = { namedCurve: 'P-256' }) {
  return String(generateKeyPairSync(type, options).privateKey.export({ type: 'pkcs8', format: 'pem' }));
}

export function askToken(base, form, headers = {}) {
  return send(`${base}/oauth/token`, { method: 'POST', headers, body: new URLSearchParams(form) });
}

/** A listening server on which Ann has signed up. */
export async function site(config = {}, options = {}) {
  const server = await listen(
    {
      typeDefs: `type Query {
        report: String @auth(scopes: ["reports:read"])
        greeting: String @auth @cacheControl(maxAge: 60)
      }`,
      resolvers: { Query: { report: () => 'figures', greeting: (_, __, { viewer }) => viewer.id } },
      roles: { ADMIN: { includes: ['USER'] }, USER: { scopes: ['reports:read', 'reports:write'] } },
      accounts: {},
      ...config,
    },
    options,
  );
  const { data, errors } = await server.execute(
    `mutation ($email: String!, $password: String!) {
      signUp(email: $email, password: $password, name: "Ann") { accessToken account { id } }
    }`,
    { variables: ANN },
  );
  if (errors) throw new Error(JSON.stringify(errors));
  const base = new URL(server.url).origin;
  return Object.assign(server, {
    base,
    ann: data.signUp,
    askToken: (form, headers?) => askToken(base, form, headers),
  });
}

/** Serves `handler` on a free port for the current test, and gives its origin. */
export async function host(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => (server.closeAllConnections(), server.close()));
  return `http://127.0.0.1:${server.address().port}`;
}
