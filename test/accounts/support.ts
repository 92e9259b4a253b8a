import { listen, post, start } from '../support/server.js';

export const PASSWORD = 'plum tractor violin 42';
export const SESSION = 'accessToken refreshToken expiresIn account { id email name roles }';

const SIGN_UP = `mutation ($email: String!, $password: String!, $name: String) {
  signUp(email: $email, password: $password, name: $name) { ${SESSION} } }`;
const SIGN_IN = `mutation ($email: String!, $password: String!, $code: String) {
  signIn(email: $email, password: $password, code: $code) { ${SESSION} } }`;
const REFRESH = `mutation ($token: String) { refreshSession(refreshToken: $token) { ${SESSION} } }`;

/** The value of a result's only field. It throws if there are errors. */
export function valueOf(result) {
  if (result.errors) throw new Error(JSON.stringify(result.errors));
  return Object.values(result.data)[0];
}

/** `send(query, variables, headers)` gives `{ data, errors }`. A `try` call gives that, and the others the session. */
function clientOf(send) {
  /** `as` is a bearer token, a session, or nothing. */
  function call(as, query, variables?, headers = {}) {
    const token = as?.accessToken ?? as;
    return send(query, variables, { ...(token && { authorization: `Bearer ${token}` }), ...headers });
  }
  const trySignUp = (email = 'ann@example.com', rest = {}) =>
    call(null, SIGN_UP, { email, password: PASSWORD, ...rest });
  const trySignIn = (email = 'ann@example.com', rest = {}) =>
    call(null, SIGN_IN, { email, password: PASSWORD, ...rest });
  const tryRefresh = (session) => call(null, REFRESH, { token: session.refreshToken ?? session });
  return {
    call,
    trySignUp,
    trySignIn,
    tryRefresh,
    signUp: async (email?, rest?) => valueOf(await trySignUp(email, rest)),
    signIn: async (email?, rest?) => valueOf(await trySignIn(email, rest)),
    refresh: async (session) => valueOf(await tryRefresh(session)),
    /** The address of the account that a token or session stands for, or else the error's code. */
    async whoIs(as) {
      const { data, errors } = await call(as, '{ me { email } }');
      return errors ? errors[0].extensions.code : data.me?.email;
    },
  };
}

/** The same calls over HTTP, as to a spawned server. */
export function clientAt(url) {
  return clientOf(async (query, variables, headers) => (await post(url, query, { variables, headers })).body);
}

const withAccounts = (config) => ({
  typeDefs: 'type Query { ping: Boolean @public }',
  resolvers: { Query: { ping: () => true } },
  strict: true,
  accounts: {},
  ...config,
});

/** A test server with accounts, called in process. `env` may hold DATABASE_URL and REDIS_URL. */
export async function startAccounts(config = {}, env = {}) {
  const server = await start(withAccounts(config), { env });
  return Object.assign(
    server,
    clientOf((query, variables, headers) => server.execute(query, { variables, headers })),
  );
}

/** The same, listening on a free port and called over HTTP. */
export async function listenAccounts(config = {}, env = {}) {
  const server = await listen(withAccounts(config), { env });
  return Object.assign(server, clientAt(server.url));
}
