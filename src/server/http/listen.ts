import type { AddressInfo } from 'node:net';
import type { FastifyInstance } from 'fastify';
import { messageOf } from '../../platform/errors.js';
import { StartupError } from '../../platform/problems.js';
import { GRAPHQL_PATH } from './graphql.js';

const DRAIN_MS = 10_000;

/** Gives the address of the API. */
export async function listen(app: FastifyInstance, port: number, host: string): Promise<string> {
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
  const sweep = setInterval(() => app.server.closeIdleConnections(), 50);
  const cutOff = setTimeout(() => app.server.closeAllConnections(), DRAIN_MS);
  try {
    await app.close();
  } finally {
    clearInterval(sweep);
    clearTimeout(cutOff);
  }
}
