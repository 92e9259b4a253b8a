import type { FastifyReply, FastifyRequest, FastifyInstance } from 'fastify';
import { serialize } from '../../operation/result.js';
import { describeError, type Log } from '../../platform/log.js';
import { blaming } from '../../platform/problems.js';
import { safeToIgnore } from '../../platform/unawaited.js';
import { contentTypeFor } from '../../request/http-request.js';
import { keepBodyBytes } from './body-bytes.js';
import { RouteOperations, OperationError, type RouteParts } from './operations.js';
import type { NamedRoutes } from './options.js';

const TWICE = 'A route answered twice. Is a "return reply" missing?';

/** Fastify logs whole requests and replies, which hold credentials, and in two warnings the request's address. */
const serializers = {
  req: (request?: Partial<FastifyRequest>) => ({
    method: request?.method,
    route: request?.routeOptions?.url,
  }),
  res: (reply?: Partial<FastifyReply>) => ({ statusCode: reply?.statusCode }),
  err: (error?: { code?: unknown }) =>
    error?.code === 'FST_ERR_REP_ALREADY_SENT' ? { message: TWICE, code: error.code } : describeError(error),
  msg: (text: unknown) =>
    typeof text === 'string' && text.startsWith('Reply was already sent') ? TWICE : text,
};

/** Fastify reports to the reply's log what no error handler sees, such as a throw after the answer has gone. */
function attachLogs(log: Log, request: FastifyRequest, reply: FastifyReply): void {
  const own = log.child({ requestId: request.id, route: request.routeOptions.url }, { serializers });
  request.log = own;
  // Below a warning, it only says that each request is complete.
  reply.log = own.isLevelEnabled('info') ? own.child({}, { level: 'warn' }) : own;
}

/** Fastify's own errors are about the request, and `expose` is how http-errors marks one as public. */
function isForCaller(error: unknown): boolean {
  const { code, expose } = Object(error) as { code?: unknown; expose?: unknown };
  return expose === true || (typeof code === 'string' && code.startsWith('FST_'));
}

function addHooks(app: FastifyInstance, parts: RouteParts): void {
  app.log = parts.log;
  app.decorateRequest('execute', null as never).decorateRequest('subscribe', null as never);
  app.addHook('onRequest', async (request: FastifyRequest, reply) => {
    attachLogs(parts.log, request, reply);
    const operations = new RouteOperations(parts, reply);
    request.execute = safeToIgnore('request.execute', operations.execute.bind(operations), request);
    request.subscribe = safeToIgnore('request.subscribe', operations.subscribe.bind(operations), request);
    // Not a decorator, which would stop a project that has its own of this name from starting.
    if (!Reflect.has(request, 'unguarded'))
      request.unguarded = safeToIgnore('request.unguarded', operations.unguarded.bind(operations), request);
    reply.header('cache-control', 'no-store');
    await operations.admit();
  });
  app.addHook('preParsing', keepBodyBytes);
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
  parts: RouteParts,
  named: readonly NamedRoutes[],
): Promise<void> {
  for (const [routes, configPath] of named) {
    await blaming(configPath, async () => {
      await app.register(async (outer) => {
        addHooks(outer, parts);
        await outer.register(async (own) => {
          if (typeof routes === 'function') await routes(own);
          else for (const route of routes) own.route(route);
        });
      });
    });
  }
}
