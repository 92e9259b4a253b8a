import type { FastifyInstance, FastifyRequest } from 'fastify';
import { contentTypeFor } from '../../request/http-request.js';
import { serialize } from '../../operation/result.js';
import { safeToIgnore } from '../../platform/unawaited.js';
import type { GraphqlParts } from '../http/graphql.js';
import { attachLogs } from './logs.js';
import type { NamedRoutes } from './options.js';
import { OperationError } from './refusal.js';
import { RouteOperations } from './operations.js';
import { blaming } from '../../platform/problems.js';

/** Fastify's own errors are about the request, and `expose` is how http-errors marks one as public. */
function isForCaller(error: unknown): boolean {
  const { code, expose } = Object(error) as { code?: unknown; expose?: unknown };
  return expose === true || (typeof code === 'string' && code.startsWith('FST_'));
}

function prepare(app: FastifyInstance, parts: GraphqlParts): void {
  app.log = parts.log;
  app.decorateRequest('execute', null as never).decorateRequest('subscribe', null as never);
  app.addHook('onRequest', async (request: FastifyRequest, reply) => {
    attachLogs(parts.log, request, reply);
    const operations = new RouteOperations(parts, reply);
    request.execute = safeToIgnore('request.execute', operations.execute.bind(operations), request);
    request.subscribe = safeToIgnore('request.subscribe', operations.subscribe.bind(operations), request);
    reply.header('cache-control', 'no-store');
    if (parts.gate.isActive) await operations.admit();
  });
  app.addHook('onSend', (_request, reply, payload, done) => {
    // A shared cache would show one caller's figures to the next.
    if (!/no-store|private/i.test(String(reply.getHeader('cache-control'))))
      reply.removeHeader('ratelimit').removeHeader('ratelimit-policy');
    done(null, payload);
  });
  app.setErrorHandler((error, request, reply) => {
    for (const name of ['content-disposition', 'content-encoding', 'etag', 'last-modified'])
      reply.removeHeader(name);
    // An HTTP client's error has a status too, but its message was not written for our caller.
    if (!(error instanceof OperationError))
      throw isForCaller(error) ? error : new Error('A route failed.', { cause: error });
    return reply
      .status(error.statusCode)
      .headers({ 'content-type': contentTypeFor(request.headers.accept), 'cache-control': 'no-store' })
      .send(serialize({ errors: error.errors }, request.id));
  });
}

/** Each module's routes have a Fastify context of their own, so that its hooks and parsers reach no other's. */
export async function addRoutes(
  app: FastifyInstance,
  parts: GraphqlParts,
  named: readonly NamedRoutes[],
): Promise<void> {
  for (const [routes, configPath] of named) {
    await blaming(configPath, async () => {
      await app.register(async (outer) => {
        prepare(outer, parts);
        await outer.register(async (own) => {
          if (typeof routes === 'function') await routes(own);
          else for (const route of routes) own.route(route);
        });
      });
    });
  }
}
