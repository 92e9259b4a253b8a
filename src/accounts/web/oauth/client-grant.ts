import type { Viewer } from '../../../platform/viewer.js';
import { findKey } from '../../keys/identity.js';
import { signAccess } from '../access-tokens.js';
import { OAuthError } from './errors.js';
import { clientIn } from './form.js';
import type { Grant, TokenRequest } from './grant.js';

const TOKEN_MS = 15 * 60_000;

interface Client {
  readonly key: NonNullable<Awaited<ReturnType<typeof findKey>>>;
  readonly viewer: Viewer;
}

/** A client is an API key. It passes the gate, and is identified, as if it had sent that key to the API. */
export async function authenticateClient(asked: TokenRequest): Promise<Client | undefined> {
  const { accounts, form } = asked;
  const client = clientIn(form, asked.request.headers.authorization);
  if (!client) return undefined;
  const headers = { ...asked.request.headers, authorization: undefined, 'x-api-key': client.secret };
  const { viewer, rejected } = await asked.callerWith(headers);
  if (rejected === 'unavailable')
    throw new OAuthError('temporarily_unavailable', 'The client cannot be checked now. Try again.');
  if (rejected === 'unverified')
    throw new OAuthError('invalid_client', "The API key's account must verify its email address first.", {
      reason: 'EMAIL_NOT_VERIFIED',
    });
  const key = viewer && (await findKey(accounts, client.secret));
  if (!viewer || key?.id !== client.id)
    throw new OAuthError(
      'invalid_client',
      "The client's id and secret are not those of an API key in force.",
    );
  return { key, viewer };
}

export const clientGrant: Grant = async (asked) => {
  const client = await authenticateClient(asked);
  if (!client) throw new OAuthError('invalid_client', "Send an API key's id and secret as the client's.");
  const { accounts, form } = asked;
  const { key, viewer } = client;
  const { scopes } = form;
  if (!scopes.every((scope) => viewer.scopes.includes(scope)))
    throw new OAuthError('invalid_scope', 'The API key does not hold every scope that was asked for.');

  // `auth.identify` may have narrowed the key, and other services do not run it.
  const isNarrow = scopes.length > 0 || key.scopes !== null || viewer.narrow;
  const scope = isNarrow ? (scopes.length > 0 ? scopes : viewer.scopes).join(' ') : undefined;
  const claims = { sub: key.accountId, key: key.id, client_id: key.id, scope };
  const seconds = Math.floor(Math.min(TOKEN_MS, (key.expiresAt ?? Infinity) - accounts.clock.now()) / 1000);
  if (seconds < 1) throw new OAuthError('invalid_client', 'The API key has expired.');
  return {
    access_token: signAccess(accounts, { ...claims, roles: isNarrow ? [] : viewer.roles }, seconds * 1000),
    token_type: 'Bearer',
    expires_in: seconds,
    scope,
  };
};
