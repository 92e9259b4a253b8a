import type { GraphQLError } from 'graphql';
import { apiError } from '../../platform/errors.js';
import type { Caller, Viewer } from '../../platform/viewer.js';

function identityOf(viewer: Viewer | null): string {
  return JSON.stringify(viewer && [viewer.id, viewer.narrow, viewer.resource]);
}

/** Why a stream that `first` opened may not go on for the caller as they are now, if it may not. */
export function lapseSince(first: Caller, { viewer, rejected }: Caller): GraphQLError | undefined {
  if (identityOf(first.viewer) === identityOf(viewer)) return undefined;
  if (rejected === 'unavailable')
    return apiError('SERVICE_UNAVAILABLE', 'Your credential cannot be checked just now. Subscribe again.');
  const [state, reason] =
    rejected === 'expired' ? ['has expired', 'EXPIRED'] : ['is no longer valid', 'INVALID'];
  return apiError('UNAUTHENTICATED', `Your credential ${state}. Sign in, and subscribe again.`, { reason });
}

/** When the credential says that it ends, in milliseconds since the Unix epoch. */
export function expiryOf({ viewer }: Caller): number {
  const exp = viewer?.claims.exp;
  return typeof exp === 'number' ? exp * 1000 : Infinity;
}
