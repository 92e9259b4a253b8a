import { ApolloServerErrorCode } from '@apollo/server/errors';
import type { ErrorCode } from '../../platform/errors.js';

const OWN_CODES: Record<ErrorCode, true> = {
  UNAUTHENTICATED: true,
  FORBIDDEN: true,
  RATE_LIMITED: true,
  BAD_USER_INPUT: true,
  NOT_FOUND: true,
  CONFLICT: true,
  QUERY_TOO_COMPLEX: true,
  SERVICE_UNAVAILABLE: true,
  INTERNAL_SERVER_ERROR: true,
};

export const KNOWN_CODES = new Set([...Object.keys(OWN_CODES), ...Object.values(ApolloServerErrorCode)]);

/** A project's own code may repeat a caller's text, so it is never a label. */
export function codeLabel(code: string): string {
  return KNOWN_CODES.has(code) ? code : 'OTHER';
}

const MAX_CLIENTS = 50;
const CLIENT_NAME = /^[\w .:@/-]{1,64}$/;

/** Callers choose their client's name, so only the first few plain names become labels. */
export function clientLabels(): (name: string | undefined) => string {
  const known = new Set<string>();
  return (name) => {
    if (name === undefined) return 'none';
    if (known.size < MAX_CLIENTS && CLIENT_NAME.test(name)) known.add(name);
    return known.has(name) ? name : 'other';
  };
}

const VERB = /^\s*(select|insert|update|delete|begin|commit|rollback)\b/i;

export function verbOf(sql: string): string {
  return VERB.exec(sql)?.[1]?.toLowerCase() ?? 'other';
}

/** For a log line or a span, where a caller's text may go but must be short. */
export function clipped(text: string | undefined, length = 128): string | undefined {
  return text !== undefined && text.length > length ? `${text.slice(0, length)}...` : text;
}
