import { getArgumentValues, GraphQLError, OperationTypeNode } from 'graphql';
import { estimateCost } from '../../limits/cost/estimate.js';
import { SCOPE } from '../../platform/scope.js';
import type { CheckedSchema } from '../../schema/build.js';
import type { OperationScope } from '../context/scope.js';
import type { OperationRequest } from '../execute/execute.js';
import { overLimit, tooComplex, type Bounds } from '../input-limits.js';
import { asksLive } from '../live/run.js';
import type { Call, Plan, Planner } from './plan.js';
import { introspectionAllowance, introspectionBytes } from '../execute/size/introspection.js';
import type { Meter } from '../execute/size/meter.js';
import { coerceVariables, type Variables } from './variables.js';

export interface PrepareParts {
  readonly checked: CheckedSchema;
  readonly planner: Planner;
  readonly inputLimits: Bounds;
}

/** As much of a context as planning reads and fills in. */
interface PlanContext {
  readonly [SCOPE]: Pick<OperationScope, 'meter' | 'reads' | 'suppliedVariables'> &
    Partial<Pick<OperationScope, 'operation' | 'soleField' | 'introspects'>>;
}

/** A plan, with one request's variables filled in. */
interface Prepared<Context> {
  readonly plan: Plan;
  readonly coerced: Variables;
  readonly calls: (Omit<Call, 'context'> & { readonly context: Context })[];
  /** The estimated cost, less that of the root fields that will not run. */
  readonly estimateWithout: (refused: ReadonlyMap<string | number, unknown>) => number;
}

interface Refused {
  readonly errors: GraphQLError[];
}

const HOW_TO_SUBSCRIBE =
  'A subscription needs a stream. Use a WebSocket (graphql-ws), send "Accept: text/event-stream" (graphql-sse), ' +
  'or call `subscribe` in place of `execute`.';

const HOW_TO_GO_LIVE =
  'A live query needs a stream. Use a WebSocket (graphql-ws), send "Accept: text/event-stream" (graphql-sse), ' +
  "or call the client's `live` or the server's `subscribe`. For one result, remove @live.";

function introspectionRefusal(
  { introspection, estimates }: Plan,
  variableValues: Variables,
  meter: Meter,
): GraphQLError | undefined {
  if (!introspection) return undefined;
  const { schema, fragments } = estimates.subject;
  const most = introspectionAllowance(schema);
  const bytes = introspectionBytes(introspection, { schema, fragments, variableValues }, most);
  if (meter.admitIntrospection(bytes, most)) return undefined;
  return tooComplex(
    bytes > most
      ? 'Introspection is over its limit: 1 MiB, or twice what the standard query asks for.'
      : "The request's operations ask for too much introspection between them.",
    'introspection',
  );
}

/** Plans an operation, and refuses one that is malformed or would cost too much. */
export function prepare<Context extends PlanContext>(
  { checked: { schema, hasLive }, planner, inputLimits }: PrepareParts,
  {
    document,
    operation,
    variables,
    context,
  }: Pick<OperationRequest, 'document' | 'operation' | 'variables'> & { readonly context: Context },
  canStream: boolean,
): Prepared<Context> | Refused {
  const scope = context[SCOPE];
  scope.operation = operation;
  const refuse = (code: string, message: string): Refused => ({
    errors: [new GraphQLError(message, { nodes: operation, extensions: { code } })],
  });
  const rootType = schema.getRootType(operation.operation);
  if (!rootType) return refuse('GRAPHQL_VALIDATION_FAILED', `This API has no ${operation.operation}s.`);
  const isSubscription = operation.operation === OperationTypeNode.SUBSCRIPTION;
  if (isSubscription && !canStream) return refuse('BAD_REQUEST', HOW_TO_SUBSCRIBE);
  if (hasLive && !canStream && asksLive(operation)) return refuse('BAD_REQUEST', HOW_TO_GO_LIVE);

  const values = coerceVariables(schema, operation.variableDefinitions ?? [], variables);
  if (values.errors) return values;
  const { coerced } = values;
  scope.suppliedVariables = values.supplied;
  try {
    const plan = planner.plan(document, operation, rootType, coerced);
    if (plan.calls.length === 1) scope.soleField = plan.calls[0]?.field.name;
    // Validation cannot tell what variables will skip.
    if (isSubscription && (plan.calls.length !== 1 || plan.asksMeta))
      return refuse('BAD_REQUEST', 'A subscription must select exactly one field.');
    const estimate = plan.estimates.for(coerced);
    const refusal =
      estimate > inputLimits.maxCost
        ? overLimit(`The operation's estimated cost of ${estimate} is`, 'maxCost', inputLimits)
        : introspectionRefusal(plan, coerced, scope.meter);
    if (refusal) return { errors: [refusal] };
    if (operation.operation !== OperationTypeNode.QUERY) scope.reads.restrict({ maxAge: 0, private: false });
    else if (!plan.isStorable && !scope.reads.isWatched)
      scope.reads.unrepeatable('has a root field with no maxAge');
    scope.introspects = plan.introspection && [...plan.introspection.keys()];
    return {
      plan,
      coerced,
      calls: plan.calls.map(({ key, field, node, guard, essential }) => {
        const args = getArgumentValues(field, node, coerced);
        return { key, field, node, guard, essential, args, context };
      }),
      estimateWithout: (refused) =>
        refused.size === 0 ? estimate : estimateCost(plan.estimates.subject, coerced, refused),
    };
  } catch (error) {
    // A variable that has a default may still be null where null is not allowed, and a list may lack its size.
    if (error instanceof GraphQLError) return refuse('BAD_USER_INPUT', error.message);
    throw error;
  }
}
