import type { Roles } from '../platform/roles.js';
import type { Viewer } from '../platform/viewer.js';

/** A viewer as a program names one: only the id is needed. */
export type ViewerInput = Partial<Omit<Viewer, 'id'>> & { readonly id: string | number };

export function stringsIn(value: unknown): string[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [];
}

/** A tenant's key has nothing that its owner holds outside that tenant, not even a limit's tier. */
function confined(input: ViewerInput): ViewerInput {
  if (input.keyTenant === undefined) return input;
  const keyTenant = String(input.keyTenant);
  const { id, claims, narrow, resource, scopes, tenants } = input;
  const own = Object.entries(tenants ?? {}).filter(([tenant]) => tenant === keyTenant);
  return {
    id,
    claims,
    narrow,
    resource,
    keyTenant,
    scopes: narrow && scopes,
    tenants: Object.fromEntries(own),
  };
}

export function makeViewer(given: ViewerInput, roles: Roles): Viewer {
  const input = confined(given);
  if (!Number.isFinite(input.id) && (typeof input.id !== 'string' || input.id === '')) {
    throw new TypeError('A viewer needs an id: a string or a number.');
  }
  const { resource } = input;
  const isNarrow = Boolean(input.narrow || resource);
  const rolesIn = (value: unknown): readonly string[] => Object.freeze(isNarrow ? [] : stringsIn(value));
  const held = rolesIn(input.roles);
  // With no prototype, a tenant named "constructor" is one like any other.
  const tenants = Object.create(null) as Record<string, readonly string[]>;
  for (const [id, there] of Object.entries(input.tenants ?? {})) {
    if (Array.isArray(there)) tenants[id] = rolesIn(there);
  }
  // Frozen, so that no resolver changes what later checks and the cache's key rely on.
  return Object.freeze({
    id: String(input.id),
    roles: held,
    scopes: Object.freeze([...new Set([...stringsIn(input.scopes), ...roles.scopesOf(held)])]),
    tenants: Object.freeze(tenants),
    claims: Object.freeze({ ...input.claims }),
    mfa: input.mfa === true,
    ...(isNarrow && { narrow: true as const }),
    ...(isNarrow && input.limitRoles && { limitRoles: Object.freeze(stringsIn(input.limitRoles)) }),
    ...(input.keyTenant !== undefined && { keyTenant: input.keyTenant }),
    ...(resource && { resource: Object.freeze({ type: resource.type, id: String(resource.id) }) }),
  });
}
