import type { KeyObject } from 'node:crypto';
import jwt from 'jsonwebtoken';
import { share, type Rejection, type Viewer } from '../platform/viewer.js';
import { isObject } from '../platform/shape.js';
import type { ViewerInput } from './viewers.js';

export type Claims = Readonly<Record<string, unknown>>;

/** A JWT as it was sent. Nothing in it is true until its signature is checked. */
export interface Jwt {
  readonly text: string;
  readonly header: Claims;
  readonly claims: Claims;
  /** The key that is known to have signed it. */
  signer?: KeyObject;
  /** Whom it stood for when it was last used. See `holderOf`. */
  holder?: { readonly basis: object; readonly identity: ViewerInput | 'invalid'; viewer?: Viewer };
}

/** The first signs, and any verifies. */
export type Secrets = readonly KeyObject[];

/** How far ahead of ours an issuer's clock may be, in seconds. Expiry gets no such allowance. */
const CLOCK_SKEW = 60;

export function signToken(
  secret: KeyObject,
  claims: Claims,
  now: number,
  ttlMs: number,
  header: Claims = {},
): string {
  const times = { iat: Math.floor(now / 1000), exp: Math.ceil((now + ttlMs) / 1000) };
  return jwt.sign({ ...times, ...claims }, secret, { header: { ...header, alg: 'HS256' } });
}

export function decodeToken(text: string): Jwt | undefined {
  try {
    const { header, payload } = jwt.decode(text, { complete: true }) ?? {};
    // `crit` names extensions that a reader must understand, and we know none.
    return isObject(header) && isObject(payload) && !header.crit
      ? { text, header, claims: share(payload) }
      : undefined;
  } catch {
    return undefined;
  }
}

/** A signature is checked once, and counts for as long as its key is among those given. */
export function isSignedBy(token: Jwt, keys: readonly KeyObject[], algorithms: jwt.Algorithm[]): boolean {
  if (token.signer && keys.includes(token.signer))
    return algorithms.includes(token.header.alg as jwt.Algorithm);
  token.signer = keys.find((key) => {
    try {
      jwt.verify(token.text, key, { algorithms, ignoreExpiration: true, ignoreNotBefore: true });
      return true;
    } catch {
      return false;
    }
  });
  return token.signer !== undefined;
}

/**
 * Whom a verified token stands for. `read` must depend on nothing but the token and `basis`, since it runs again only
 * for another basis. With none, it runs every time.
 */
export function holderOf(
  token: Jwt,
  basis: object | undefined,
  read: () => ViewerInput | 'invalid',
): ViewerInput | 'invalid' {
  if (!basis) return read();
  if (token.holder?.basis !== basis) token.holder = { basis, identity: share(read()) };
  return token.holder.identity;
}

/** Checks `exp`, `nbf` and `cnf`. Undefined if the token may be used now. */
export function whyNotInForce({ exp, nbf = 0, cnf = null }: Claims, now: number): Rejection | undefined {
  // `cnf` binds a token to a key (RFC 7800), as DPoP and mutual TLS do. We check no proof of that key.
  if (cnf !== null) return 'invalid';
  if (typeof exp !== 'number' || typeof nbf !== 'number' || nbf > now / 1000 + CLOCK_SKEW) return 'invalid';
  return exp > now / 1000 ? undefined : 'expired';
}

const ACCESS_HEADER = /^(application\/)?(at\+)?jwt$/i;
const OTHER_PURPOSE = /^(refresh|offline|id|logout)([_-]?token)?$/i;

/** Providers sign refresh, ID and logout tokens with the keys of their access tokens, and each marks them its own way. */
export function isAccessToken({ header: { typ = 'JWT' }, claims }: Jwt): boolean {
  const purposes = [claims.typ, claims.type, claims.token_use, claims.token_type];
  return (
    typeof typ === 'string' &&
    ACCESS_HEADER.test(typ) &&
    !purposes.some((purpose) => typeof purpose === 'string' && OTHER_PURPOSE.test(purpose)) &&
    claims.at_hash === undefined &&
    claims.c_hash === undefined
  );
}
