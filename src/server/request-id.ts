import { randomUUID } from 'node:crypto';
import type { RequestHeaders } from '../platform/viewer.js';

/** A proxy's id is kept, so that its logs and ours can be joined, if it is safe in a header and a log. */
export function requestIdOf({ headers }: { readonly headers: RequestHeaders }): string {
  const given = headers['x-request-id'];
  return typeof given === 'string' && /^[\w.:-]{1,128}$/.test(given) ? given : randomUUID();
}
