import type { IncomingMessage, ServerResponse } from 'node:http';
import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import { Readable } from 'node:stream';
import type { FastifyInstance, HTTPMethods } from 'fastify';
import { GRAPHQL_PATH } from './graphql.js';
import { OAUTH_PATHS } from './oauth.js';
import type { Traffic } from './drain.js';

const OTHER_PATHS = ['/healthz', '/readyz', ...Object.values(OAUTH_PATHS)];

/** Session middleware sets its cookie as the headers go out, after the answer has been called public. */
function keepCookiesPrivate(response: ServerResponse): void {
  const setHeader = response.setHeader.bind(response);
  response.setHeader = (name, value) => {
    const policy = name.toLowerCase() === 'set-cookie' && response.getHeader('cache-control');
    if (policy) setHeader('cache-control', String(policy).replace('public', 'private'));
    return setHeader(name, value);
  };
}

/** Serves under any path of a host application: a route by its path, a probe or OAuth by how that ends, else GraphQL. */
export function mountable(
  app: FastifyInstance,
  traffic: Traffic,
): (request: IncomingMessage, response: ServerResponse) => void {
  return (request, response) => {
    const [, path = '', search = ''] = /^([^?]*)(.*)$/s.exec(request.url ?? '') ?? [];
    const isRoute = app.findRoute({ method: request.method as HTTPMethods, url: path }) !== null;
    if (!isRoute) request.url = (OTHER_PATHS.find((other) => path.endsWith(other)) ?? GRAPHQL_PATH) + search;
    keepCookiesPrivate(response);
    traffic.follow(response);
    app.routing(request, response);
  };
}

function encode(body: unknown, type = ''): string {
  if (typeof body === 'string') return body;
  const isForm = /^application\/x-www-form-urlencoded/i.test(type);
  return isForm ? stringify(body as ParsedUrlQueryInput) : JSON.stringify(body);
}

/** The body again, if the host's middleware, such as `express.json()`, has read it. Waiting for it would never end. */
export function replayBody(request: IncomingMessage & { body?: unknown }): Readable | undefined {
  if (!request.readableEnded) return undefined;
  const { body = '' } = request;
  const bytes = Buffer.isBuffer(body) ? body : Buffer.from(encode(body, request.headers['content-type']));
  request.headers['content-length'] = String(bytes.length);
  return Readable.from([bytes], { objectMode: false });
}
