import type { FastifyReply, FastifyRequest } from 'fastify';
import { describeError, type Log } from '../../platform/log.js';

const TWICE = 'A route answered twice. Is a "return reply" missing?';

/** Fastify logs whole requests and replies, which hold credentials, and in two warnings the request's address. */
const serializers = {
  req: (request?: Partial<FastifyRequest>) => ({
    method: request?.method,
    route: request?.routeOptions?.url,
  }),
  res: (reply?: Partial<FastifyReply>) => ({ statusCode: reply?.statusCode }),
  err: (error?: { code?: unknown }) =>
    error?.code === 'FST_ERR_REP_ALREADY_SENT' ? { message: TWICE, code: error.code } : describeError(error),
  msg: (text: unknown) =>
    typeof text === 'string' && text.startsWith('Reply was already sent') ? TWICE : text,
};

/** Fastify reports to the reply's log what no error handler sees, such as a throw after the answer has gone. */
export function attachLogs(log: Log, request: FastifyRequest, reply: FastifyReply): void {
  const own = log.child({ requestId: request.id, route: request.routeOptions.url }, { serializers });
  request.log = own;
  // Below a warning, it only says that each request is complete.
  reply.log = own.isLevelEnabled('info') ? own.child({}, { level: 'warn' }) : own;
}
