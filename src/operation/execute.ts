import {
  defaultFieldResolver,
  execute,
  GraphQLError,
  OperationTypeNode,
  type DocumentNode,
  type ExecutionResult,
  type OperationDefinitionNode,
} from 'graphql';
import type { Cache } from '../cache/cache.js';
import type { Content } from '../cache/entry.js';
import type { HeadStart } from '../cache/lookup.js';
import { SCOPE } from '../platform/scope.js';
import type { CheckedSchema } from '../schema/build.js';
import { convertingBigInts } from './bigints.js';
import type { Compiler } from './compiled/compiler.js';
import { watchContext, type ScopedContext } from './context.js';
import type { Bounds } from './input-limits.js';
import type { Plan } from './plan.js';
import { SerializedData } from './result.js';
import { routedFieldResolver } from './route.js';
import type { OperationScope } from './scope.js';
import { ownerOf, ServedResponse } from './served.js';
import { tooLong } from './size/meter.js';
import { isLongerThan } from './size/text.js';
import { watchedFieldResolver } from './supervise.js';
import { variablesKey, type Variables } from './variables.js';

export interface ExecuteParts {
  readonly checked: CheckedSchema;
  readonly cache: Cache;
  /** Events have none: an open subscription would keep its code after its document had left the store. */
  readonly compiler?: Compiler;
  readonly inputLimits: Bounds;
}

/** A parsed and valid document, and the operation that the caller chose from it. */
export interface OperationRequest {
  readonly document: DocumentNode;
  readonly documentHash: string;
  readonly operation: OperationDefinitionNode;
  readonly variables: Variables;
  readonly context: ScopedContext;
}

export type Result = ExecutionResult<Record<string, unknown> | SerializedData>;

/** What names a response among those that may be stored. */
function identityOf(
  { checked }: ExecuteParts,
  { documentHash, operation, context }: OperationRequest,
): unknown {
  const { name, variableDefinitions = [] } = operation;
  return [
    documentHash,
    name?.value,
    variablesKey(checked.schema, variableDefinitions, context[SCOPE].suppliedVariables),
  ];
}

/** Begins to check the stored response, for `executeOrReuse` to finish. */
export function beginLookup(
  parts: ExecuteParts,
  request: OperationRequest,
  plan: Plan,
): HeadStart | undefined {
  const scope = request.context[SCOPE];
  if (!plan.isStorable || scope.refusedRoots.size > 0) return undefined;
  return parts.cache.headStart(identityOf(parts, request), { caller: ownerOf(scope), reads: scope.reads });
}

/** Executes, through the cache if the response may be stored. */
export async function executeOrReuse(
  parts: ExecuteParts,
  request: OperationRequest,
  plan: Plan,
  estimate: number,
  headStart: HeadStart | undefined,
): Promise<Result> {
  const isWhole = request.context[SCOPE].refusedRoots.size === 0;
  if (isWhole && plan.isStorable) return executeThroughCache(parts, request, plan, estimate, { headStart });
  const result = await executeOperation(parts, request, undefined, plan);
  // A root resolver may have just set its first hint. That is too late to store this result, but not for its headers.
  return isWhole && plan.isStorable
    ? executeThroughCache(parts, request, plan, estimate, { ready: result })
    : result;
}

/** A hit costs what its miss did. An entry that does not say is taken to have cost the estimate. */
async function executeThroughCache(
  parts: ExecuteParts,
  request: OperationRequest,
  plan: Plan,
  estimate: number,
  { headStart, ready }: { headStart?: HeadStart; ready?: Result },
): Promise<Result> {
  const scope = request.context[SCOPE];
  const { name } = request.operation;
  let executed: Result = {};
  const produce = async (): Promise<Content | undefined> => {
    executed = ready ?? (await executeOperation(parts, request, undefined, plan));
    return executed.errors ? undefined : { text: JSON.stringify(executed.data), cost: scope.meter.cost };
  };
  const served = new ServedResponse(request.documentHash, name?.value, scope, headStart);
  const { content, freshness } = await parts.cache.serve(
    headStart?.identity ?? identityOf(parts, request),
    served,
    produce,
  );
  scope.freshness = freshness;
  if (!content) return executed;
  scope.meter.cost = content.cost ?? estimate;
  return { data: new SerializedData(content.text) };
}

/** Throws the reason if a query is stopped. A mutation answers with what it had done by then. */
export async function executeOperation(
  { checked, compiler, inputLimits }: ExecuteParts,
  { document, operation, variables, context }: OperationRequest,
  rootValue: unknown,
  plan?: Plan,
): Promise<Result> {
  const scope = context[SCOPE];
  const { watch } = scope;
  const isMutation = operation.operation === OperationTypeNode.MUTATION;
  const fieldResolver = scope.narrow || isMutation ? routedFieldResolver : defaultFieldResolver;
  watch.assertRunning();
  watchContext(context);
  const task = {
    schema: checked.schema,
    document,
    operation,
    operationName: operation.name?.value,
    variableValues: variables,
    contextValue: context,
    rootValue,
    fieldResolver: isMutation ? watchedFieldResolver(fieldResolver, scope) : fieldResolver,
  };
  const compiled = plan && compiler?.execute(plan, task);
  const running = compiled
    ? compiled.result
    : execute({ ...task, fieldResolver: convertingBigInts(task.fieldResolver) });
  const result = await (isMutation ? running : watch.within(running));
  if (watch.reason && !isMutation) throw watch.reason;

  const surelyFits = compiled && compiled.tally.bytes <= inputLimits.maxResponseBytes && !result.errors;
  if (!surelyFits && isTooLong(result, inputLimits, scope)) {
    if (!isMutation) throw tooLong(inputLimits);
    return { data: null, errors: [withCommitted(tooLong(inputLimits), scope)] };
  }
  return watch.reason ? stoppedMutation(result, watch.reason, scope) : result;
}

function isTooLong(
  { data, errors }: ExecutionResult,
  bounds: Bounds,
  { introspects }: OperationScope,
): boolean {
  // Introspection has a bound of its own, under which the standard query always fits.
  return isLongerThan(bounds.maxResponseBytes, introspects ? withoutKeys(data, introspects) : data, errors);
}

function withoutKeys(data: ExecutionResult['data'], keys: readonly string[]): unknown {
  const omitted = new Set(keys);
  return Object.entries(data ?? {}).filter(([key]) => !omitted.has(key));
}

/** A null can spread over the result of a field that has committed, so the error also names those. */
function withCommitted(error: GraphQLError, { succeededRoots: committed }: OperationScope): GraphQLError {
  const { message, nodes, path, extensions } = error;
  return new GraphQLError(message, { nodes, path, extensions: { ...extensions, committed } });
}

function stoppedMutation(result: ExecutionResult, reason: GraphQLError, scope: OperationScope): Result {
  const { errors: all = [], data } = result;
  const first = all.find(({ originalError }) => originalError === reason);
  if (!first) return result;
  const errors = all.map((error) => (error === first ? withCommitted(error, scope) : error));
  // With nothing done, the status can say so.
  return scope.succeededRoots.length > 0 ? { errors, data } : { errors };
}
