import { getOperationAST, OperationTypeNode, parse, validate, type GraphQLSchema } from 'graphql';
import type { CacheOptions, WarmOperation } from '../cache/options.js';
import { messageOf } from '../platform/errors.js';
import type { Log } from '../platform/log.js';
import type { Problem } from '../platform/problems.js';
import type { Execute } from '../transports/direct.js';

function operationsOf({ warm = [] }: CacheOptions = {}): WarmOperation[] {
  return warm.map((given) => (typeof given === 'string' ? { query: given } : given));
}

function faultsOf(schema: GraphQLSchema, { query, operationName }: WarmOperation): string[] {
  try {
    const document = parse(query);
    const operation = getOperationAST(document, operationName)?.operation;
    if (!operation) return ['Name one of its operations in `operationName`.'];
    if (operation !== OperationTypeNode.QUERY) return ['Only a query can be cached.'];
    return validate(schema, document).map(({ message }) => message);
  } catch (error) {
    return [messageOf(error)];
  }
}

export function warmProblems(schema: GraphQLSchema, options: CacheOptions | undefined): Problem[] {
  return operationsOf(options).flatMap((operation, index) =>
    faultsOf(schema, operation).map((fault) => ({
      message: `cache.warm.${index}: ${fault}`,
      configPath: ['cache', 'warm', index],
    })),
  );
}

/** A cold cache is no reason not to serve, so an operation that fails is only logged. */
export async function warm(execute: Execute, options: CacheOptions | undefined, log: Log): Promise<void> {
  for (const [index, { query, variables, operationName }] of operationsOf(options).entries()) {
    const { errors } = await execute(query, { variables, operationName, viewer: null });
    if (errors)
      log.warn({ reason: errors[0]?.message }, `cache.warm.${index} failed, so it is not cached yet.`);
  }
}
