import { createHash, generateKeyPairSync, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterTest } from './services.js';

export const CLIENT = { clientId: 'the-client', clientSecret: 'the-secret-of-the-client' };

const random = () => randomBytes(32).toString('base64url');
const challengeOf = (verifier) => createHash('sha256').update(verifier).digest('base64url');

async function serve(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => (server.closeAllConnections(), server.close()));
  // Another site than 127.0.0.1, so that a browser holds cookies to SameSite on the way back.
  return `http://localhost:${server.address().port}`;
}

/** A page with one button, which submits to the same address. */
function askConsent(response) {
  response
    .setHeader('content-type', 'text/html')
    .end('<!doctype html><form method="post"><button>Allow</button></form>');
}

let signingKey;

/**
 * A real OpenID provider on loopback, for the current test. `options` goes in `accounts.providers`. It signs in
 * `person`, whose claims a test may replace, or declines if that is null. It returns to any callback on loopback.
 * `intercept(request, response)` may answer in its place, and then gives true.
 */
export async function openIdProvider(settings = {}) {
  const { default: Provider } = await import('oidc-provider');
  signingKey ??= generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
  const self = {
    person: { sub: 'ann-1', email: 'ann@example.com', email_verified: true, name: 'Ann' },
    intercept: (_request, _response) => false,
  };

  async function interact(request, response) {
    if (request.method === 'GET') return askConsent(response);
    if (!self.person) return provider.interactionFinished(request, response, { error: 'access_denied' });
    const accountId = self.person.sub;
    const grant = new provider.Grant({ accountId, clientId: CLIENT.clientId });
    grant.addOIDCScope('openid email profile');
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    return provider.interactionFinished(request, response, result);
  }

  const issuer = await serve((request, response) => {
    if (self.intercept(request, response)) return;
    // It forgets who was signed in, so that one browser can be several people.
    request.headers.cookie = request.headers.cookie?.replace(/_session[^;]*;?/g, '') ?? '';
    void (request.url.startsWith('/interaction/') ? interact : answer)(request, response);
  });
  const provider = new Provider(issuer, {
    clients: [
      {
        client_id: CLIENT.clientId,
        client_secret: CLIENT.clientSecret,
        redirect_uris: ['http://127.0.0.1/oauth/name/callback'],
      },
    ],
    adapter: memoryAdapter(),
    jwks: { keys: [signingKey] },
    cookies: { keys: [random()] },
    claims: { email: ['email', 'email_verified'], profile: ['name'] },
    features: { devInteractions: { enabled: false } },
    pkce: { required: () => true },
    ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
    findAccount: (_context, accountId) => ({ accountId, claims: () => self.person }),
    ...settings,
  });
  // A server on port 0 has no address to register until it listens.
  provider.Client.prototype.redirectUriAllowed = (uri) => new URL(uri).hostname === '127.0.0.1';
  const answer = provider.callback();
  return Object.assign(self, { options: { issuer, ...CLIENT } });
}

/** The provider's own store in memory prints a warning. */
function memoryAdapter() {
  const models = {};
  return (name) => {
    const rows = (models[name] ??= new Map());
    return {
      upsert: async (id, payload) => void rows.set(id, payload),
      find: async (id) => rows.get(id),
      findByUid: async (uid) => [...rows.values()].find((row) => row.uid === uid),
      consume: async (id) => void (rows.get(id).consumed = Math.floor(Date.now() / 1000)),
      destroy: async (id) => void rows.delete(id),
      revokeByGrantId: async () => {},
    };
  };
}

/**
 * Answers as GitHub's documentation says, at the paths of GitHub Enterprise Server: the token endpoint sends a form
 * unless JSON is asked for, its errors have status 200, and the profile hides a private address. Used as above.
 */
