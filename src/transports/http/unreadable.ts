import { ServerResponse, STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { requestIdOf } from '../../request/incoming.js';

const CAUSES: Readonly<Record<string, readonly [status: number, message: string]>> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'Client Timeout'],
  HPE_HEADER_OVERFLOW: [431, 'Exceeded maximum allowed HTTP header size'],
};

/** Node itself refuses a request with no `Host`, or with an `Expect` that it does not know, and tells no listener. */
export class IdentifiedResponse<
  Request extends IncomingMessage = IncomingMessage,
> extends ServerResponse<Request> {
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
export function refuseUnreadable(error: Error & { code: string }, socket: Socket): void {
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
