import { newToken } from '../secrets.js';

const PREFIX = 'gwk';
const FORM = /^gwk_[\w-]{43}([\w-]{2,48})$/;

/** A key ends with its account's id, so it is checked against what is remembered of that account, with no SQL. */
export function newKeySecret(accountId: string): string {
  return newToken(PREFIX) + Buffer.from(accountId).toString('base64url');
}

/** True for a key of ours, even a damaged one. Other text in the same header may be meant for a gateway. */
export function looksLikeKey(text: unknown): text is string {
  return typeof text === 'string' && text.startsWith(`${PREFIX}_`);
}

/** Whose key the text claims to be. */
export function accountIdIn(secret: string): string | undefined {
  const id = Buffer.from(FORM.exec(secret)?.[1] ?? '', 'base64url').toString();
  return /^[\w-]{1,36}$/.test(id) ? id : undefined;
}
