import { ServerResponse, STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyHttpOptions } from 'fastify';
import { parseDuration } from '../../platform/duration.js';
import type { Log } from '../../platform/log.js';
import { requestIdOf } from '../../request/incoming.js';
import type { HttpOptions } from './options.js';
import type { Traffic } from './drain.js';

const CAUSES: Readonly<Record<string, readonly [status: number, message: string]>> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'Client Timeout'],
  HPE_HEADER_OVERFLOW: [431, 'Exceeded maximum allowed HTTP header size'],
};

/** Node itself refuses a request with no `Host`, or with an `Expect` that it does not know, and tells no listener. */
class IdentifiedResponse<Request extends IncomingMessage = IncomingMessage> extends ServerResponse<Request> {
  constructor(...given: [request: Request]) {
    super(...given);
    const { host, expect } = this.req.headers;
    if (host === undefined || expect !== undefined) this.setHeader('x-request-id', requestIdOf(this.req));
  }
}

/** A request whose headers were read, and whose body was not, keeps its own id. */
function idOn(socket: Socket): string {
  const request = (socket as { _httpMessage?: ServerResponse | null })._httpMessage?.req;
  return requestIdOf(request && !request.complete ? request : { headers: {} });
}

/**
 * Answers what Node could not read as a request. Fastify's own answer lacks `Connection: close`, so a client or a
 * proxy would send its next request, perhaps another caller's, on the connection that is ending.
 */
function refuseUnreadable(error: Error & { code: string }, socket: Socket): void {
  const [statusCode, message] = CAUSES[error.code] ?? [400, 'Client Error'];
  const body = JSON.stringify({ error: STATUS_CODES[statusCode], message, statusCode });
  const head = [
    `HTTP/1.1 ${statusCode} ${STATUS_CODES[statusCode]}`,
    'Connection: close',
    `Content-Length: ${body.length}`,
    'Content-Type: application/json',
    `X-Request-Id: ${idOn(socket)}`,
  ];
  if (socket.writable) socket.write(`${head.join('\r\n')}\r\n\r\n${body}`);
  socket.destroy(error);
}

/** Node adds to some of these, and a timer cannot be longer than 24 days. */
const LONGEST_MS = 2_000_000_000;
const CHECK_EVERY_MS = 1000;

function waitsOf({ clientTimeout = '', keepAliveTimeout = '' }: HttpOptions) {
  const clientMs = Math.min(parseDuration(clientTimeout) ?? 60_000, LONGEST_MS);
  return {
    clientMs,
    checkMs: Math.min(CHECK_EVERY_MS, Math.ceil(clientMs / 4)),
    // Over the minute that nginx and AWS keep a connection for. If we closed first, a request could cross our close.
    keepAliveMs: Math.min(parseDuration(keepAliveTimeout) ?? 72_000, LONGEST_MS),
  };
}

/** The time-outs that Node keeps. They end once a request has arrived, so none touches a socket or a stream. */
export function receivingTimeouts(options: HttpOptions): FastifyHttpOptions<Server> {
  const { clientMs, checkMs, keepAliveMs } = waitsOf(options);
  return {
    clientErrorHandler: refuseUnreadable,
    requestTimeout: clientMs,
    keepAliveTimeout: keepAliveMs,
    http: {
      ServerResponse: IdentifiedResponse,
      requestTimeout: clientMs,
      headersTimeout: Math.ceil(clientMs / 2),
      connectionsCheckingInterval: checkMs,
    },
  };
}

/** How many bytes the system has taken. The public counters stand still until the whole of a large write has gone. */
function bytesTaken(socket: Socket): number {
  const { _handle: handle } = socket as { _handle?: { bytesWritten: number; writeQueueSize: number } | null };
  return handle ? handle.bytesWritten - handle.writeQueueSize : 0;
}

/**
 * Drops a client that takes none of the bytes that wait for it. A quiet stream has none waiting, and a slow reader
 * takes some. One timer serves all, so a request costs none. Gives the function that stops it.
 */
export function dropStalledReaders(traffic: Traffic, options: HttpOptions, log: Log): () => void {
  const { clientMs, checkMs } = waitsOf(options);
  const stalls = new WeakMap<ServerResponse, { readonly taken: number; checks: number }>();

  function check(answer: ServerResponse): void {
    const { socket } = answer;
    // A host application's connections follow its own time-outs.
    if (!socket || !traffic.sockets.has(socket) || socket.writableLength === 0) return;
    const taken = bytesTaken(socket);
    const stall = stalls.get(answer);
    if (stall?.taken !== taken) return void stalls.set(answer, { taken, checks: 0 });
    // Counted in checks, so that a process that was itself stalled does not blame its clients.
    if (++stall.checks * checkMs < clientMs) return;
    log.info('A client is dropped, because it is not reading its answer (http.clientTimeout).');
    // A plain close would leave the unsent bytes with the system.
    socket.resetAndDestroy();
  }

  const timer = setInterval(() => traffic.owed().forEach(check), checkMs).unref();
  return () => clearInterval(timer);
}
