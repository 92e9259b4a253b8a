import type { Roles } from '../platform/roles.js';
import type { Viewer } from '../platform/viewer.js';
import type { Claims } from './tokens.js';

/** A viewer as a program names one: only the id is needed. */
export type ViewerInput = Partial<Omit<Viewer, 'id'>> & { readonly id: string | number };

function stringsIn(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [];
}

export function makeViewer(input: ViewerInput, roles: Roles): Viewer {
  if (typeof input.id !== 'number' && (typeof input.id !== 'string' || input.id === '')) {
    throw new TypeError('A viewer needs an id: a string or a number.');
  }
  const held = stringsIn(input.roles);
  // With no prototype, a tenant named "constructor" is one like any other.
  const tenants = Object.create(null) as Record<string, readonly string[]>;
  for (const [id, there] of Object.entries(input.tenants ?? {})) {
    if (Array.isArray(there)) tenants[id] = Object.freeze(stringsIn(there));
  }
  // Frozen, so that no resolver changes what later checks and the cache's key rely on.
  return Object.freeze({
    id: String(input.id),
    roles: Object.freeze(held),
    scopes: Object.freeze([...new Set([...stringsIn(input.scopes), ...roles.scopesOf(held)])]),
    tenants: Object.freeze(tenants),
    claims: Object.freeze({ ...input.claims }),
    mfa: input.mfa === true,
  });
}

export function viewerFromClaims(claims: Claims, roles: Roles): Viewer {
  const { sub, scope, tenants } = claims;
  return makeViewer(
    {
      id: sub,
      roles: stringsIn(claims.roles),
      scopes: typeof scope === 'string' ? scope.split(' ').filter(Boolean) : [],
      tenants: typeof tenants === 'object' && !Array.isArray(tenants) ? (tenants as Viewer['tenants']) : {},
      claims,
    },
    roles,
  );
}
