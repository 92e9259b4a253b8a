import { verify, type KeyObject } from 'node:crypto';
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
  /** Why it was refused, for the log. See `refuse`. */
  fault?: string;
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

/** Notes why a token is invalid. `fault` is logged, so it must hold nothing that the caller sent. */
export function refuse(token: Jwt, fault: string): 'invalid' {
  token.fault = fault;
  return 'invalid';
}

/** The algorithms that jsonwebtoken lacks and Node has, each with its digest and the curves of its keys. */
const BY_NODE = new Map<string, { readonly digest: string | null; readonly curves: readonly string[] }>([
  ['EdDSA', { digest: null, curves: ['ed25519', 'ed448'] }],
  ['Ed25519', { digest: null, curves: ['ed25519'] }],
  ['Ed448', { digest: null, curves: ['ed448'] }],
  ['ES256K', { digest: 'sha256', curves: ['secp256k1'] }],
]);

export const ASYMMETRIC_ALGORITHMS: readonly string[] = [
  ...['RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => `${family}${bits}`)),
  ...BY_NODE.keys(),
];

export function curveOf(key: KeyObject): string {
  return key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? '';
}

function verifies(text: string, algorithm: string, key: KeyObject): boolean {
  const native = BY_NODE.get(algorithm);
  try {
    if (native) {
      const dot = text.lastIndexOf('.');
      const [signed, signature] = [
        Buffer.from(text.slice(0, dot)),
        Buffer.from(text.slice(dot + 1), 'base64url'),
      ];
      return (
        native.curves.includes(curveOf(key)) &&
        verify(native.digest, signed, { key, dsaEncoding: 'ieee-p1363' }, signature)
      );
    }
    const algorithms = [algorithm as jwt.Algorithm];
    jwt.verify(text, key, { algorithms, ignoreExpiration: true, ignoreNotBefore: true });
    return true;
  } catch {
    return false;
  }
}

/** A signature is checked once, and counts for as long as its key is among those given. */
export function isSignedBy(token: Jwt, keys: readonly KeyObject[], algorithms: readonly string[]): boolean {
  const algorithm = algorithms.find((name) => name === token.header.alg);
  if (algorithm === undefined) return false;
  if (token.signer && keys.includes(token.signer)) return true;
  token.signer = keys.find((key) => verifies(token.text, algorithm, key));
  return token.signer !== undefined;
}

/**
 * Whom a verified token stands for. The result of `read` is kept with the token, and `basis` is its cache key, such as
 * the claim map. So `read` must depend on nothing else. With no `basis`, it runs every time.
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
export function whyNotInForce(token: Jwt, now: number): Rejection | undefined {
  const { exp, nbf = 0, cnf = null } = token.claims;
  // `cnf` binds a token to a key (RFC 7800), as DPoP and mutual TLS do. We check no proof of that key.
  if (cnf !== null) return refuse(token, 'It is bound to a key by `cnf`, and no proof of a key is checked.');
  if (typeof exp !== 'number') return refuse(token, 'It has no numeric `exp`.');
  if (typeof nbf !== 'number' || nbf > now / 1000 + CLOCK_SKEW)
    return refuse(
      token,
      "Its `nbf` is not a time that has come. Compare the signer's clock with this server's.",
    );
  return exp > now / 1000 ? undefined : 'expired';
}

export const NOT_FOR_ACCESS = 'It is marked as another kind of token, such as an ID or refresh token.';
export const NO_SUBJECT = 'It has no `sub`, or whichever claim is mapped to `id`.';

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
