import { isScalarType, type GraphQLSchema } from 'graphql';
import { suggest, type Problem } from '../../platform/problems.js';
import type { CodegenOptions } from '../../config/codegen.js';

export type ScalarTypes = Record<string, string | { input: string; output: string }>;

/** GraphQL turns a number into an ID's string, whichever way it travels. */
const ID = {
  client: { input: 'string | number', output: 'string' },
  server: { input: 'string', output: 'string | number' },
};

export function scalarTypes({ scalars = {} }: CodegenOptions, side: 'client' | 'server'): ScalarTypes {
  const types: ScalarTypes = { ID: ID[side] };
  for (const [name, type] of Object.entries(scalars))
    types[name] = typeof type === 'string' ? type : type[side];
  return types;
}

export function scalarProblems(schema: GraphQLSchema, { scalars = {} }: CodegenOptions): Problem[] {
  const known = Object.values(schema.getTypeMap())
    .filter(isScalarType)
    .map(({ name }) => name);
  return Object.keys(scalars)
    .filter((name) => !known.includes(name))
    .map((name) => ({
      message: `The schema has no scalar ${name}.${suggest(name, known)}`,
      configPath: ['codegen', 'scalars', name],
    }));
}
