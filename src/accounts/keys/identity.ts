import { apiError } from '../../platform/errors.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import { sql, sqlAlone, type Accounts } from '../core.js';
import {
  holderOf,
  type Actor,
  type CredentialSource,
  type Identity,
  type Jwt,
  type Rejection,
  type ViewerInput,
} from '../host.js';
import {
  announceChange,
  credentialState,
  needsVerification,
  viewerOf,
  type AccountFacts,
} from '../sessions/credential-state.js';
import { readAccess } from '../web/signing.js';
import { accountIdIn, hasExpired, keyHash, keysOf, looksLikeKey, type StoredKey } from './store.js';

const INTERVAL_MS = 60_000;

/** Records when keys were used, at most once a minute for each. No request waits for it. */
class LastUse {
  /** The keys that have been recorded since `#since`. */
  readonly #noted = new Set<string>();
  #since = 0;
  #writing: Promise<unknown> = Promise.resolve();

  constructor(private readonly accounts: Accounts) {}

  note(id: string): void {
    const now = this.accounts.clock.now();
    if (Math.abs(now - this.#since) >= INTERVAL_MS) {
      this.#noted.clear();
      this.#since = now;
    }
    if (this.#noted.has(id)) return;
    this.#noted.add(id);
    this.#writing = this.#writing
      .then(() => this.#write(id, now))
      .catch((err: unknown) => this.accounts.log.warn({ err }, "An API key's last use was not recorded."));
  }

  close(): Promise<unknown> {
    return this.#writing;
  }

  #write(id: string, now: number): Promise<unknown> {
    return sqlAlone(
      this.accounts,
      'update gatewright_api_keys set last_used_at = ? where id = ? and coalesce(last_used_at, 0) < ?',
      [now, id, now],
    );
  }
}

const lastUse = (accounts: Accounts): LastUse => new LastUse(accounts);

type OwnedKey = { readonly account: AccountFacts; readonly key: StoredKey };
type Found = OwnedKey | Rejection;

/** An account's keys are remembered as one, so a wrong key takes neither SQL nor memory. */
function lookUp(
  accounts: Accounts,
  accountId: string,
  matches: (key: StoredKey) => boolean,
): MaybePromise<Found> {
  return andThen(
    credentialState(accounts, accountId, 'keys', (actor) => keysOf(actor, accountId)),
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
  const plain = keyHash(secret, false);
  const forTenant = accounts.options.tenantKeys ? keyHash(secret, true) : undefined;
  return lookUp(accounts, accountId, ({ hash, tenant }) => hash === (tenant === null ? plain : forTenant));
}

/** `asked` is what an access token has narrowed the key to. */
function keyViewer({ roles }: Accounts, { account, key }: OwnedKey, asked?: readonly string[]): ViewerInput {
  const viewer = {
    ...viewerOf(account, { mfa: false, claims: { key: key.id } }),
    ...(key.tenant !== null && { keyTenant: key.tenant }),
  };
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
    lookUp(accounts, sub, ({ id, tenant }) => id === key && tenant === null),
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

/** The key, if it is in force, with those of its scopes that its account still has. Never a tenant's key. */
export async function findKey(
  accounts: Accounts,
  secret: string,
): Promise<Pick<StoredKey, 'id' | 'accountId' | 'scopes' | 'expiresAt'> | undefined> {
  const found = await bySecret(accounts, secret);
  if (found === 'unavailable') throw apiError('SERVICE_UNAVAILABLE', 'The key cannot be checked now.');
  if (typeof found === 'string' || found.key.tenant !== null) return undefined;
  const { id, accountId, scopes, expiresAt } = found.key;
  const held = accounts.roles.scopesOf(found.account.roles);
  return { id, accountId, scopes: scopes && scopes.filter((scope) => held.includes(scope)), expiresAt };
}

export async function revokeKeys(accounts: Accounts, actor: Actor, accountId: string): Promise<void> {
  await sql(actor, 'delete from gatewright_api_keys where account_id = ?', [accountId]);
  await announceChange(accounts, actor, accountId);
}
