import jwt from 'jsonwebtoken';
import { LRUCache } from 'lru-cache';
import { createSecretKey } from 'node:crypto';

export const ROLE = 'MEMBER';
export const OTHER_ROLE = 'GUEST';

export const sign = (secret, sub, role = ROLE, claims = {}) =>
  jwt.sign({ sub, roles: [role], ...claims }, createSecretKey(secret, 'utf8'), { expiresIn: '1h' });

/** A peer's check of the Authorization header. It gives the token's claims, or null. */
export function verifier(secret, remember) {
  const key = createSecretKey(secret, 'utf8');
  function verify(header) {
    if (!header?.startsWith('Bearer ')) return null;
    try {
      return jwt.verify(header.slice(7), key, { algorithms: ['HS256'] });
    } catch {
      return null;
    }
  }
  if (!remember) return verify;

  const known = new LRUCache({ max: 10_000 });
  return (header) => {
    const held = known.get(header);
    if (held && held.exp * 1000 > Date.now()) return held;
    const claims = verify(header);
    if (claims) known.set(header, claims);
    return claims;
  };
}
