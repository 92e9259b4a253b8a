import type { ServerResponse } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { getOperationAST, OperationTypeNode, parse, type OperationDefinitionNode } from 'graphql';
import { limitHeaders } from '../limits/headers.js';
import type { Usage } from '../limits/limiter.js';
import { parseLimits } from '../operation/document/gate.js';
import { asksLive } from '../operation/live/run.js';
import {
  csrfFault,
  documentIdIn,
  hasNoText,
  membersOf,
  NO_QUERY,
  paramsOf,
  type DocumentId,
  type GraphQLParams,
} from '../request/http-request.js';
import { httpRequestOf, incomingOf, type GraphqlParts } from './http/graphql.js';
import { sendError } from './http/malformed.js';
import { respond } from './http/response.js';
import { secureData } from './http/security-headers.js';
import { CLOSE_GRACE_MS, StreamWriter, type StreamingParts } from './streams/connections.js';
import { atMost } from '../platform/maybe-async.js';
import { isObject } from '../platform/shape.js';

const COMMENT = ':\n\n';
const COMPLETE = 'event: complete\ndata:\n\n';

/** Serialised JSON has no line break, so an event is always one line. */
const next = (json: string): string => `event: next\ndata: ${json}\n\n`;

/** Takes the response from Fastify, and so from compression, with the headers that its hooks have set. */
function begin(reply: FastifyReply, usage: readonly Usage[]): ServerResponse {
  reply.headers({
    ...limitHeaders(usage),
    'content-type': 'text/event-stream; charset=utf-8',
    // Compressing proxies and middleware obey `no-transform`, and nginx the next.
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
  });
  for (const [name, value] of Object.entries(reply.getHeaders()))
    if (value !== undefined) reply.raw.setHeader(name, value);
  return reply.hijack().raw.writeHead(200);
}

async function stream(
  { settings, connections, log, monitor }: StreamingParts,
  response: ServerResponse,
  events: AsyncIterableIterator<string>,
  leaving: AbortController,
  requestId: string,
): Promise<void> {
  const writer = new StreamWriter(
    {
      unsent: () => response.writableLength,
      write: (text, sent) => response.write(text, sent),
      destroy: () => response.destroy(),
    },
    settings,
    log,
    requestId,
  );
  // A client cannot answer, so a heartbeat counts once the network has taken it.
  writer.startHeartbeat(() => response.write(COMMENT, () => writer.answered()));
  writer.send(COMMENT);

  /** Without `complete`, a client reconnects. One that does not take its last bytes is not waited for. */
  function end(last: string, patienceMs: number): Promise<void> | void {
    writer.stop();
    if (response.destroyed || response.writableFinished) return;
    const closed = new Promise((resolve) => response.once('close', resolve));
    if (!response.writableEnded) response.end(last);
    return atMost(patienceMs, closed).then(() => void (response.writableFinished || response.destroy()));
  }

  const sending = writer.sendEvents(events, leaving.signal, next).then(
    () => (leaving.signal.aborted ? '' : COMPLETE),
    (err: unknown) => (log.error({ err, requestId }, 'Unexpected error.'), ''),
  );
  const closed = monitor.opened?.('sse');
  const forget = connections.add(async () => {
    leaving.abort();
    await Promise.all([end('', CLOSE_GRACE_MS), atMost(CLOSE_GRACE_MS, sending)]);
  });
  await end(await sending, settings.heartbeatMs);
  forget();
  closed?.();
}

interface Asked {
  readonly params: GraphQLParams & { readonly query: string };
  readonly documentId: DocumentId | undefined;
}

/** What an event stream asks for, or what is wrong with it. */
function askedIn(request: FastifyRequest, { handler }: GraphqlParts): Asked | string {
  const members = membersOf(httpRequestOf(request));
  const documentId = handler.trusted && documentIdIn(members);
  const isById = documentId !== undefined && isObject(members) && hasNoText(members.query);
  const params = paramsOf(isById ? { ...members, query: undefined } : members);
  if (typeof params === 'string') return params;
  const { query = '', variables, operationName } = params;
  if (query === '' && !isById) return NO_QUERY;
  return { params: { query, variables, operationName: operationName || undefined }, documentId };
}

/** The operation that is asked for. A document without `word` in it is not parsed, and gives none. */
function operationWith(
  word: string,
  request: FastifyRequest,
  parts: GraphqlParts,
): OperationDefinitionNode | undefined {
  const asked = askedIn(request, parts);
  if (typeof asked === 'string') return undefined;
  const { params, documentId } = asked;
  const text = params.query || parts.handler.trusted?.textOf(documentId?.value);
  if (!text?.includes(word)) return undefined;
  try {
    return getOperationAST(parse(text, parseLimits(parts.inputLimits)), params.operationName) ?? undefined;
  } catch {
    // Apollo Server parses it under the same limits, and names the fault.
    return undefined;
  }
}

function asksFor(kind: OperationTypeNode, request: FastifyRequest, parts: GraphqlParts): boolean {
  return operationWith(kind, request, parts)?.operation === kind;
}

/** A client that accepts JSON too, as urql does, gets a stream only for a subscription or a live query. */
export function wantsEvents(request: FastifyRequest, parts: GraphqlParts): boolean {
  const { accept = '' } = request.headers;
  if (!/text\/event-stream/i.test(accept) || !['GET', 'POST'].includes(request.method)) return false;
  if (!/json/i.test(accept) || asksFor(OperationTypeNode.SUBSCRIPTION, request, parts)) return true;
  const operation = parts.handler.hasLive ? operationWith('live', request, parts) : undefined;
  return operation !== undefined && asksLive(operation);
}

/** The graphql-sse protocol, with a connection for each operation. The request has passed the gate already. */
export async function serveEvents(
  parts: StreamingParts,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  const { handler, config } = parts;
  if (config.http?.securityHeaders !== false) secureData(reply);
  const asked = csrfFault(request.headers, config.apollo?.csrfPrevention) ?? askedIn(request, parts);
  if (typeof asked === 'string') return sendError(reply, 400, 'BAD_REQUEST', asked);
  if (request.method === 'GET' && asksFor(OperationTypeNode.MUTATION, request, parts))
    return sendError(reply.header('allow', 'POST'), 405, 'BAD_REQUEST', 'Send a mutation by POST.');

  const incoming = incomingOf(parts, reply);
  const leaving = new AbortController();
  if (incoming.signal.aborted) leaving.abort();
  incoming.signal.addEventListener('abort', () => leaving.abort());

  const outcome = await handler.handle(incoming, { transport: 'sse', ...asked, subscriber: leaving.signal });
  const usage = [...incoming.usage, ...outcome.usage];
  if (outcome.kind === 'stream')
    return stream(parts, begin(reply, usage), outcome.events, leaving, request.id);
  if (outcome.kind === 'refusal' && config.http?.refusalStatus !== false)
    return respond(reply, outcome, incoming.usage, parts);
  // The protocol wants any other error, such as an invalid document, as an event.
  for (const [name, value] of outcome.headers) reply.header(name, value);
  return void begin(reply, usage).end(next(outcome.body) + COMPLETE);
}
