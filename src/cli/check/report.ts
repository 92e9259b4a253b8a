import { z } from 'zod';

export const FORMAT = 'gatewright-check';

/** Raise it when a saved report's keys change their meaning. A new key that has a default needs no new version. */
export const VERSION = 1;

const names = z.array(z.string());

/** One `@auth` as written, less its `on`. */
const rule = z.strictObject({
  requires: names.optional(),
  scopes: names.optional(),
  owner: z.string().optional(),
  tenant: z.string().optional(),
  resource: z.string().optional(),
  policy: z.string().optional(),
  mfa: z.literal(true).optional(),
  get anyOf() {
    return z.array(rule).optional();
  },
});

const limit = z.strictObject({
  max: z.number().nonnegative(),
  windowMs: z.number().positive(),
  algorithm: z.string(),
  by: z.string(),
  identityArgs: names.optional(),
  arrayLengthField: z.string().optional(),
  countsRefusals: z.literal(true).optional(),
  burst: z.number().optional(),
  key: z.string().optional(),
  bucket: z.string().optional(),
  /** By every role that a tier reaches, however indirectly. The same goes for `exempt`. */
  tiers: z.record(z.string(), z.number()).optional(),
  exempt: names.optional(),
  count: z.string().optional(),
  local: z.literal(true).optional(),
  onOutage: z.string().optional(),
});

const rules = z.array(rule).optional();

/** A type, field, argument or input field. What does not apply is left out. */
const place = z.strictObject({
  /** All must hold. On a type, these are the rules for reading it. */
  rules,
  /** On a type with rules: an entity has its name, so they also guard its rows. */
  entity: z.literal(true).optional(),
  create: rules,
  update: rules,
  delete: rules,
  /** On a root field: the scopes with which a narrow credential counts under it. */
  narrowScopes: names.optional(),
  limits: z.array(limit).optional(),
  cache: z.strictObject({ maxAge: z.number().optional(), private: z.literal(true).optional() }).optional(),
});

/** It is strict, so that a report from a later release is refused rather than half understood. */
export const reportShape = z.strictObject({
  format: z.literal(FORMAT),
  version: z.literal(VERSION),
  /** Each role, with every role that it includes and every scope that it grants, however indirectly. */
  roles: z.array(z.strictObject({ name: z.string(), includes: names, scopes: names })),
  /** By schema coordinate: every object type, interface and object's field, and the inputs that have a rule. Also `CONFIGURED`. */
  places: z.record(z.string(), place),
  /** The lines of the SDL, with no descriptions or applied directives. */
  schema: names,
});

export type Report = z.infer<typeof reportShape>;
export type Place = z.infer<typeof place>;
export type StoredRule = z.infer<typeof rule>;
export type StoredLimit = z.infer<typeof limit>;

/** The places of the limits that the configuration sets. No schema coordinate has brackets there. */
export const CONFIGURED = { default: '(limits.default)', budget: '(limits.budget)' } as const;

export const WRITES = ['create', 'update', 'delete'] as const;

/** A coordinate may be `constructor`, or any other name that an object inherits. */
export function placeAt({ places }: Report, coordinate: string): Place {
  return (Object.hasOwn(places, coordinate) && places[coordinate]) || {};
}
