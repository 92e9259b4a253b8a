import { authenticateClient } from './client-grant.js';
import { fromApiError, OAuthError } from './errors.js';
import type { Grant, TokenRequest, TokenResponse } from './grant.js';

const TOKENS = '{ accessToken refreshToken expiresIn }';
const SIGN_IN = `mutation OAuthPassword($email: String!, $password: String!, $code: String) {
  session: signIn(email: $email, password: $password, code: $code) ${TOKENS}
}`;
const REFRESH = `mutation OAuthRefresh($refreshToken: String!) {
  session: refreshSession(refreshToken: $refreshToken) ${TOKENS}
}`;

interface Answer {
  readonly session: { accessToken: string; refreshToken: string; expiresIn: number };
}

/** Through the API's own mutations, so that no limit or check on them has a way round. */
async function sessionBy(
  asked: TokenRequest,
  document: string,
  variables: Record<string, unknown>,
): Promise<TokenResponse> {
  // A caller who asks for less must not be handed everything.
  if (asked.form.scopes.some((scope) => scope !== 'offline_access'))
    throw new OAuthError('invalid_scope', 'A sign-in holds all that its account does. Leave out scope.');
  await authenticateClient(asked);
  const { data, errors: [error] = [] } = await asked.run<Answer>(document, variables);
  if (!data) throw fromApiError(error ?? { message: 'Internal server error.' });
  const { accessToken, refreshToken, expiresIn } = data.session;
  return {
    access_token: accessToken,
    token_type: 'Bearer',
    expires_in: expiresIn,
    refresh_token: refreshToken,
  };
}

export const passwordGrant: Grant = (asked) =>
  sessionBy(asked, SIGN_IN, {
    email: asked.form.required('username'),
    password: asked.form.required('password'),
    code: asked.form.optional('otp'),
  });

export const refreshGrant: Grant = (asked) =>
  sessionBy(asked, REFRESH, { refreshToken: asked.form.required('refresh_token') });
