import type { FastifyReply, FastifyRequest, RouteShorthandOptionsWithHandler } from 'fastify';
import type { Answer, Engine } from '../../operation/engine.js';
import type { Bounds } from '../../operation/input-limits.js';
import type { Exchange } from '../../operation/scope.js';
import { Tally } from '../../operation/size/meter.js';
import type { Log } from '../../platform/log.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { Monitor } from '../../platform/monitor.js';
import { LazyExchange, signalOf } from '../exchange.js';
import { admissionOf, type AdmissionParts } from './admission.js';
import { joined } from './batch.js';
import { batchFault, persistedQueryFault, sendError } from './malformed.js';
import { respond, type ResponseParts } from './response.js';

export const GRAPHQL_PATH = '/graphql';

export interface GraphqlParts extends AdmissionParts, ResponseParts {
  readonly engine: Engine;
  readonly inputLimits: Bounds;
  readonly log: Log;
  readonly monitor: Monitor;
}

function extensionsIn(search: string): unknown {
  try {
    return JSON.parse(new URLSearchParams(search).get('extensions') ?? 'null');
  } catch {
    // Apollo Server names this fault.
    return undefined;
  }
}

function extensionsOf(body: unknown): unknown {
  return (body as { extensions?: unknown } | null | undefined)?.extensions;
}

/** The HTTP transport. Each entry of a batch is an operation of its own, with its own context, but the limits on size bound them together. */
export function graphqlRoute(parts: GraphqlParts): RouteShorthandOptionsWithHandler {
  const { engine, gate, config, inputLimits, log } = parts;
  const allowsBatches = config.apollo?.allowBatchedHttpRequests ?? true;

  /** Before the body is read, so that a request that cannot be parsed counts too. */
  async function onRequest(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply | undefined> {
    return (await admissionOf(parts, request, reply).admit(1)) ? undefined : reply;
  }

  async function handler(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const admission = admissionOf(parts, request, reply);
    const { id, method, url, headers, body } = request;
    const search = url.includes('?') ? url.slice(url.indexOf('?')) : '';
    const batch = method === 'POST' && Array.isArray(body) ? (body as unknown[]) : undefined;

    const fault = batch
      ? (batchFault(batch, allowsBatches, inputLimits.maxBatch) ??
        batch.map(extensionsOf).map(persistedQueryFault).find(Boolean))
      : persistedQueryFault(method === 'GET' ? extensionsIn(search) : extensionsOf(body));
    if (fault) return sendError(reply, 400, 'BAD_REQUEST', fault);
    if (gate.isActive && batch && batch.length > 1 && !(await admission.admit(batch.length - 1)))
      return reply;

    let exchange: MaybePromise<Exchange> | undefined;
    const exchangeOf = (): MaybePromise<Exchange> =>
      (exchange ??= andThen(
        admission.caller(),
        (caller) => new LazyExchange(caller, log, () => signalOf(reply.raw)),
      ));

    const tally = batch && new Tally();
    const run = (entry: unknown): Promise<Answer> =>
      engine.overHttp({ method, headers, search, body: entry }, id, exchangeOf, tally);
    const answer = batch ? joined(await Promise.all(batch.map(run))) : await run(body);
    return respond(reply, answer, admission.usage, parts);
  }

  return gate.isActive ? { onRequest, handler } : { handler };
}
