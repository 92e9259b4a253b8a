const TYPES = new Map([
  [401, 'authentication_error'],
  [403, 'permission_error'],
  [429, 'rate_limit_error'],
]);

export function badRequest(message: string, param: string | null = null): Error {
  return Object.assign(new Error(message), { statusCode: 400, code: 'BAD_USER_INPUT', param });
}

export function noSuchRoute(): Error {
  const message = 'This gateway has only GET /v1/models and POST /v1/chat/completions.';
  return Object.assign(new Error(message), { statusCode: 404, code: 'NOT_FOUND' });
}

export function cutShort(): Error {
  return Object.assign(new Error('The answer was cut short.'), {
    statusCode: 503,
    code: 'SERVICE_UNAVAILABLE',
  });
}

/** An error with a status is an operation's, Fastify's or one of those above, and fit for the caller. */
export function describe(error: unknown) {
  const known = error as { statusCode?: number; code?: string; message: string; param?: string };
  const { statusCode: status = 500, code, message, param = null } = known;
  const type = TYPES.get(status) ?? (status < 500 ? 'invalid_request_error' : 'server_error');
  if (status === 500)
    return {
      status,
      error: { message: 'Internal server error.', type, param, code: 'internal_server_error' },
    };
  const name = !code || code.startsWith('FST_') ? 'bad_request' : code.toLowerCase();
  return { status, error: { message, type, param, code: name } };
}
