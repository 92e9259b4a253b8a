import type { ServerResponse } from 'node:http';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { limitHeaders } from '../../limits/headers.js';
import type { Usage } from '../../limits/limiter.js';
import { REFUSAL_STATUS } from '../../platform/errors.js';
import { atMost } from '../at-most.js';
import { signalOf } from '../exchange.js';
import { admissionOf } from '../http/admission.js';
import { sendError } from '../http/malformed.js';
import { respond } from '../http/response.js';
import { FAREWELL_MS } from './connections.js';
import { Outlet } from './outlet.js';
import type { LiveParts } from './parts.js';
import { readOperation } from './sse-request.js';

const REFUSALS = new Set(REFUSAL_STATUS.values());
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
  { settings, connections, log, monitor }: LiveParts,
  response: ServerResponse,
  events: AsyncIterableIterator<string>,
  leaving: AbortController,
  requestId: string,
): Promise<void> {
  const outlet = new Outlet(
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
  outlet.startHeartbeat(() => response.write(COMMENT, () => outlet.answered()));
  outlet.send(COMMENT);

  /** Without `complete`, a client reconnects. One that does not take its last bytes is not waited for. */
  function end(last: string, patienceMs: number): Promise<void> | void {
    outlet.stop();
    if (response.destroyed || response.writableFinished) return;
    const closed = new Promise((resolve) => response.once('close', resolve));
    if (!response.writableEnded) response.end(last);
    return atMost(patienceMs, closed).then(() => void (response.writableFinished || response.destroy()));
  }

  const poured = outlet.pour(events, leaving.signal, next).then(
    () => (leaving.signal.aborted ? '' : COMPLETE),
    (err: unknown) => (log.error({ err, requestId }, 'Unexpected error.'), ''),
  );
  const closed = monitor.opened?.('sse');
  const forget = connections.add(async () => {
    leaving.abort();
    await Promise.all([end('', FAREWELL_MS), atMost(FAREWELL_MS, poured)]);
  });
  await end(await poured, settings.heartbeatMs);
  forget();
  closed?.();
}

/** The graphql-sse protocol, with a connection for each operation. The request has passed the gate already. */
export async function serveEvents(
  parts: LiveParts,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  const { engine, config, log } = parts;
  const operation = readOperation(request, parts);
  if ('status' in operation) {
    if (operation.status === 405) reply.header('allow', 'POST');
    return sendError(reply, operation.status, 'BAD_REQUEST', operation.message);
  }

  const leaving = new AbortController();
  const gone = signalOf(reply.raw);
  if (gone.aborted) leaving.abort();
  gone.addEventListener('abort', () => leaving.abort());

  const admission = admissionOf(parts, request, reply);
  let asked = 0;
  const opened = await engine.open(
    operation,
    { id: request.id, transport: 'sse' },
    {
      identify: () => (asked++ === 0 ? admission.caller() : admission.callerNow()),
      signal: leaving.signal,
      log,
    },
  );
  const usage = [...admission.usage, ...opened.usage];
  if ('events' in opened) return stream(parts, begin(reply, usage), opened.events, leaving, request.id);

  if (REFUSALS.has(opened.status) && config.http?.refusalStatus !== false)
    return respond(reply, opened, admission.usage, parts);
  // The protocol wants any other error, such as an invalid document, as an event.
  for (const [name, value] of opened.headers) reply.header(name, value);
  return void begin(reply, usage).end(next(opened.body) + COMPLETE);
}
