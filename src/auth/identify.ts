import type { KeyObject } from 'node:crypto';
import type { Clock } from '../platform/clock.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Roles } from '../platform/roles.js';
import type { Caller, RequestDetails } from '../platform/viewer.js';
import { verifyToken } from './tokens.js';
import { viewerFromClaims } from './viewers.js';

export type Identify = (request: RequestDetails) => MaybePromise<Caller>;

interface IdentifyParts {
  readonly secret: KeyObject | undefined;
  readonly roles: Roles;
  readonly clock: Clock;
}

/** A credential that is expired or invalid makes the caller anonymous, so that public fields still work. */
export function createIdentify({ secret, roles, clock }: IdentifyParts): Identify {
  return (request) => {
    const { authorization } = request.headers;
    if (!authorization) return { viewer: null, request };
    const token = /^bearer +(\S+) *$/i.exec(String(authorization))?.[1];
    const claims = token && secret ? verifyToken(token, secret, clock.now()) : 'invalid';
    if (typeof claims === 'string') return { viewer: null, rejected: claims, request };
    return { viewer: viewerFromClaims(claims, roles), request };
  };
}
