import type { IncomingMessage, ServerResponse } from 'node:http';
import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import { Readable } from 'node:stream';
import type { FastifyInstance, HTTPMethods } from 'fastify';
import { GRAPHQL_PATH } from './graphql.js';
import { OAUTH_PATHS } from './oauth.js';
import { PROVIDER_PATH } from './providers.js';
import type { Traffic } from './drain.js';

export const CONSOLE_PATH = '/console';

export interface RouteAddress {
  readonly method: string;
  readonly url: string;
}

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

/** Serves under any path of a host application: a route by its path, a probe, OAuth or the console by how that ends, else GraphQL. */
export function mountable(
  app: FastifyInstance,
  traffic: Traffic,
  consoleRoutes: readonly RouteAddress[],
): (request: IncomingMessage, response: ServerResponse) => void {
  return (request, response) => {
    const [, path = '', search = ''] = /^([^?]*)(.*)$/s.exec(request.url ?? '') ?? [];
    const isRoute = (url: string): boolean =>
      app.findRoute({ method: request.method as HTTPMethods, url }) !== null;
    if (!isRoute(path)) {
      const signIn = PROVIDER_PATH.exec(path)?.filter(isRoute)[0];
      // Express keeps it in the same place. A provider must return to the mounted path.
      if (signIn) (request as { originalUrl?: string }).originalUrl ??= request.url;
      const known =
        consoleRoutes.find(({ method, url }) => method === request.method && path.endsWith(url))?.url ??
        OTHER_PATHS.find((other) => path.endsWith(other));
      request.url = (signIn ?? known ?? GRAPHQL_PATH) + search;
    }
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