export async function gitHubStandIn() {
  const self = {
    person: {
      id: 583231,
      login: 'bob',
      name: null,
      emails: [
        { email: 'old@example.com', primary: false, verified: true, visibility: null },
        { email: 'bob@example.com', primary: true, verified: true, visibility: 'private' },
      ],
    },
    intercept: (_request, _response) => false,
  };
  const [codes, tokens] = [new Map(), new Map()];
  const json = (response, status, body) =>
    response
      .writeHead(status, { 'content-type': 'application/json; charset=utf-8' })
      .end(JSON.stringify(body));

  function authorize(query, response) {
    const back = new URL(query.redirect_uri);
    const code = random();
    codes.set(code, { ...query, person: self.person });
    back.search = new URLSearchParams({
      ...(self.person ? { code } : { error: 'access_denied' }),
      state: query.state,
    });
    response.writeHead(302, { location: back.href }).end();
  }

  function grant(form) {
    const asked = codes.get(form.code);
    codes.delete(form.code);
    if (form.client_id !== CLIENT.clientId || form.client_secret !== CLIENT.clientSecret)
      return { error: 'incorrect_client_credentials' };
    if (!asked || asked.code_challenge !== challengeOf(form.code_verifier ?? ''))
      return { error: 'bad_verification_code' };
    if (form.redirect_uri !== asked.redirect_uri) return { error: 'redirect_uri_mismatch' };
    const token = `gho_${random()}`;
    tokens.set(token, asked);
    return { access_token: token, scope: asked.scope, token_type: 'bearer' };
  }

  function api(path, { headers }, response) {
    if (!headers['user-agent']) return json(response, 403, { message: 'A User-Agent header is required.' });
    const held = tokens.get(headers.authorization?.replace(/^Bearer /i, ''));
    if (!held) return json(response, 401, { message: 'Bad credentials' });
    const { emails, ...user } = held.person;
    const shown = emails.find(({ visibility }) => visibility === 'public');
    if (path === '/api/v3/user') return json(response, 200, { ...user, email: shown?.email ?? null });
    if (path === '/api/v3/user/emails' && held.scope.includes('user:email'))
      return json(response, 200, emails);
    return json(response, 404, { message: 'Not Found' });
  }

  const url = await serve(async (request, response) => {
    if (self.intercept(request, response)) return;
    const { pathname, searchParams } = new URL(request.url, url);
    if (pathname === '/login/oauth/authorize')
      return request.method === 'GET'
        ? askConsent(response)
        : authorize(Object.fromEntries(searchParams), response);
    if (pathname !== '/login/oauth/access_token') return api(pathname, request, response);
    const answer = grant(Object.fromEntries(new URLSearchParams(await text(request))));
    if (request.headers.accept?.includes('application/json')) return json(response, 200, answer);
    response.setHeader('content-type', 'application/x-www-form-urlencoded');
    response.end(String(new URLSearchParams(answer)));
  });
  return Object.assign(self, { options: { type: 'github', url, ...CLIENT } });
}

/** A browser's part with `fetch`: cookies by host, and redirects one at a time. */
export function cookieJar() {
  const hosts = {};
  const cookiesAt = (url) => (hosts[new URL(url).hostname] ??= new Map());
  const cookie = (url) => [...cookiesAt(url)].map((pair) => pair.join('=')).join('; ');

  async function visit(url, { headers, ...init } = {}) {
    const response = await fetch(url, {
      redirect: 'manual',
      headers: { cookie: cookie(url), ...headers },
      ...init,
    });
    for (const header of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(header);
      if (value) cookiesAt(url).set(name, value);
      else cookiesAt(url).delete(name);
    }
    const location = response.headers.get('location');
    const body = await response.text();
    return {
      status: response.status,
      headers: response.headers,
      body,
      location: location && new URL(location, url),
    };
  }

  /** Allows the sign-in at the provider, and gives the callback's address without visiting it. */
  async function consent(url) {
    while (!url.pathname.endsWith('/callback')) {
      let step = await visit(url);
      if (step.status === 200) step = await visit(url, { method: 'POST' });
      if (!step.location) throw new Error(`The provider answered ${step.status}: ${step.body}`);
      url = step.location;
    }
    return url;
  }

  /** Starts at `/oauth/NAME/start`, with a new verifier. */
  async function start(address, init?) {
    const [url, verifier] = [new URL(address), random()];
    url.searchParams.set('challenge', challengeOf(verifier));
    return { ...(await visit(url, init)), verifier };
  }
  return { cookie, visit, consent, start };
}

/** Goes from `/oauth/NAME/start` to the app's page. It gives `finishSignIn`'s variables, or `{ error }`. */
export async function throughProvider(startUrl) {
  const jar = cookieJar();
  const { verifier, ...started } = await jar.start(startUrl);
  const isOnItsWay = started.location && !started.location.searchParams.has('error');
  const { location, body } = isOnItsWay ? await jar.visit(await jar.consent(started.location)) : started;
  if (!location) throw new Error(body);
  const { code, error } = Object.fromEntries(location.searchParams);
  return error ? { error } : { code, verifier };
}
