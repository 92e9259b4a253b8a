import type { FastifyInstance } from 'fastify';
import { digest } from '../../platform/canonical.js';
import { GRAPHQL_PATH } from '../../transports/http/graphql.js';
import { sendError } from '../../transports/http/malformed.js';
import { Bundle, NO_FRAMING } from '../bundle.js';
import type { Project } from '../stores.js';
import { samples } from './samples.js';

/** GraphiQL and its files are at the API's own address, with this query parameter, so they work under any mount path. */
export const GRAPHIQL_KEY = 'graphiql';

/** What explorer/build.js writes. GraphiQL's dialogs write style elements. */
const BUNDLE = new Bundle({ folder: 'explorer', styles: "'self' 'unsafe-inline'" });
const FILES = ['graphiql.js', 'graphiql.css', 'sandbox.js'];

/** The element that Apollo Server's page gives to Sandbox. No other landing page has it. */
const SANDBOX_MARK = '<div id="embeddableSandbox">';

/** Serves GraphiQL, and adds a link to it to Apollo Server's Sandbox page. */
export function addPages(app: FastifyInstance, project: Project): void {
  // After the route's own hooks, so that address lists apply to these pages too.
  app.addHook('preHandler', async ({ method, routeOptions, query }, reply) => {
    if (routeOptions.url !== GRAPHQL_PATH || (method !== 'GET' && method !== 'HEAD')) return;
    const { [GRAPHIQL_KEY]: name, ...others } = query as Record<string, unknown>;
    if (typeof name !== 'string' || 'query' in others || 'extensions' in others) return;
    if (name === '') {
      const settings = { project: digest(project.root), samples: await samples(project) };
      const files = `?${GRAPHIQL_KEY}=graphiql`;
      return BUNDLE.sendPage(reply, { title: 'GraphiQL', element: 'graphiql', files, settings });
    }
    if (!FILES.includes(name))
      return sendError(reply, 404, 'NOT_FOUND', `GraphiQL has no such file. It is at ?${GRAPHIQL_KEY}.`);
    return BUNDLE.sendFile(reply, name);
  });

  app.addHook('onSend', ({ routeOptions }, reply, payload, done) => {
    const isPage =
      routeOptions.url === GRAPHQL_PATH && String(reply.getHeader('content-type')).startsWith('text/html');
    if (!isPage || typeof payload !== 'string' || !payload.includes(SANDBOX_MARK)) return done(null, payload);
    // The page lists its own sources in a meta element, which cannot forbid framing.
    reply.header('content-security-policy', NO_FRAMING);
    // First in the page, since everything after it may wait on a network that is not there.
    done(null, payload.replace('<head>', `<head><script src="?${GRAPHIQL_KEY}=sandbox.js"></script>`));
  });
}
