import type { CredentialSource, Identity } from '../../auth/identify.js';
import { holderOf, type Jwt } from '../../auth/tokens.js';
import type { ViewerInput } from '../../auth/viewers.js';
import { apiError } from '../../platform/errors.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { Rejection } from '../../platform/viewer.js';
import { sql, type Call } from '../call.js';
import type { Accounts } from '../parts.js';
import { hashToken } from '../secrets.js';
import {
  announceChange,
  needsVerification,
  standing,
  viewerOf,
  type AccountFacts,
} from '../sessions/standing.js';
import { readAccess } from '../web/access-tokens.js';
import { lastUse } from './last-use.js';
import { accountIdIn, looksLikeKey } from './secret.js';
import { hasExpired, keysOf, type StoredKey } from './store.js';

type Held = { readonly account: AccountFacts; readonly key: StoredKey };
type Found = Held | Rejection;

/** An account's keys are remembered as one, so a wrong key takes neither SQL nor memory. */
function lookUp(
  accounts: Accounts,
  accountId: string,
  matches: (key: StoredKey) => boolean,
): MaybePromise<Found> {
  return andThen(
    standing(accounts, accountId, 'keys', (call) => keysOf(call, accountId)),
    (found): Found => {
      if (typeof found === 'string') return found;
      const key = found.value.find(matches);
      if (!key) return 'invalid';
      if (hasExpired(key, accounts.clock.now())) return 'expired';
      if (needsVerification(accounts, found.account)) return 'unverified';
      accounts.use(lastUse).note(key.id);
      return { account: found.account, key };
    },
  );
}

function bySecret(accounts: Accounts, secret: string): MaybePromise<Found> {
  const accountId = accountIdIn(secret);
  if (accountId === undefined) return 'invalid';
  const hash = hashToken(secret);
  return lookUp(accounts, accountId, (key) => key.hash === hash);
}

/** `asked` is what an access token has narrowed the key to. */
function keyViewer({ roles }: Accounts, { account, key }: Held, asked?: readonly string[]): ViewerInput {
  const viewer = viewerOf(account, { mfa: false, claims: { key: key.id } });
  const named = key.scopes ?? asked;
  if (!named) return viewer;
  const held = roles.scopesOf(account.roles);
  const scopes = named.filter((scope) => held.includes(scope) && (asked?.includes(scope) ?? true));
  return { ...viewer, scopes, narrow: true, limitRoles: account.roles };
}

function byAccessToken(accounts: Accounts, jwt: Jwt): MaybePromise<Identity | undefined> {
  const claims = readAccess(accounts, jwt);
  if (typeof claims !== 'object') return claims;
  const { sub, key, scope } = claims;
  if (typeof sub !== 'string') return 'invalid';
  const asked = typeof scope === 'string' ? scope.split(' ') : undefined;
  return andThen(
    lookUp(accounts, sub, ({ id }) => id === key),
    // Any change to the account has its keys read anew.
    (found) =>
      typeof found === 'string' ? found : holderOf(jwt, found.key, () => keyViewer(accounts, found, asked)),
  );
}

/** A key in `X-API-Key` or as the bearer token, or an access token that a key was exchanged for. */
export function keySource(accounts: Accounts): CredentialSource {
  return ({ request, bearer, jwt }) => {
    const secret = [bearer, request.headers['x-api-key']].find(looksLikeKey);
    if (secret)
      return andThen(bySecret(accounts, secret), (found) =>
        typeof found === 'string' ? found : keyViewer(accounts, found),
      );
    return jwt?.claims.key === undefined ? undefined : byAccessToken(accounts, jwt);
  };
}

/** The key, if it is in force, with those of its scopes that its account still has. */
export async function findKey(
  accounts: Accounts,
  secret: string,
): Promise<Pick<StoredKey, 'id' | 'accountId' | 'scopes' | 'expiresAt'> | undefined> {
  const found = await bySecret(accounts, secret);
  if (found === 'unavailable') throw apiError('SERVICE_UNAVAILABLE', 'The key cannot be checked now.');
  if (typeof found === 'string') return undefined;
  const { id, accountId, scopes, expiresAt } = found.key;
  const held = accounts.roles.scopesOf(found.account.roles);
  return { id, accountId, scopes: scopes && scopes.filter((scope) => held.includes(scope)), expiresAt };
}

export async function revokeKeys(accounts: Accounts, call: Call, accountId: string): Promise<void> {
  await sql(call, 'delete from gatewright_api_keys where account_id = ?', [accountId]);
  await announceChange(accounts, call, accountId);
}
