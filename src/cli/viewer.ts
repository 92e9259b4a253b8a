// The flags by which `token` and `explain` name a viewer.
import type { ViewerInput } from '../auth/viewers.js';
import { startupError, suggest } from '../platform/problems.js';
import type { Roles } from '../platform/roles.js';

export interface ViewerFlags {
  readonly sub: string;
  readonly roles?: string[];
  readonly scopes?: string[];
  /** Each is `ID`, or `ID:ROLE,ROLE`. */
  readonly tenant?: string[];
  readonly mfa?: boolean;
}

/** The roles follow the last colon, so that an id may hold colons too. */
function tenantsIn(flags: readonly string[]): Record<string, string[]> {
  const tenants = new Map<string, string[]>();
  for (const flag of flags) {
    const colon = flag.includes(':') ? flag.lastIndexOf(':') : flag.length;
    const id = flag.slice(0, colon).trim();
    if (id === '') throw startupError(`--tenant ${flag} names no tenant. Write ID:ROLE, such as acme:ADMIN.`);
    const roles = flag
      .slice(colon + 1)
      .split(/[\s,]+/)
      .filter(Boolean);
    tenants.set(id, [...new Set([...(tenants.get(id) ?? []), ...roles])]);
  }
  return Object.fromEntries(tenants);
}

export function viewerIn({ sub, roles, scopes, tenant, mfa }: ViewerFlags): ViewerInput {
  if (sub.trim() === '') throw startupError("--sub is empty. Give the viewer's id.");
  return { id: sub, roles, scopes, tenants: tenant?.length ? tenantsIn(tenant) : undefined, mfa };
}

export function assertRolesExist({ roles = [], tenants = {} }: ViewerInput, { names }: Roles): void {
  const unknown = [roles, ...Object.values(tenants)].flat().filter((role) => !names.includes(role));
  const hint = (role: string) => suggest(role, names) || ` The roles are ${names.join(', ')}.`;
  if (unknown.length > 0) throw startupError(...unknown.map((role) => `Unknown role ${role}.${hint(role)}`));
}
