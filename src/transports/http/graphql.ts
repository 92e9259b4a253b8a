import type { FastifyReply, FastifyRequest, RouteShorthandOptionsWithHandler } from 'fastify';
import type { Bounds } from '../../operation/input-limits.js';
import { Tally } from '../../operation/execute/size/meter.js';
import type { RequestHandler } from '../../request/handler.js';
import { membersOf, type HttpRequest } from '../../request/http-request.js';
import { IncomingRequest, type IncomingParts } from '../../request/incoming.js';
import { refusalOf, type Answer } from '../../request/outcome.js';
import { callerAddress, type TrustProxy } from './proxies.js';
import { batchFault, joined } from './batch.js';
import { persistedQueryFault, sendError } from './malformed.js';
import { respond, type ResponseParts, type HttpAnswer } from './response.js';

export const GRAPHQL_PATH = '/graphql';

export interface GraphqlParts extends IncomingParts, ResponseParts {
  readonly handler: RequestHandler;
  readonly inputLimits: Bounds;
  readonly trustProxy: TrustProxy | undefined;
}

const INCOMING = Symbol('gatewright.incoming');

/** Every hook and handler of one request shares it. */
export function incomingOf(parts: GraphqlParts, reply: FastifyReply): IncomingRequest {
  // Not in a WeakMap, whose entries keep a whole request alive through the young generation's collections.
  const request: FastifyRequest & { [INCOMING]?: IncomingRequest } = reply.request;
  const { id, headers, raw } = request;
  return (request[INCOMING] ??= new IncomingRequest(
    parts,
    { id, headers, ip: callerAddress(raw, parts.trustProxy), raw },
    reply.raw,
  ));
}

export function httpRequestOf({ method, headers, url, body }: FastifyRequest): HttpRequest {
  return { method, headers, search: url.includes('?') ? url.slice(url.indexOf('?')) : '', body };
}

/** Takes the request, if it asks for an event stream. */
export type ServeEvents = (request: FastifyRequest, reply: FastifyReply) => Promise<unknown> | undefined;

/** The HTTP transport. */
export function graphqlRoute(
  parts: GraphqlParts,
  serveEvents: ServeEvents,
): RouteShorthandOptionsWithHandler {
  const { gate, config, inputLimits } = parts;
  const allowsBatches = config.apollo?.allowBatchedHttpRequests ?? true;

  /** Before the body is read, so that a request that cannot be parsed counts too. */
  function onRequest({ id }: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void {
    const incoming = incomingOf(parts, reply);
    incoming
      .refusal()
      .then((refusal) => (refusal ? respond(reply, refusalOf(refusal, id), incoming.usage, parts) : done()))
      .catch(done);
  }

  /** Each entry is an operation of its own, but the limits on size bound them together. */
  async function runBatch(
    incoming: IncomingRequest,
    http: HttpRequest,
    batch: unknown[],
  ): Promise<HttpAnswer> {
    const refusal = await incoming.refusal(batch.length);
    if (refusal) return refusalOf(refusal, incoming.request.id);
    const tally = new Tally();
    const run = (body: unknown): Promise<Answer> =>
      parts.handler.handle(incoming, { transport: 'http', http: { ...http, body }, tally });
    return joined(await Promise.all(batch.map(run)));
  }

  async function serve(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const incoming = incomingOf(parts, reply);
    const http = httpRequestOf(request);
    const batch = http.method === 'POST' && Array.isArray(http.body) ? (http.body as unknown[]) : undefined;
    const fault = batch
      ? (batchFault(batch, allowsBatches, inputLimits.maxBatch) ??
        batch.map(persistedQueryFault).find(Boolean))
      : persistedQueryFault(membersOf(http));
    if (fault) return void sendError(reply, 400, 'BAD_REQUEST', fault);
    const answer = await (batch
      ? runBatch(incoming, http, batch)
      : parts.handler.handle(incoming, { transport: 'http', http }));
    respond(reply, answer, incoming.usage, parts);
  }

  // It gives Fastify no promise, for which Fastify would follow each response to its end.
  function handler(request: FastifyRequest, reply: FastifyReply): void {
    (serveEvents(request, reply) ?? serve(request, reply)).catch((error: unknown) => void reply.send(error));
  }

  return gate.isActive ? { onRequest, handler } : { handler };
}
