import {
  execute,
  getArgumentValues,
  GraphQLError,
  OperationTypeNode,
  type DocumentNode,
  type ExecutionResult,
  type OperationDefinitionNode,
} from 'graphql';
import type { Cache } from '../cache/cache.js';
import type { Limiter } from '../limits/limiter.js';
import { SCOPE } from '../platform/scope.js';
import type { CheckedSchema } from '../schema/build.js';
import { authorize, wholeRefusal, type Call } from './authorize.js';
import { watchContext, type ScopedContext } from './context.js';
import { NarrowContexts, narrowFieldResolver, type NarrowParts } from './narrow.js';
import type { Plan, Planner } from './plan.js';
import { SerializedData } from './result.js';
import type { OperationScope } from './scope.js';
import { coerceVariables, variablesKey, type Variables } from './variables.js';

export interface Parts extends NarrowParts {
  readonly checked: CheckedSchema;
  readonly planner: Planner;
  readonly limiter: Limiter;
  readonly cache: Cache;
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

/** The whole path of an operation, from any transport. A result with no `data` means that nothing ran. */
export async function runOperation(parts: Parts, request: OperationRequest): Promise<Result> {
  const { context } = request;
  const scope = context[SCOPE];

  const planned = planOperation(parts, request);
  if ('errors' in planned) return planned;
  const { plan } = planned;
  const calls = scope.identified.viewer?.narrow
    ? await narrowCalls(parts, planned.calls, context)
    : planned.calls;

  // Rules come first, so that a caller who is refused spends nothing.
  await authorize(parts.checked.rules, calls);
  const refusals = wholeRefusal(calls, plan.asksMeta, context);
  if (refusals) return { errors: refusals };

  // Charges come before the cache, so that a hit spends what a miss would.
  try {
    await charge(parts, calls, scope);
  } catch (error) {
    if (error instanceof GraphQLError) return { errors: [error] };
    throw error;
  }

  const cacheable = plan.maxAge > 0 && scope.refusedRoots.size === 0;
  return cacheable ? executeThroughCache(parts, request) : executeOperation(parts, request);
}

async function narrowCalls(parts: Parts, calls: readonly Call[], context: ScopedContext): Promise<Call[]> {
  const narrow = (context[SCOPE].narrow = new NarrowContexts(parts, context));
  return Promise.all(calls.map(async (call) => ({ ...call, context: await narrow.forRoot(call.field) })));
}

/** Where a narrow credential does not count the address pays, so that holding many buys no more calls. */
async function charge({ limiter }: Parts, calls: readonly Call[], scope: OperationScope): Promise<void> {
  const admitted = calls.filter(({ key }) => !scope.refusedRoots.has(key));
  for (const payer of new Set(admitted.map(({ context }) => context))) {
    await limiter.chargeRoots(
      admitted.filter(({ context }) => context === payer),
      payer[SCOPE],
    );
  }
}

function planOperation(
  { checked: { schema }, planner }: Parts,
  { document, operation, variables, context }: OperationRequest,
): { plan: Plan; calls: Call[] } | { errors: GraphQLError[] } {
  const scope = context[SCOPE];
  const refuse = (code: string, message: string): { errors: GraphQLError[] } => ({
    errors: [new GraphQLError(message, { nodes: operation, extensions: { code } })],
  });
  const rootType = schema.getRootType(operation.operation);
  if (!rootType) return refuse('GRAPHQL_VALIDATION_FAILED', `This API has no ${operation.operation}s.`);
  if (operation.operation === OperationTypeNode.SUBSCRIPTION)
    return refuse('BAD_REQUEST', 'Subscriptions are not served.');

  const values = coerceVariables(schema, operation.variableDefinitions ?? [], variables);
  if (values.errors) return values;
  scope.operation = operation;
  scope.suppliedVariables = values.supplied;
  try {
    const plan = planner.plan(document, operation, rootType, values.coerced);
    scope.reads.restrict({ maxAge: plan.maxAge, private: false });
    return {
      plan,
      calls: plan.calls.map((call) => ({
        ...call,
        args: getArgumentValues(call.field, call.node, values.coerced),
        context,
      })),
    };
  } catch (error) {
    // A variable that has a default may still be null where null is not allowed.
    if (error instanceof GraphQLError) return refuse('BAD_USER_INPUT', error.message);
    throw error;
  }
}

async function executeThroughCache(parts: Parts, request: OperationRequest): Promise<Result> {
  const scope = request.context[SCOPE];
  const { name, variableDefinitions = [] } = request.operation;
  const variables = variablesKey(parts.checked.schema, variableDefinitions, scope.suppliedVariables);
  const identity = [request.documentHash, name?.value, variables];
  let executed: Result = {};
  // Wherever a narrow credential counts, the document decides. So a private entry is the credential's.
  const keyed = scope.narrow ? scope.as(scope.identified) : scope;
  const { text, freshness } = await parts.cache.serve(identity, keyed, async () => {
    executed = await executeOperation(parts, request);
    return executed.errors ? undefined : JSON.stringify(executed.data);
  });
  scope.freshness = freshness;
  return text === undefined ? executed : { data: new SerializedData(text) };
}

async function executeOperation(
  { checked }: Parts,
  { document, operation, variables, context }: OperationRequest,
): Promise<Result> {
  watchContext(context);
  return execute({
    schema: checked.schema,
    document,
    operationName: operation.name?.value,
    variableValues: variables,
    contextValue: context,
    fieldResolver: context[SCOPE].narrow && narrowFieldResolver,
  });
}
