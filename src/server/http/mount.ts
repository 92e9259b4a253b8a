import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import type { FastifyInstance } from 'fastify';
import { GRAPHQL_PATH } from './graphql.js';

/** Session middleware sets its cookie as the headers go out, after the answer has been called public. */
function keepCookiesPrivate(response: ServerResponse): void {
  const setHeader = response.setHeader.bind(response);
  response.setHeader = (name, value) => {
    const policy = name.toLowerCase() === 'set-cookie' && response.getHeader('cache-control');
    if (policy) setHeader('cache-control', String(policy).replace('public', 'private'));
    return setHeader(name, value);
  };
}

/** Serves under any path of a host application: a probe by the last segment of the path, and otherwise GraphQL. */
export function mountable(
  app: FastifyInstance,
): (request: IncomingMessage, response: ServerResponse) => void {
  return (request, response) => {
    const [, path = '', search = ''] = /^([^?]*)(.*)$/s.exec(request.url ?? '') ?? [];
    request.url = (/\/(healthz|readyz)$/.exec(path)?.[0] ?? GRAPHQL_PATH) + search;
    keepCookiesPrivate(response);
    app.routing(request, response);
  };
}

/** The body again, if the host's middleware, such as `express.json()`, has read it. Waiting for it would never end. */
export function replayBody(request: IncomingMessage & { body?: unknown }): Readable | undefined {
  if (!request.readableEnded) return undefined;
  const { body = '' } = request;
  const bytes = Buffer.isBuffer(body)
    ? body
    : Buffer.from(typeof body === 'string' ? body : JSON.stringify(body));
  request.headers['content-length'] = String(bytes.length);
  return Readable.from([bytes], { objectMode: false });
}
