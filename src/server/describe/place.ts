// Policy as plain data. `check` saves it in this form, so a change here is a change to that format.
import { z } from 'zod';
import { CONSTRAINT_NAMES } from '../../constraints/kinds.js';

export const names = z.array(z.string());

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
  period: z.string().optional(),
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
  except: names.optional(),
  count: z.string().optional(),
  local: z.literal(true).optional(),
  onOutage: z.string().optional(),
});

/** One `@find`. `by` has the arguments that are equalities, and one that gives a single row has no `maxSize`. */
const find = z.strictObject({
  by: names.optional(),
  filter: names.optional(),
  sort: names.optional(),
  search: names.optional(),
  order: z.string().optional(),
  maxSize: z.number().optional(),
});

const rules = z.array(rule).optional();

/** A type, field, argument or input field. What does not apply is left out. */
export const place = z.strictObject({
  /** All must hold. On a type, these are the rules for reading it. */
  rules,
  /** On a type with rules: an entity has its name, so they also guard its rows. */
  entity: z.literal(true).optional(),
  /** On a type with rules and no entity: it is listed in `auth.manual`, so its resolvers enforce them. */
  manual: z.literal(true).optional(),
  create: rules,
  update: rules,
  delete: rules,
  /** On a root field: the scopes with which a narrow credential counts under it. */
  narrowScopes: names.optional(),
  /** With `accounts.tenantKeys`: the rules here that such a key can pass. On a root field, that it can call it. */
  tenantKeys: z.array(z.enum(['rules', 'create', 'update', 'delete'])).optional(),
  /** On a type that a subgraph's `_entities` gives. The type's `limits` and `cache` are then a representation's. */
  byKey: z.strictObject({ keys: names, rules, narrowScopes: names.optional() }).optional(),
  limits: z.array(limit).optional(),
  /** What has `dryRun: true` here. It is listed, and never compared. */
  dryRuns: z.strictObject({ rules, limits: z.array(limit).optional() }).optional(),
  find: find.optional(),
  /** On an argument or input field: each argument of its `@constraint`, and of its interfaces'. */
  constraints: z
    .array(z.strictObject({ name: z.enum(CONSTRAINT_NAMES), limit: z.union([z.number(), z.string()]) }))
    .optional(),
  cache: z
    .strictObject({
      maxAge: z.number().optional(),
      staleWhileRevalidate: z.number().optional(),
      private: z.literal(true).optional(),
    })
    .optional(),
});

export type Place = z.infer<typeof place>;
export type StoredRule = z.infer<typeof rule>;
export type StoredLimit = z.infer<typeof limit>;
