import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { csrfFault, isMultipart } from '../../request/http-request.js';
import { UploadFault } from '../../uploads/file.js';
import { Multipart } from '../../uploads/multipart.js';
import { uploadLimitsOf, type UploadOptions } from '../../uploads/options.js';
import { GRAPHQL_PATH, graphqlRoute, incomingOf, type GraphqlParts, type ServeEvents } from './graphql.js';
import { sendError } from './malformed.js';

const SWEEP_MS = 10;

/**
 * An answer may leave while the client is still sending. Closing the connection then would reset it, and the client
 * would lose the answer. So it stays open until the body has been thrown away, or for `milliseconds` at most.
 */
function closeGently({ raw: request }: FastifyRequest, reply: FastifyReply, milliseconds: number): void {
  const { socket } = request;
  // Before Node's own listener, which is what closes a connection that is not kept alive.
  reply.raw.prependOnceListener('finish', () => {
    if (request.complete || socket.destroyed) return;
    let mustClose = false;
    const timer = setTimeout(() => socket.destroy(), milliseconds).unref();
    const forget = (): void => clearTimeout(timer);
    socket.once('close', forget).destroySoon = () => void (mustClose = true);
    request.once('end', () => {
      forget();
      Reflect.deleteProperty(socket.off('close', forget), 'destroySoon');
      if (mustClose) socket.destroySoon();
    });
  });
}

/** What `express.raw()` has read is replayed. What a multipart middleware has read is gone. */
function wasReadByHost(request: IncomingMessage & { body?: unknown }): boolean {
  return request.readableDidRead && !Buffer.isBuffer(request.body);
}

/**
 * Adds the GraphQL route, taking multipart requests too. It is in a scope of its own, so that a project's routes keep
 * their parsers. Gives the function that waits for the files to be closed, and closes them once it is overdue.
 */
export async function addRouteWithUploads(
  app: FastifyInstance,
  parts: GraphqlParts,
  options: UploadOptions,
  serveEvents: ServeEvents,
): Promise<(overdue: Promise<void>) => Promise<void>> {
  const { maxBodyBytes, timeoutMs } = parts.inputLimits;
  const limits = { ...uploadLimitsOf(options), maxBodyBytes, timeoutMs };
  const jsonParser = app.getDefaultJsonParser('error', 'error');
  const open = new Map<Multipart, { isAnswered: boolean }>();

  async function receive(request: FastifyRequest, reply: FastifyReply, serve: () => Promise<void>) {
    // Any page can post a form, so turning `csrfPrevention` off does not count here.
    const forgery = csrfFault(request.headers, parts.config.apollo?.csrfPrevention || true);
    if (forgery) return void sendError(reply, 400, 'BAD_REQUEST', forgery);
    if (wasReadByHost(request.raw))
      throw new Error('Middleware has already read this multipart request. Remove it from this path.');

    function parseJson(text: string): unknown {
      let value: unknown;
      void jsonParser(request, text, (_error, parsed: unknown) => (value = parsed));
      return value;
    }
    const multipart = new Multipart(request.body as Readable, String(request.headers['content-type']), {
      ...limits,
      parseJson,
      log: incomingOf(parts, reply).log,
    });
    const state = { isAnswered: false };
    open.set(multipart, state);
    try {
      request.body = await multipart.operations;
      await serve();
    } catch (error) {
      if (!(error instanceof UploadFault)) throw error;
      sendError(reply, error.status, String(error.extensions.code), error.message);
    } finally {
      state.isAnswered = true;
      void multipart.release().then(() => open.delete(multipart));
    }
  }

  await app.register((scope, _options, done) => {
    scope.addContentTypeParser('multipart/form-data', (_request, body, parsed) => parsed(null, body));
    scope.addHook('onRequest', (request, reply, next) => {
      if (isMultipart(request)) closeGently(request, reply, timeoutMs);
      next();
    });
    scope.all(
      GRAPHQL_PATH,
      graphqlRoute(parts, (request, reply, serve) =>
        request.body instanceof Readable
          ? receive(request, reply, () => serve(request, reply))
          : serveEvents(request, reply),
      ),
    );
    done();
  });

  return async (overdue) => {
    let isOverdue = false as boolean;
    void overdue.then(() => (isOverdue = true));
    const isBusy = (): boolean => [...open].some(([each, { isAnswered }]) => !isAnswered || each.isBeingRead);
    while (isBusy() && !isOverdue) await sleep(SWEEP_MS);
    await Promise.all([...open.keys()].map((each) => each.close()));
  };
}
