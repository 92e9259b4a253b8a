import type { Accounts } from '../../parts.js';
import { signingOf } from '../signing.js';
import { GRANT_TYPES } from './token.js';

export const OAUTH_PATHS = {
  token: '/oauth/token',
  jwks: '/.well-known/jwks.json',
  metadata: '/.well-known/oauth-authorization-server',
  // No ID token is issued, but this is where most libraries look for the keys.
  openid: '/.well-known/openid-configuration',
} as const;

/** Undefined without a signing key. */
export function jwksOf(accounts: Accounts): object | undefined {
  const keys = accounts.use(signingOf).published.map(({ id, algorithm, publicKey }) => ({
    ...publicKey.export({ format: 'jwk' }),
    kid: id,
    alg: algorithm,
    use: 'sig',
  }));
  return keys.length > 0 ? { keys } : undefined;
}

/** RFC 8414's metadata, or undefined without an issuer. No address in it comes from a request's `Host`. */
export function metadataOf(accounts: Accounts): object | undefined {
  const { issuer, current } = accounts.use(signingOf);
  if (!issuer) return undefined;
  const base = issuer.replace(/\/$/, '');
  return {
    issuer,
    token_endpoint: base + OAUTH_PATHS.token,
    jwks_uri: current && base + OAUTH_PATHS.jwks,
    grant_types_supported: GRANT_TYPES,
    response_types_supported: [],
    token_endpoint_auth_methods_supported: ['client_secret_basic', 'client_secret_post', 'none'],
  };
}
