import type { GraphQLSchema } from 'graphql';
import { suggest, type Problem } from '../../platform/problems.js';
import { rootTypesOf } from '../free-operations.js';
import type { Limit } from '../limit.js';
import { parseRate, type LimiterOptions, type RateOptions } from '../options.js';
import { faultsOf, type Fault, type Surroundings } from './checks.js';
import { applyTo, declare, type LimitArgs } from './declaration.js';

interface Entry {
  readonly name: 'default' | 'budget';
  readonly path: readonly (string | number)[];
  readonly given: RateOptions;
}

function entriesOf({ default: defaults = [], budget }: LimiterOptions = {}): Entry[] {
  const entry = (name: Entry['name'], given: string | RateOptions, ...index: number[]): Entry => ({
    name,
    path: ['limits', name, ...index],
    given: typeof given === 'string' ? { rate: given } : given,
  });
  return [
    ...[defaults].flat().map((given, i) => entry('default', given, ...(Array.isArray(defaults) ? [i] : []))),
    ...(budget === undefined ? [] : [entry('budget', budget)]),
  ];
}

function argsOf({ name, given }: Entry): LimitArgs {
  const algorithm = given.algorithm ?? (name === 'budget' && !given.period ? 'TOKEN_BUCKET' : undefined);
  return { ...given, ...parseRate(given.rate ?? ''), algorithm };
}

/** The limits that `limits.default` or `limits.budget` sets. */
export function configuredLimits(name: Entry['name'], options: LimiterOptions | undefined): Limit[] {
  const entries = entriesOf(options).filter((entry) => entry.name === name);
  return applyTo(name, entries.map(argsOf).map(declare));
}

/** Such a limit needs the viewer's context or the root fields, so the gate cannot charge it. */
export const needsOperation = ({ key, period, except }: Limit): boolean =>
  key !== undefined || period !== undefined || except.length > 0;

function* unknownRoots({ except = [] }: RateOptions, schema: GraphQLSchema): Iterable<Fault> {
  const roots = rootTypesOf(schema).flatMap((type) =>
    Object.keys(type.getFields()).map((field) => `${type.name}.${field}`),
  );
  for (const name of except.filter((one) => !roots.includes(one))) {
    const meant = roots.find((root) => root.endsWith(`.${name}`));
    const remedy = suggest(meant ?? name, roots) || ' Write one as "Mutation.pay".';
    yield ['except', name, `There is no such root field.${remedy}`];
  }
}

/** `buckets` are those that the schema names. */
export function configuredProblems(
  options: LimiterOptions | undefined,
  around: Omit<Surroundings, 'owner' | 'fields'>,
  schema: GraphQLSchema,
  buckets: readonly (string | undefined)[],
): Problem[] {
  const taken = new Set(buckets);
  return entriesOf(options).flatMap((entry) => {
    const { path, given } = entry;
    const owner = path.join('.');
    const faults = [
      ...faultsOf(argsOf(entry), { ...around, owner, fields: [] }),
      ...unknownRoots(given, schema),
    ];
    if (given.bucket !== undefined && taken.has(given.bucket))
      faults.push(['bucket', given.bucket, 'Another limit has that name. Choose another.']);
    taken.add(given.bucket);
    const problems: Problem[] = faults.map(([key, value, remedy]) => ({
      message: `Invalid ${key} ${JSON.stringify(value)} in ${owner}. ${remedy}`,
      configPath: [...path, key],
    }));
    const parts = [given.max, given.window ?? given.period].filter((part) => part !== undefined).length;
    if (parts !== (given.rate === undefined ? 2 : 0))
      problems.push({
        message: `${owner} needs either \`rate\`, or \`max\` and \`${given.period ? 'period' : 'window'}\`.`,
        configPath: path,
      });
    return problems;
  });
}
