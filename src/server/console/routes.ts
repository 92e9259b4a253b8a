import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify';
import { sendError } from '../../transports/http/malformed.js';
import { CONSOLE_PATH, type RouteAddress } from '../../transports/http/mount.js';
import { callerAddress } from '../../transports/http/proxies.js';
import type { GraphqlParts } from '../../transports/http/graphql.js';
import { Bundle, keepToOwnOrigin } from '../bundle.js';
import type { Endpoint } from './endpoint.js';
import type { ConsoleParts } from './parts.js';
import { originFault } from './origin.js';
import { sessionRoutes } from './sessions.js';

const BUNDLE = new Bundle({ folder: 'console', styles: "'self'" });
const FILES = ['console.js', 'console.css'];

/** For `@fastify/cors`, and for metrics and traces, which polling would fill. */
const ROUTE_CONFIG: object = { cors: false, isUnmonitored: true };

type Route = Pick<RouteOptions, 'url' | 'handler'> & {
  readonly method: 'GET' | 'POST';
  readonly admit?: Endpoint['onRequest'];
};

function pageRoutes({ api, mode }: ConsoleParts): Route[] {
  const page = {
    title: 'Gatewright console',
    element: 'console',
    // Relative, so that it works under any mount path.
    files: 'console/console',
    settings: { accounts: api.accounts !== undefined, mode },
  };
  return [
    { method: 'GET', url: '', handler: (_request, reply) => BUNDLE.sendPage(reply, page) },
    { method: 'GET', url: '/', handler: (_request, reply) => reply.redirect(`..${CONSOLE_PATH}`) },
    ...FILES.map((name): Route => ({
      method: 'GET',
      url: `/${name}`,
      handler: (_request, reply) => BUNDLE.sendFile(reply, name),
    })),
  ];
}

/** After the project's routes, since one of its own wins. It gives the routes that it added, which is then none. */
export function addConsole(app: FastifyInstance, parts: ConsoleParts & GraphqlParts): RouteAddress[] {
  const { api, gate, log, trustProxy } = parts;
  let opened: Promise<Endpoint> | undefined;
  // Most processes are never asked, and need no second schema.
  const endpoint = (): Promise<Endpoint> =>
    (opened ??= import('./endpoint.js').then(({ openEndpoint }) => openEndpoint(parts)));
  parts.closers.push(() =>
    opened?.then(
      ({ close }) => close(),
      () => undefined,
    ),
  );

  const data: Route = {
    method: 'POST',
    url: '/graphql',
    admit: (request, reply, done) =>
      void endpoint().then(({ onRequest }) => onRequest(request, reply, done), done),
    handler: async (request, reply) => ((await endpoint()).handler(request, reply), reply),
  };
  const routes: Route[] = [...pageRoutes(parts), data, ...(api.accounts ? sessionRoutes(parts) : [])].map(
    (route) => ({
      ...route,
      url: CONSOLE_PATH + route.url,
    }),
  );

  // A console that nobody asked for also yields to a route such as `/:page`.
  const isTaken = ({ method, url }: Route): boolean =>
    api.config.console ? app.hasRoute({ method, url }) : app.findRoute({ method, url }) !== null;
  const taken = routes.find(isTaken);
  if (taken) {
    const message = `The project has a route of its own for ${taken.url}, so there is no console.`;
    log[api.config.console ? 'warn' : 'debug'](message);
    return [];
  }

  function onRequest(request: FastifyRequest, reply: FastifyReply, done: () => void): void {
    keepToOwnOrigin(reply);
    const fault = gate.blocks(callerAddress(request.raw, trustProxy))
      ? 'Requests from your address are refused.'
      : originFault(request, parts);
    if (fault) void sendError(reply, 403, 'FORBIDDEN', fault);
    else done();
  }

  const shared = { onRequest, config: ROUTE_CONFIG, exposeHeadRoute: false };
  const added: RouteAddress[] = [...routes];
  for (const { admit, ...route } of routes) {
    app.route({ ...shared, ...route, onRequest: admit ? [onRequest, admit] : onRequest });
    // Otherwise `http.cors` would answer the preflight.
    const preflight = { method: 'OPTIONS', url: route.url };
    if (route.method !== 'POST' || app.hasRoute(preflight)) continue;
    app.route({ ...shared, ...preflight, handler: (_request, reply) => reply.status(204).send() });
    added.push(preflight);
  }
  return added;
}
