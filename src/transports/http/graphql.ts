import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Freshness } from '../../cache/cache.js';
import { Tally } from '../../operation/execute/size/meter.js';
import type { Bounds } from '../../operation/input-limits.js';
import { isObject } from '../../platform/shape.js';
import type { RequestHandler } from '../../request/handler.js';
import { membersOf, type HttpRequest } from '../../request/http-request.js';
import { IncomingRequest, type IncomingParts } from '../../request/incoming.js';
import { kindOf, refusalOf, type Answer } from '../../request/outcome.js';
import { persistedQueryFault, sendError } from './malformed.js';
import { callerAddress, type TrustProxy } from './proxies.js';
import { respond, type HttpAnswer, type ResponseParts } from './response.js';

function batchFault(batch: readonly unknown[], allowed: boolean, maxBatch: number): string | undefined {
  if (!allowed) return 'Batches are turned off. Send one operation a request.';
  if (batch.length === 0) return 'The batch is empty.';
  if (batch.length > maxBatch)
    return `The batch is over the limit of ${maxBatch} operations (limits.maxBatch).`;
  return batch.every(isObject) ? undefined : 'Each entry of a batch must be an object.';
}

/** A batch may be reused only as its strictest entry may. */
function strictest(answers: readonly Answer[]): Freshness | undefined {
  const each = answers.map(({ freshness }) => freshness);
  if (!each.every((freshness) => freshness !== undefined)) return undefined;
  const { maxAge, age } = each.reduce((a, b) => (b.maxAge - b.age < a.maxAge - a.age ? b : a));
  const usableFor = Math.min(...each.map((one) => one.maxAge + (one.staleWhileRevalidate ?? 0) - one.age));
  const hit = each.every((one) => one.hit);
  return {
    maxAge,
    age,
    staleWhileRevalidate: usableFor - (maxAge - age),
    private: each.some((one) => one.private),
    hit,
    stale: hit && each.some((one) => one.stale),
  };
}

/** A batch has its entries' status if they agree. Otherwise it is a partial result. */
function statusOf(answers: readonly Answer[]): number {
  const statuses = new Set(answers.map(({ status }) => status));
  return statuses.size === 1 ? ([...statuses][0] ?? 200) : 200;
}

/** The entries of a batch run side by side, so it took as long as its slowest. */
function timingOf(answers: readonly Answer[]): HttpAnswer['report'] {
  const reports = answers.flatMap(({ report }) => report ?? []);
  const [first] = reports;
  return (
    first && {
      durationMs: Math.max(...reports.map(({ durationMs }) => durationMs)),
      cache: reports.every(({ cache }) => cache === first.cache) ? first.cache : undefined,
    }
  );
}

/** The answers of a batch's entries, as one. */
function joined(answers: readonly Answer[]): HttpAnswer {
  const freshness = strictest(answers);
  const body = `[${answers.map((answer) => answer.body).join()}]`;
  const status = statusOf(answers);
  return {
    kind: kindOf(status),
    status,
    headers: answers.flatMap(({ headers }) => [...headers]),
    body,
    content: freshness ? answers.map(({ content }) => content).join() : body,
    usage: answers.flatMap(({ usage }) => usage),
    freshness,
    report: timingOf(answers),
  };
}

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

type Serve = (request: FastifyRequest, reply: FastifyReply) => Promise<void>;

export interface GraphqlRoute {
  readonly onRequest: (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void;
  readonly handler: (request: FastifyRequest, reply: FastifyReply) => void;
}

/** The HTTP transport. `intercept` takes a request that is not plain JSON both ways, and may hand it on to `serve`. */
export function graphqlRoute(
  parts: GraphqlParts,
  intercept: (request: FastifyRequest, reply: FastifyReply, serve: Serve) => ReturnType<ServeEvents>,
): GraphqlRoute {
  const { config, inputLimits } = parts;
  const allowsBatches = config.apollo?.allowBatchedHttpRequests ?? true;

  /** Before the body is read, so that a request that cannot be parsed counts too. */
  function onRequest({ id }: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void {
    const incoming = incomingOf(parts, reply);
    const admitting = incoming.refusal();
    if (!admitting) return done();
    admitting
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
    (intercept(request, reply, serve) ?? serve(request, reply)).catch(
      (error: unknown) => void reply.send(error),
    );
  }

  return { onRequest, handler };
}
