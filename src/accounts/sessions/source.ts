import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import type { Problem } from '../../platform/problems.js';
import { isObject } from '../../platform/shape.js';
import { sql, type Accounts } from '../core.js';
import {
  holderOf,
  type Caller,
  type Credential,
  type CredentialSource,
  type Identity,
  type Jwt,
  type RequestDetails,
} from '../host.js';
import { readAccess } from '../web/signing.js';
import { readCookie } from '../web/cookies.js';
import {
  ACCOUNT_ID,
  blockOn,
  credentialState,
  needsVerification,
  sessionViewer,
  type SessionName,
} from './credential-state.js';

/** A request that names a credential is never taken for its cookie's owner. */
export function accessTokenIn(accounts: Accounts, { request, jwt, read }: Credential): Jwt | undefined {
  if (request.headers.authorization) return jwt;
  const cookie = readCookie(accounts, request, 'access');
  return cookie === undefined ? undefined : read(cookie);
}

export function sessionNamedBy({ claims: { sub, sid } }: Jwt): SessionName | undefined {
  return typeof sub === 'string' && typeof sid === 'string' ? { id: sid, accountId: sub } : undefined;
}

function identityOf(accounts: Accounts, jwt: Jwt, { id, accountId }: SessionName): MaybePromise<Identity> {
  const found = credentialState(accounts, accountId, `session ${id}`, async (actor) => {
    const text = 'select mfa from gatewright_sessions where account_id = ? and id = ?';
    return (await sql<{ mfa: number }>(actor, text, [accountId, id]))[0] ?? null;
  });
  return andThen(found, (each) => {
    if (typeof each === 'string') return each;
    if (needsVerification(accounts, each.account)) return 'unverified';
    return holderOf(jwt, each, () => sessionViewer(each.account, id, each.value.mfa === 1));
  });
}

/** Takes a session's access token. Any other credential that gives an account's id ends with that account. */
export function sessionSource(accounts: Accounts): CredentialSource {
  const unlessBlocked = (identity: Identity): MaybePromise<Identity> =>
    isObject(identity)
      ? andThen(blockOn(accounts, String(identity.id)), (rejection) => rejection ?? identity)
      : identity;

  return (credential, askOthers) => {
    const jwt = accessTokenIn(accounts, credential);
    const claims = jwt && readAccess(accounts, jwt);
    if (!jwt || claims === undefined) return andThen(askOthers(), unlessBlocked);
    if (typeof claims === 'string') return claims;
    const session = sessionNamedBy(jwt);
    return session ? identityOf(accounts, jwt, session) : 'invalid';
  };
}

/** The caller that this request would have had with that token, `auth.identify` included. */
export async function callerWith(
  accounts: Accounts,
  request: RequestDetails,
  token: string,
): Promise<Caller> {
  const { id, ip, raw } = request;
  const headers = { ...request.headers, 'x-api-key': undefined, authorization: `Bearer ${token}` };
  return { ...(await accounts.identify({ id, ip, raw, headers })), request };
}

const AN_ID = '00000000-0000-0000-0000-000000000000';

/** An issuer chooses its subjects, so its prefix must be one with which no account's id can start. */
export function sharedIdProblems(issuers: readonly { subjectPrefix?: string }[]): Problem[] {
  return issuers.flatMap(({ subjectPrefix = '' }, index) => {
    if (!ACCOUNT_ID.test(subjectPrefix + AN_ID.slice(subjectPrefix.length))) return [];
    const message =
      `auth.issuers.${index}.subjectPrefix: Accounts are on, so this issuer could give an account's id. ` +
      'Give a prefix such as "sso:".';
    return [{ message, configPath: ['auth', 'issuers', index] }];
  });
}
