import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';
import type { FastifyInstance } from 'fastify';
import { GRAPHQL_PATH, type ServeEvents } from './http/graphql.js';
import { Connections, type StreamingParts } from './streams/connections.js';
import type { Handshake } from './websocket/handshake.js';
import { streamSettings } from './streams/options.js';
import { serveEvents, wantsEvents } from './sse.js';

export interface Streaming {
  /** Takes a WebSocket handshake, whatever its path. */
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  readonly serveEvents: ServeEvents;
  readonly drain: (overdue: Promise<void>) => Promise<unknown>;
}

/**
 * Once anything listens for upgrades, Node hands over every request that offers one, such as the `h2c` that Java's
 * client offers with each call. This gives the request back without its offer.
 */
function decline(server: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = request;
  const headers = rawHeaders.flatMap((name, at) =>
    at % 2 === 0 && name.toLowerCase() !== 'upgrade' ? `${name}: ${rawHeaders[at + 1]}\r\n` : [],
  );
  const start = Buffer.from(`${method} ${url} HTTP/${httpVersion}\r\n${headers.join('')}\r\n`, 'latin1');
  socket.unshift(Buffer.concat([start, head]));
  server.emit('connection', socket);
}

function destroy(this: Duplex): void {
  this.destroy();
}

/** Serves graphql-ws and graphql-sse at the API's address. */
export function addStreaming(
  app: FastifyInstance,
  given: Omit<StreamingParts, 'settings' | 'connections'>,
): Streaming {
  const settings = streamSettings(given.config.subscriptions, given.inputLimits.maxBodyBytes);
  const parts = { ...given, settings, connections: new Connections() };

  // Most projects never open a socket, and need not load the libraries.
  let loading: Promise<Handshake> | undefined;
  function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    // Node has taken its own listener off, and an error that nobody hears ends the process.
    socket.on('error', destroy);
    (loading ??= import('./websocket/handshake.js').then(({ createHandshake }) => createHandshake(parts)))
      .then((handshake) => handshake(request, socket, head))
      .catch((err: unknown) => {
        parts.log.error({ err }, 'Opening a socket failed.');
        socket.destroy();
      });
  }

  app.server.on('upgrade', (request, socket, head) => {
    const isOurs = request.url?.split('?')[0] === GRAPHQL_PATH;
    if (isOurs && request.headers.upgrade?.toLowerCase() === 'websocket') upgrade(request, socket, head);
    else decline(app.server, request, socket, head);
  });

  return {
    upgrade,
    serveEvents: (request, reply) =>
      wantsEvents(request, parts) ? serveEvents(parts, request, reply) : undefined,
    drain: (overdue) => parts.connections.close(overdue),
  };
}
