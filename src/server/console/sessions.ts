// Signing in to the console with an account. Each route runs one of the API's own mutations, with its rules and limits.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { isObject } from '../../platform/shape.js';
import { IncomingRequest } from '../../request/incoming.js';
import { refusalOf } from '../../request/outcome.js';
import { incomingOf, type GraphqlParts } from '../../transports/http/graphql.js';
import { sendError } from '../../transports/http/malformed.js';
import { respond } from '../../transports/http/response.js';

const TOKENS = '{ accessToken refreshToken expiresIn }';

const OPERATIONS = {
  '/sign-in': `mutation ConsoleSignIn($email: String!, $password: String!, $code: String) { session: signIn(email: $email, password: $password, code: $code) ${TOKENS} }`,
  '/refresh': `mutation ConsoleRefresh($refreshToken: String!) { session: refreshSession(refreshToken: $refreshToken) ${TOKENS} }`,
  '/sign-out': 'mutation ConsoleSignOut { signOut }',
};

export function sessionRoutes(parts: GraphqlParts) {
  return Object.entries(OPERATIONS).map(([url, query]) => ({
    method: 'POST' as const,
    url,
    async handler({ body, headers }: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
      if (!isObject(body)) return sendError(reply, 400, 'BAD_REQUEST', 'Send a JSON object.');
      const { request } = incomingOf(parts, reply);
      // The browser may also be signed in to the app. Without Node's request, no cookie of that session is read or replaced.
      const usesCookies = url === '/sign-out' && headers.authorization === undefined;
      const incoming = new IncomingRequest(
        parts,
        usesCookies ? request : { ...request, raw: undefined },
        reply.raw,
      );
      const refusal = await incoming.refusal();
      // As a route's, the document is not held to `documents.only`.
      const answer = refusal
        ? refusalOf(refusal, request.id)
        : await parts.handler.handle(incoming, { transport: 'route', params: { query, variables: body } });
      respond(reply, answer, incoming.usage, parts);
      return reply;
    },
  }));
}
