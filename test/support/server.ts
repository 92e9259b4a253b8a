import { createTestServer } from 'gatewright/testing';
import { afterTest } from './services.js';

export const SECRET = 'a-secret-for-tests-of-more-than-32-bytes';

/** A test server that closes with the current test. `logs` holds what it logged. */
export async function start(config, options = {}) {
  const logs = [];
  const server = await createTestServer(config, {
    logStream: { write: (line) => logs.push(JSON.parse(line)) },
    ...options,
    env: { JWT_SECRET: SECRET, LOG_LEVEL: 'debug', ...options.env },
  });
  afterTest(() => server.close());
  return Object.assign(server, { logs });
}

/** The same, listening on a free port. `post` takes a document, or any JSON body. */
export async function listen(config, options = {}) {
  const server = await start(config, options);
  const { url } = await server.listen({ port: 0, host: '127.0.0.1' });
  const as = (viewer) => (viewer ? { authorization: `bearer ${server.token(viewer)}` } : {});
  return Object.assign(server, {
    url,
    post: (query, { variables, viewer, headers } = {}) =>
      post(url, query, { variables, headers: { ...as(viewer), ...headers } }),
    get: (query, { viewer, headers } = {}) =>
      send(`${url}?${new URLSearchParams(typeof query === 'string' ? { query } : query)}`, {
        headers: { 'apollo-require-preflight': '1', ...as(viewer), ...headers },
      }),
  });
}

export function post(url, query, { variables, headers } = {}) {
  return send(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(typeof query === 'string' ? { query, variables } : query),
  });
}

export async function send(url, init?) {
  const response = await fetch(url, init);
  const text = await response.text();
  const headers = Object.fromEntries(response.headers);
  const isJson = text !== '' && headers['content-type']?.includes('json');
  return { status: response.status, headers, body: isJson ? JSON.parse(text) : text };
}

/** The error codes of a result, or of a response's body. */
export function codes(result) {
  return ((result.body ?? result).errors ?? []).map((error) => error.extensions.code);
}

/** The lines of the error that stops this configuration from starting. */
export async function problems(config, options = {}) {
  const error = await start(config, options).then(
    () => new Error('The server started.'),
    (error) => error,
  );
  if (error.name !== 'StartupError') throw error;
  return error.message.split('\n');
}
