import { z } from 'zod';
import { unshared, type Viewer } from '../platform/viewer.js';
import { isObject, isText, oneOrMore, section, type Options } from '../platform/shape.js';
import type { Claims } from './tokens.js';
import { stringsIn, type ViewerInput } from './viewers.js';

/** A claim's name, a dotted path into one, or a function of all the claims. */
type Source = string | ((claims: Claims) => unknown);

const isSource = (value: unknown): boolean => isText(value) || typeof value === 'function';

const oneClaim = z.custom<Source | false>(
  (value) => value === false || isSource(value),
  "Expected a claim's name, a function or false.",
);
const manyClaims = z.custom<Source | readonly string[] | false>(
  (value) => value === false || isSource(value) || oneOrMore(isText)(value),
  "Expected a claim's name, a list of names, a function or false.",
);

const claimsFields = {
  /** Default `sub`. */
  id: z.custom<Source>(isSource, "Expected a claim's name or a function."),
  /** Default `roles`. */
  roles: manyClaims,
  /** Default `scope`. */
  scopes: manyClaims,
  /** Default `tenants`. */
  tenants: oneClaim,
  /** Default `amr`. */
  mfa: oneClaim,
};

/** Where a token keeps each part of the viewer. `false` takes none from it, and a list takes all that it names. */
export interface ClaimMap extends Options<typeof claimsFields> {}

export const claimsShape: z.ZodType<ClaimMap> = section(claimsFields);

export const DEFAULT_CLAIMS = {
  id: 'sub',
  roles: 'roles',
  scopes: 'scope',
  tenants: 'tenants',
  mfa: 'amr',
} as const;

/** Authentication methods of RFC 8176. One alone, such as a mailed code, is a single factor. */
const KNOWN = ['pwd', 'pin', 'kba'];
const OWNED = ['otp', 'sms', 'tel', 'hwk', 'swk', 'sc'];

/** A name may itself hold dots, as `https://example.com/roles` does, so the longest that exists is taken. */
function valueAt(value: unknown, path: string): unknown {
  if (!isObject(value)) return undefined;
  if (Object.hasOwn(value, path)) return value[path];
  for (let dot = path.lastIndexOf('.'); dot > 0; dot = path.lastIndexOf('.', dot - 1)) {
    const name = path.slice(0, dot);
    if (Object.hasOwn(value, name)) return valueAt(value[name], path.slice(dot + 1));
  }
  return undefined;
}

function idIn(value: unknown): string | undefined {
  return (typeof value === 'string' && value !== '') || Number.isSafeInteger(value)
    ? String(value)
    : undefined;
}

function tenantsIn(value: unknown): Viewer['tenants'] {
  if (isObject(value)) return value as Viewer['tenants'];
  const ids = [value].flat().flatMap((member) => idIn(member) ?? []);
  return Object.fromEntries(ids.map((id) => [id, []]));
}

function showsSecondFactor(value: unknown): boolean {
  const methods = stringsIn([value].flat());
  const hasOneOf = (kinds: string[]): boolean => kinds.some((kind) => methods.includes(kind));
  return (
    value === true || value === 'true' || methods.includes('mfa') || (hasOneOf(KNOWN) && hasOneOf(OWNED))
  );
}

/** Whom a verified token stands for, or undefined if it names nobody. */
export function readClaims(signed: Claims, map: ClaimMap): (ViewerInput & { id: string }) | undefined {
  // A project's function may change them, for this request.
  const claims = isFixed(map) ? signed : unshared(signed);
  function read(part: keyof ClaimMap): unknown {
    const source = map[part] ?? DEFAULT_CLAIMS[part];
    if (source === false) return undefined;
    if (typeof source === 'function') return source(claims);
    return typeof source === 'string' ? valueAt(claims, source) : source.flatMap((at) => valueAt(claims, at));
  }
  const id = idIn(read('id'));
  if (id === undefined) return undefined;
  const [roles, tenants] = [read('roles'), read('tenants')];
  return {
    id,
    // Under its default name, a claim of another shape is some other application's.
    roles: stringsIn(map.roles ? [roles].flat() : roles),
    tenants: map.tenants || isObject(tenants) ? tenantsIn(tenants) : {},
    scopes: stringsIn([read('scopes')].flat()).flatMap((words) => words.split(' ').filter(Boolean)),
    mfa: showsSecondFactor(read('mfa')),
    claims,
  };
}

/** Whether the same claims always give the same viewer. A project's function may answer differently each time. */
export function isFixed(map: ClaimMap): boolean {
  return !Object.values(map).some((source) => typeof source === 'function');
}

/** The claims that stand for a viewer, under the default names. */
export function writeClaims({ id, roles, scopes, tenants, mfa, claims }: ViewerInput): Claims {
  return {
    roles,
    scope: scopes?.join(' '),
    tenants,
    amr: mfa ? ['mfa'] : undefined,
    ...claims,
    sub: String(id),
  };
}

/** Each part comes from the first map that names it. */
export function mergeClaimMaps(...maps: (ClaimMap | undefined)[]): ClaimMap {
  const named = maps.toReversed().flatMap((map) => Object.entries(map ?? {}));
  return Object.fromEntries(named.filter(([, source]) => source !== undefined));
}
