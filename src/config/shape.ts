import { Kind } from 'graphql';
import { z } from 'zod';
import { accountsShape } from '../accounts/index.js';
import { authShape } from '../auth/options.js';
import { cacheShape } from '../cache/options.js';
import type { EntityDefinition } from '../data/entities.js';
import { databaseShape } from '../data/settings.js';
import { federationShape } from '../federation/gateway.js';
import { jobsShape } from '../jobs/options.js';
import { gateFields, limiterFields } from '../limits/options.js';
import { mailShape } from '../mail/message.js';
import { APOLLO_OPTIONS } from '../request/apollo.js';
import { overloadFields } from '../request/overload.js';
import { documentsShape } from '../operation/document/manifest.js';
import { errorsShape } from '../operation/exposure.js';
import { inputLimitFields } from '../operation/input-limits.js';
import { liveShape } from '../operation/live/options.js';
import type { Problem } from '../platform/problems.js';
import { roleShape } from '../platform/roles.js';
import { fn, fnOf, isObject, section, type ShapeOf } from '../platform/shape.js';
import type { SchemaTransform } from '../schema/build.js';
import { schemaFault } from '../schema/code-first.js';
import { codegenShape } from './codegen.js';
import type { Config, Module, Policy } from './config.js';
import { consoleShape } from './console.js';
import { monitoringShape } from './monitoring.js';
import { httpShape } from '../transports/http/options.js';
import { subscriptionsShape } from '../transports/streams/options.js';
import { uploadsShape } from '../uploads/options.js';

function isTypeDefs(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isTypeDefs);
  return typeof value === 'string' || (isObject(value) && value.kind === Kind.DOCUMENT);
}

function isResolverMap(value: unknown): boolean {
  return (
    isObject(value) && Object.values(value).every((members) => members === undefined || isObject(members))
  );
}

const roleName = z.string().regex(/^(?!__|(true|false|null)$)[A-Za-z_]\w*$/);

/** Reserved even where a project has no such check, so that adding Redis, say, cannot stop it from starting. */
export const BUILT_IN_CHECKS = ['database', 'redis', 'queue', 'issuers', 'limits'] as const;

const checkName = z.string().refine((name) => !BUILT_IN_CHECKS.some((builtIn) => builtIn === name));

const modulePieces = {
  typeDefs: z.custom<Module['typeDefs']>(isTypeDefs, 'Expected SDL, a document, a glob, or a list of those.'),
  resolvers: z.custom<Module['resolvers']>(
    (value) => [value].flat().every(isResolverMap),
    'Expected an object of types, each an object of resolvers.',
  ),
  entities: z.array(
    z.custom<EntityDefinition>((value) => Object(value) === value, 'Expected an entity class or schema.'),
  ),
  policies: z.record(z.string(), fnOf<Policy>()),
  jobs: jobsShape,
  routes: z.custom<Module['routes']>(
    (value) => typeof value === 'function' || (Array.isArray(value) && value.every(isObject)),
    'Expected a Fastify plugin, or a list of route options.',
  ),
} satisfies ShapeOf<Module>;

const apolloShapes: Partial<Record<(typeof APOLLO_OPTIONS)[number], z.ZodType>> = {
  allowBatchedHttpRequests: z.boolean(),
  formatError: fn,
  introspection: z.boolean(),
  plugins: z.array(z.custom(isObject, 'Expected a plugin object.')),
  validationRules: z.array(fn),
};

const configShape = section({
  ...modulePieces,
  schema: z.custom<Config['schema']>((value) => !schemaFault(value), {
    error: ({ input }) => schemaFault(input),
  }),
  strict: z.boolean(),
  modules: z.array(section(modulePieces)),
  roles: z.record(roleName, roleShape, {
    error: (issue) =>
      issue.code === 'invalid_key' ? 'A role is named with letters, digits and underscores.' : undefined,
  }),
  auth: authShape,
  accounts: accountsShape,
  mail: mailShape,
  database: databaseShape,
  limits: section({ ...limiterFields, ...gateFields, ...inputLimitFields, ...overloadFields }),
  cache: cacheShape,
  federation: federationShape,
  http: httpShape,
  subscriptions: subscriptionsShape,
  live: liveShape,
  uploads: uploadsShape,
  context: fnOf(),
  transforms: z.array(fnOf<SchemaTransform>()),
  seed: fnOf(),
  describePolicy: z.boolean(),
  operations: z.custom<Config['operations']>(
    (value) => [value].flat().every((glob) => typeof glob === 'string'),
    'Expected a glob, or a list of globs.',
  ),
  codegen: codegenShape,
  documents: documentsShape,
  console: consoleShape,
  readiness: z.record(checkName, fnOf<() => boolean>(), {
    error: (issue) =>
      issue.code === 'invalid_key'
        ? `Rename this check. The names ${BUILT_IN_CHECKS.join(', ')} belong to the built-in checks.`
        : undefined,
  }),
  onListen: fnOf(),
  onClose: fnOf(),
  monitoring: monitoringShape,
  errors: errorsShape,
  apollo: section(Object.fromEntries(APOLLO_OPTIONS.map((key) => [key, apolloShapes[key] ?? z.unknown()]))),
} satisfies ShapeOf<Config>);

/** Every key that is unknown, or whose value has the wrong shape. No message repeats a value. */
export function configProblems(config: unknown): Problem[] {
  const issues: Pick<z.core.$ZodIssue, 'path' | 'message'>[] =
    configShape.safeParse(config).error?.issues ?? [];
  if (isObject(config) && config.schema !== undefined && config.typeDefs !== undefined) {
    const message = 'Give `schema` or `typeDefs`, not both. To add SDL to a schema, put it in `modules`.';
    issues.push({ path: ['schema'], message });
  }
  return issues.map(({ path, message }) => ({
    message: `${path.length > 0 ? path.map(String).join('.') : 'The configuration'}: ${message.replace(/^Invalid \w+: e/, 'E').replace(/\w$|"$/, '$&.')}`,
    configPath: path,
  }));
}
