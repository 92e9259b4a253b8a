import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { GraphQLError } from 'graphql';
import { handleProtocols } from 'graphql-ws';
import { WebSocketServer } from 'ws';
import { limitHeaders } from '../../limits/headers.js';
import { apiError } from '../../platform/errors.js';
import type { IncomingRequest } from '../../request/incoming.js';
import { refusalOf } from '../../request/outcome.js';
import type { StreamingParts } from '../streams/connections.js';
import { Peer } from './peer.js';
import { SocketSession } from './socket.js';

export type Handshake = (request: IncomingMessage, socket: Duplex, head: Buffer) => Promise<void>;

function refuse(socket: Duplex, error: GraphQLError, { request: { id }, usage }: IncomingRequest): void {
  const { status, body, headers: own } = refusalOf(error, id);
  const headers = Object.entries({
    ...limitHeaders(usage),
    ...Object.fromEntries(own),
    'x-request-id': id,
    'content-type': 'application/json; charset=utf-8',
    'content-length': Buffer.byteLength(body),
    connection: 'close',
  }).map(([name, value]) => `${name}: ${value}\r\n`);
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers.join('')}\r\n${body}`, () =>
    socket.destroy(),
  );
}

/** A handshake passes the gate as any HTTP request does, before it costs a socket. */
export function createHandshake(parts: StreamingParts): Handshake {
  const sockets = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: parts.settings.maxMessageBytes,
    handleProtocols,
  });
  const ids = new WeakMap<IncomingMessage, string>();
  sockets.on('headers', (headers, request) => headers.push(`x-request-id: ${ids.get(request)}`));

  return async (request, socket, head) => {
    const peer = new Peer(parts, request);
    const incoming = peer.incoming();
    const refusal = parts.connections.isClosing
      ? apiError('SERVICE_UNAVAILABLE', 'The server is closing.')
      : await incoming.refusal();
    if (refusal) return refuse(socket, refusal, incoming);
    ids.set(request, peer.id);
    sockets.handleUpgrade(request, socket, head, (opened) => new SocketSession(parts, opened, peer));
  };
}
