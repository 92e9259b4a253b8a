import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { contentTypeFor } from '../../request/http-request.js';
import { serialize } from '../../operation/result.js';
import { isObject } from '../../platform/shape.js';

/** Answers in the shape of any other error, for a request that never became an operation. */
export function sendError(
  reply: FastifyReply,
  status: number,
  code: string,
  message: string,
  details?: object,
): FastifyReply {
  return reply
    .status(status)
    .headers({
      'content-type': contentTypeFor(reply.request.headers.accept),
      'cache-control': 'no-store',
      'x-request-id': reply.request.id,
    })
    .send(serialize({ errors: [{ message, extensions: { code, ...details } }] }, reply.request.id));
}

/** A project's route may have a `bodyLimit` of its own, and so may a parser that it adds. */
function tooLarge({ routeOptions: { bodyLimit }, headers }: FastifyRequest, maxBodyBytes: number): string {
  if (bodyLimit !== maxBodyBytes) return `The body is over this route's limit of ${bodyLimit} bytes.`;
  if (Number(headers['content-length']) <= maxBodyBytes) return "The body is over this route's limit.";
  return `The body is over the limit of ${maxBodyBytes} bytes (limits.maxBodyBytes).`;
}

/** Why Fastify could not read a request, in our words where its own do not help. */
export function explain(
  { code, message }: FastifyError,
  request: FastifyRequest,
  maxBodyBytes: number,
): string {
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE') return tooLarge(request, maxBodyBytes);
  if (code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE')
    return `Send the body as JSON, with "Content-Type: application/json".${/^multipart\//i.test(request.headers['content-type'] ?? '') ? " A file needs the server's `uploads` setting." : ''}`;
  if (code === 'FST_ERR_CTP_INVALID_JSON_BODY') return 'Invalid JSON in the body.';
  return code === 'FST_ERR_BAD_URL' ? 'The address is not a valid URL.' : message;
}

/** Apollo Server would look such a hash up, and report the failure as its own. */
export function persistedQueryFault(members: unknown): string | undefined {
  if (!isObject(members) || !isObject(members.extensions) || typeof members.query === 'string')
    return undefined;
  const { persistedQuery } = members.extensions;
  return persistedQuery && !(isObject(persistedQuery) && typeof persistedQuery.sha256Hash === 'string')
    ? '`extensions.persistedQuery.sha256Hash` must be a string.'
    : undefined;
}
