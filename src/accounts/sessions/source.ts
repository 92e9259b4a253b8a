import type { Credential, CredentialSource, Identify, Identity } from '../../auth/identify.js';
import { holderOf, type Jwt } from '../../auth/tokens.js';
import { andThen, type MaybePromise } from '../../platform/maybe-async.js';
import { isObject } from '../../platform/shape.js';
import type { Caller, RequestDetails } from '../../platform/viewer.js';
import { sql } from '../call.js';
import type { Accounts } from '../parts.js';
import { readAccess } from '../web/access-tokens.js';
import { accessCookie } from '../web/cookies.js';
import { barOn, needsVerification, standing } from './standing.js';
import { sessionViewer, type SessionName } from './viewer.js';

const wiring = (): { identify?: Identify } => ({});

/** A request that names a credential is never taken for its cookie's owner. */
export function accessTokenIn(accounts: Accounts, { request, jwt, read }: Credential): Jwt | undefined {
  if (request.headers.authorization) return jwt;
  const cookie = accessCookie(accounts, request);
  return cookie === undefined ? undefined : read(cookie);
}

export function sessionNamedBy({ claims: { sub, sid } }: Jwt): SessionName | undefined {
  return typeof sub === 'string' && typeof sid === 'string' ? { id: sid, accountId: sub } : undefined;
}

function identityOf(accounts: Accounts, jwt: Jwt, { id, accountId }: SessionName): MaybePromise<Identity> {
  const found = standing(accounts, accountId, `session ${id}`, async (call) => {
    const text = 'select mfa from gatewright_sessions where account_id = ? and id = ?';
    return (await sql<{ mfa: number }>(call, text, [accountId, id]))[0] ?? null;
  });
  return andThen(found, (each) => {
    if (typeof each === 'string') return each;
    if (needsVerification(accounts, each.account)) return 'unverified';
    return holderOf(jwt, each, () => sessionViewer(each.account, id, each.value.mfa === 1));
  });
}

/** Takes a session's access token. Any other credential that gives an account's id ends with that account. */
export function sessionSource(accounts: Accounts): CredentialSource {
  const unlessBarred = (identity: Identity): MaybePromise<Identity> =>
    isObject(identity) ? andThen(barOn(accounts, String(identity.id)), (bar) => bar ?? identity) : identity;

  const source: CredentialSource = (credential, askOthers) => {
    const jwt = accessTokenIn(accounts, credential);
    const claims = jwt && readAccess(accounts, jwt);
    if (!jwt || claims === undefined) return andThen(askOthers(), unlessBarred);
    if (typeof claims === 'string') return claims;
    const session = sessionNamedBy(jwt);
    return session ? identityOf(accounts, jwt, session) : 'invalid';
  };
  source.connect = (identify) => void (accounts.use(wiring).identify = identify);
  return source;
}

/** The caller that this request would have had with that token, `auth.identify` included. */
export async function callerWith(
  accounts: Accounts,
  request: RequestDetails,
  token: string,
): Promise<Caller> {
  const { identify } = accounts.use(wiring);
  if (!identify) throw new Error('The accounts module has no server round it.');
  const { id, ip, raw } = request;
  const headers = { ...request.headers, 'x-api-key': undefined, authorization: `Bearer ${token}` };
  return { ...(await identify({ id, ip, raw, headers })), request };
}
