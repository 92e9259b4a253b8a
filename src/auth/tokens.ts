import type { KeyObject } from 'node:crypto';
import jwt from 'jsonwebtoken';

export type Claims = Readonly<Record<string, unknown>> & { readonly sub: string };

/** How far ahead of ours an issuer's clock may be, in seconds. Expiry gets no such allowance. */
const CLOCK_SKEW = 60;

export function signToken(secret: KeyObject, claims: Claims, now: number, ttlMs: number): string {
  const times = { iat: Math.floor(now / 1000), exp: Math.ceil((now + ttlMs) / 1000) };
  return jwt.sign({ ...times, ...claims }, secret, { algorithm: 'HS256' });
}

/** The claims of a token that `secret` signed and that is in force, or why there are none. */
export function verifyToken(token: string, secret: KeyObject, now: number): Claims | 'expired' | 'invalid' {
  let payload: unknown;
  try {
    payload = jwt.verify(token, secret, {
      algorithms: ['HS256'],
      ignoreExpiration: true,
      ignoreNotBefore: true,
    });
  } catch {
    return 'invalid';
  }
  const { sub, exp, nbf = 0 } = payload as Record<string, unknown>;
  if (typeof sub !== 'string' || sub === '' || typeof exp !== 'number' || typeof nbf !== 'number')
    return 'invalid';
  if (nbf > now / 1000 + CLOCK_SKEW) return 'invalid';
  return exp > now / 1000 ? (payload as Claims) : 'expired';
}
