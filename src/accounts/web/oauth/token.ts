import { GraphQLError } from 'graphql';
import { clientGrant } from './client-grant.js';
import { fromApiError, OAuthError } from './errors.js';
import type { Grant, TokenRequest, TokenResponse } from './grant.js';
import { passwordGrant, refreshGrant } from './session-grants.js';

const GRANTS = new Map<string, Grant>([
  ['password', passwordGrant],
  ['refresh_token', refreshGrant],
  ['client_credentials', clientGrant],
]);

export const GRANT_TYPES = [...GRANTS.keys()];

/** A refusal is an OAuthError. */
export async function grantToken(asked: TokenRequest): Promise<TokenResponse> {
  const grant = GRANTS.get(asked.form.required('grant_type'));
  if (!grant) throw new OAuthError('unsupported_grant_type', `The grants are ${GRANT_TYPES.join(', ')}.`);
  try {
    return await grant(asked);
  } catch (error) {
    throw error instanceof GraphQLError ? fromApiError(error) : error;
  }
}
