import { createHash, randomBytes } from 'node:crypto';

/** 256 random bits after a prefix, by which a scanner or a reader can tell what has leaked. */
export function newToken(prefix: string): string {
  return `${prefix}_${randomBytes(32).toString('base64url')}`;
}

/** What is stored of such a token. It is too random to guess, so a fast hash is enough. */
export function hashToken(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}
