import { glob } from 'tinyglobby';
import { loadAccounts, type AccountsModule } from '../accounts/index.js';
import type { PolicyFunction } from '../auth/rule.js';
import type { Config, Module } from '../config/config.js';
import { consoleProblems } from '../config/console.js';
import { configProblems } from '../config/shape.js';
import type { EntityDefinition } from '../data/database.js';
import type { JobDefinition } from '../jobs/options.js';
import { inputLimitsOf } from '../operation/input-limits.js';
import { StartupError, type Problem } from '../platform/problems.js';
import type { Warning } from '../platform/warnings.js';
import { buildCheckedSchema, type CheckedSchema } from '../schema/build.js';
import type { NamedResolvers } from '../schema/resolvers.js';
import type { NamedRoutes } from '../transports/routes/options.js';
import { uploadLimitsOf } from '../uploads/options.js';
import { configWarnings } from './duration-warnings.js';
import { warmProblems } from './warm.js';

/** The absolute paths of the project's operation files, in a fixed order. */
export async function operationFiles(
  { operations = 'operations/**/*.graphql' }: Pick<Config, 'operations'>,
  root: string,
): Promise<string[]> {
  return (await glob([operations].flat(), { cwd: root, absolute: true, ignore: '**/node_modules' })).sort();
}

/** A project that has passed every check that needs no server or database. */
export interface Api extends CheckedSchema {
  readonly config: Config;
  readonly entities: readonly EntityDefinition[];
  readonly policies: ReadonlyMap<string, PolicyFunction>;
  readonly jobs: ReadonlyMap<string, JobDefinition>;
  readonly routes: readonly NamedRoutes[];
  readonly accounts: AccountsModule | undefined;
}

type NamedModule = readonly [Module, PropertyKey[]];

const DEFAULT_TYPE_DEFS = 'schema/**/*.graphql';

/** The keys that the schema is built from. A fault in any other key does not hold up the schema's checks. */
const SCHEMA_KEYS = new Set<unknown>([
  undefined,
  'schema',
  'typeDefs',
  'resolvers',
  'entities',
  'modules',
  'accounts',
  'roles',
  'policies',
  'transforms',
]);

const SHADOWED_LIVE: Warning = {
  warning: 'shadowed-live',
  message: 'The schema declares its own @live, so `live` does nothing. Remove the declaration, or the key.',
  configPath: ['live'],
};

function mergeByName<T>(
  modules: readonly NamedModule[],
  key: 'policies' | 'jobs',
  problems: Problem[],
): Map<string, T> {
  const merged = new Map<string, T>();
  for (const [module, at] of modules) {
    for (const [name, value] of Object.entries(module[key] ?? {})) {
      if (merged.has(name))
        problems.push({
          message: `Two ${key} are named ${name}. Rename one.`,
          configPath: [...at, key, name],
        });
      merged.set(name, value as T);
    }
  }
  return merged;
}

/** Checks a configuration and its schema. Throws a StartupError with their problems, and those given. */
export async function defineApi(
  given: unknown,
  root: string,
  earlier: readonly Problem[] = [],
): Promise<Api> {
  const faults = configProblems(given);
  const problems = [...earlier, ...faults];
  if (faults.some(({ configPath = [] }) => SCHEMA_KEYS.has(configPath[0]))) throw new StartupError(problems);

  const config = given as Config;
  const extra = (config.modules ?? []).map((module, index): NamedModule => [module, ['modules', index]]);
  // Loaded only by projects that use it. It comes first, so that a clash is reported at the project's own line.
  const accounts = config.accounts && (await loadAccounts(config.accounts));
  const builtIn: NamedModule[] = accounts ? [[accounts as Module, ['accounts']]] : [];
  const modules: NamedModule[] = [...builtIn, [config, []], ...extra];
  const named = modules.flatMap(([{ typeDefs }, at]) =>
    typeDefs === undefined ? [] : { typeDefs, configPath: [...at, 'typeDefs'] },
  );
  const entities = modules.flatMap(([module]) => module.entities ?? []);
  const policies = mergeByName<PolicyFunction>(modules, 'policies', problems);
  try {
    const checked = await buildCheckedSchema({
      root,
      schema: config.schema,
      typeDefs: [
        ...(config.typeDefs === undefined && config.schema === undefined
          ? [{ typeDefs: DEFAULT_TYPE_DEFS, configPath: ['typeDefs'], optional: named.length > 0 }]
          : []),
        ...named,
      ],
      resolvers: modules.flatMap(([{ resolvers = [] }, at]) =>
        [resolvers].flat().map((map): NamedResolvers => [map, [...at, 'resolvers']]),
      ),
      accounts,
      entities,
      roles: config.roles,
      // With a fault in them, the schema is checked as if there were none.
      limits: faults.some(({ configPath }) => configPath?.[0] === 'limits') ? undefined : config.limits,
      timeoutMs: inputLimitsOf(config.limits).timeoutMs,
      uploads: config.uploads && uploadLimitsOf(config.uploads),
      live: config.live !== undefined,
      transforms: config.transforms ?? [],
      auth: {
        policies,
        default: config.auth?.default ?? 'explicit',
        manual: faults.some(({ configPath }) => configPath?.[1] === 'manual')
          ? []
          : (config.auth?.manual ?? []),
        tenantKeyFields: faults.length === 0 ? accounts?.tenantKeyFields : [],
      },
    });
    if (faults.length === 0) {
      problems.push(...(accounts?.problems(checked.roles.names, config.auth) ?? []));
      const { roles } = checked;
      problems.push(...consoleProblems(config.console, { roles, policies }, accounts?.defaultRoles(roles)));
      problems.push(...warmProblems(checked.schema, config.cache));
    }
    const jobs = mergeByName<JobDefinition>(modules, 'jobs', problems);
    const routes = modules.flatMap(([module, at]): NamedRoutes[] =>
      module.routes ? [[module.routes, [...at, 'routes']]] : [],
    );
    if (problems.length === 0) {
      const warnings = [...checked.warnings, ...configWarnings(config)];
      if (config.live && !checked.hasLive) warnings.push(SHADOWED_LIVE);
      return { ...checked, warnings, config, entities, policies, jobs, routes, accounts };
    }
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    problems.push(...error.problems.map((problem) => accounts?.explain(problem) ?? problem));
  }
  throw new StartupError(problems);
}
