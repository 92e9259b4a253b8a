import formbody from '@fastify/formbody';
import type { FastifyError, FastifyInstance, FastifyRequest } from 'fastify';
import { OAuthError, type RunningAccounts, type TokenRequest } from '../../accounts/index.js';
import { IncomingRequest } from '../../request/incoming.js';
import type { Execute } from '../direct.js';
import type { GraphqlParts } from './graphql.js';
import { explain, sendError } from './malformed.js';
import { callerAddress } from './proxies.js';

interface OAuthParts extends GraphqlParts {
  readonly accounts: RunningAccounts;
  readonly execute: Execute;
}

export const OAUTH_PATHS = {
  token: '/oauth/token',
  jwks: '/.well-known/jwks.json',
  metadata: '/.well-known/oauth-authorization-server',
  // No ID token is issued, but this is where most libraries look for the keys.
  openid: '/.well-known/openid-configuration',
} as const;

const NOT_STORED = { 'cache-control': 'no-store', pragma: 'no-cache' };
const CREDENTIALS = new Set(['authorization', 'cookie', 'x-api-key']);

function tokenRequestOf(parts: OAuthParts, { id, headers, raw, body }: FastifyRequest): TokenRequest {
  const { execute, trustProxy } = parts;
  const ip = callerAddress(raw, trustProxy);
  const passed = Object.entries({ ...headers, 'x-request-id': id })
    .filter(([name]) => !CREDENTIALS.has(name))
    .map(([name, value]) => [name, String(value)] as const);
  return {
    async callerWith(others) {
      const incoming = new IncomingRequest(parts, { id, headers: others, ip });
      const refusal = await incoming.refusal();
      if (refusal) throw refusal;
      return incoming.caller();
    },
    body,
    request: { id, headers, ip },
    run: (document, variables) => execute(document, { variables, ip, headers: Object.fromEntries(passed) }),
  };
}

function refusalOf(
  error: FastifyError,
  request: FastifyRequest,
  { inputLimits, log }: OAuthParts,
): OAuthError {
  if (error.code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE')
    return new OAuthError('invalid_request', 'Send the body as application/x-www-form-urlencoded.');
  if ((error.statusCode ?? 500) < 500)
    return new OAuthError('invalid_request', explain(error, request, inputLimits.maxBodyBytes));
  log.error({ err: error, requestId: request.id }, 'Unexpected error.');
  return new OAuthError('server_error', 'Internal server error.');
}

/** In a scope of its own, so that no other route takes a form, which any page can make a browser send. */
async function addTokenEndpoint(scope: FastifyInstance, parts: OAuthParts): Promise<void> {
  scope.removeAllContentTypeParsers();
  await scope.register(formbody);
  scope.setErrorHandler<FastifyError | OAuthError>((error, request, reply) => {
    const { status, headers, body } = error instanceof OAuthError ? error : refusalOf(error, request, parts);
    return reply
      .status(status)
      .headers({ ...NOT_STORED, ...headers })
      .send(body);
  });
  scope.all(OAUTH_PATHS.token, { compress: false }, async (request, reply) => {
    if (request.method === 'POST')
      return reply.headers(NOT_STORED).send(await parts.accounts.oauth.grant(tokenRequestOf(parts, request)));
    reply.header('allow', 'POST');
    throw new OAuthError('invalid_request', 'Ask for a token with POST.', { status: 405 });
  });
}

/** The token endpoint, and the documents by which other services find it and verify its tokens. */
export async function addOAuth(app: FastifyInstance, parts: OAuthParts): Promise<void> {
  function publish(path: string, document: object | undefined, needs: string): void {
    app.get(path, (_request, reply) =>
      document
        ? reply.header('cache-control', 'max-age=300, public').send(document)
        : sendError(reply, 404, 'NOT_FOUND', `This is published only when ${needs} is set.`),
    );
  }
  publish(OAUTH_PATHS.jwks, parts.accounts.oauth.jwks, 'JWT_PRIVATE_KEY');
  for (const path of [OAUTH_PATHS.metadata, OAUTH_PATHS.openid])
    publish(path, parts.accounts.oauth.metadata(OAUTH_PATHS), 'JWT_ISSUER');
  await app.register((scope) => addTokenEndpoint(scope, parts));
}
