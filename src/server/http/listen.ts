import type { AddressInfo, Socket } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { messageOf } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import { GRAPHQL_PATH } from './graphql.js';

const DRAIN_MS = 10_000;

const socketsOf = new WeakMap<FastifyInstance, Set<Socket>>();

function trackSockets(app: FastifyInstance): void {
  if (socketsOf.has(app)) return;
  const sockets = new Set<Socket>();
  socketsOf.set(app, sockets);
  app.server.on('connection', (socket: Socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  });
}

/** Node does not call a connection idle until it has carried a request, and browsers and proxies open spare ones. */
function closeIdle(app: FastifyInstance): void {
  app.server.closeIdleConnections();
  for (const socket of socketsOf.get(app) ?? []) if (socket.bytesRead === 0) socket.destroy();
}

/** Gives the address of the API. */
export async function listen(app: FastifyInstance, port: number, host: string): Promise<string> {
  trackSockets(app);
  try {
    await app.listen({ port, host });
  } catch (error) {
    const isTaken = (error as { code?: unknown }).code === 'EADDRINUSE';
    const cause = isTaken ? 'it is in use. Stop what uses it, or set PORT' : messageOf(error);
    throw new StartupError([{ message: `Cannot listen on port ${port} of ${host}: ${cause}.` }]);
  }
  const name = host === '0.0.0.0' || host === '::' ? 'localhost' : host.includes(':') ? `[${host}]` : host;
  return `http://${name}:${(app.server.address() as AddressInfo).port}${GRAPHQL_PATH}`;
}

/** Lets the requests under way finish, and cuts off those that take too long. */
export async function drain(app: FastifyInstance): Promise<void> {
  // A kept-alive connection becomes idle only once its request is answered.
  const sweep = setInterval(() => closeIdle(app), 50);
  const cutOff = setTimeout(() => app.server.closeAllConnections(), DRAIN_MS);
  try {
    await app.close();
  } finally {
    clearInterval(sweep);
    clearTimeout(cutOff);
  }
}
