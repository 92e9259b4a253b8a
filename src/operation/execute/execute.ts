import {
  defaultFieldResolver,
  execute,
  GraphQLError,
  OperationTypeNode,
  type DocumentNode,
  type ExecutionResult,
  type OperationDefinitionNode,
} from 'graphql';
import type { Cache } from '../../cache/cache.js';
import type { Content } from '../../cache/entries.js';
import type { HeadStart, ServeScope } from '../../cache/lookup.js';
import type { MaybePromise } from '../../platform/maybe-async.js';
import { SCOPE } from '../../platform/scope.js';
import type { Caller } from '../../platform/viewer.js';
import type { CheckedSchema } from '../../schema/build.js';
import { convertingBigInts } from './bigints.js';
import type { Compiler } from './compiled/compiler.js';
import { watchContext, type ScopedContext } from '../context/context.js';
import { isLongDocument } from '../document/shape.js';
import type { Bounds } from '../input-limits.js';
import type { Plan } from '../plan/plan.js';
import { jsonOf, SerializedData } from '../result.js';
import { routedFieldResolver } from '../context/route.js';
import type { OperationScope } from '../context/scope.js';
import { hazardsOf } from './size/hazards.js';
import { bytesOf } from './size/bytes.js';
import { stringifyInTurns } from './large-json.js';
import { Pacer } from './pacer.js';
import { dropsDataWhenStopped, supervisedWhenLarge, withinDeadline } from './supervise.js';
import { variablesKey, type Variables } from '../plan/variables.js';

export interface ExecuteParts {
  readonly checked: CheckedSchema;
  readonly cache: Cache;
  readonly compiler: Compiler;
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

/** A plan, with what one request's variables make of it. */
export interface Planned {
  readonly plan: Plan;
  readonly coerced: Variables;
  readonly estimate: number;
}

export type Result = ExecutionResult<Record<string, unknown> | SerializedData>;

const PLAIN = supervisedWhenLarge(defaultFieldResolver);
const ROUTED = supervisedWhenLarge(routedFieldResolver);

/** With a narrow credential, different fields may run as different callers, so a private entry is the credential's. */
export const ownerOf = (scope: OperationScope): Caller => (scope.narrow ? scope.identified : scope.caller);

/** An operation as the cache sees it. An object literal with getters would keep its request alive until a full collection. */
class ServedResponse implements ServeScope {
  readonly isResponse = true;

  constructor(
    readonly id: string,
    private readonly operationName: string | undefined,
    readonly waiter: OperationScope,
    readonly headStart: HeadStart | undefined,
    readonly counter: ServeScope['counter'],
  ) {}

  get name(): string {
    return this.operationName ? `The response to ${this.operationName}` : 'The response';
  }

  get reads(): ServeScope['reads'] {
    return this.waiter.reads;
  }

  get pluginPolicy(): ServeScope['pluginPolicy'] {
    return this.waiter.pluginPolicy;
  }

  get renew(): ServeScope['renew'] {
    return this.waiter.renew;
  }

  get caller(): Caller {
    return ownerOf(this.waiter);
  }

  /** A hit logs nothing, and so need not make the request's log. */
  get log(): ServeScope['log'] {
    return this.waiter.log;
  }
}

/** What tells this response from others in the cache. */
export function identityOf(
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
  planned: Planned,
  headStart: HeadStart | undefined,
): Promise<Result> {
  const scope = request.context[SCOPE];
  // Filters that the `context` function gave the em decide which entries are this caller's.
  if (scope.hasCustomisedEm) scope.inheritEarlyReads();
  const hasAllRoots = scope.refusedRoots.size === 0;
  if (hasAllRoots && planned.plan.isStorable)
    return executeThroughCache(parts, request, planned, { headStart });
  const result = await executeOperation(parts, request, undefined, planned);
  // A root resolver may have just set its first hint. That is too late to store this result, but not for its headers.
  if (hasAllRoots && planned.plan.isStorable)
    return executeThroughCache(parts, request, planned, { ready: result });
  if (parts.cache.counts && request.operation.operation === OperationTypeNode.QUERY) {
    const counter = parts.cache.counts.ofResponse(
      parts.checked.schema,
      planned.plan,
      request,
      planned.coerced,
    );
    counter?.served(false);
    counter?.notStored(hasAllRoots ? 'has a root field with no maxAge' : 'has a root field that was refused');
  }
  return result;
}

/** A hit costs what its miss did. An entry that does not say is taken to have cost the estimate. */
async function executeThroughCache(
  parts: ExecuteParts,
  request: OperationRequest,
  planned: Planned,
  { headStart, ready }: { headStart?: HeadStart; ready?: Result },
): Promise<Result> {
  const scope = request.context[SCOPE];
  const { name } = request.operation;
  let executed: Result = {};
  const produce = async (): Promise<Content | undefined> => {
    executed = ready ?? (await executeOperation(parts, request, undefined, planned));
    const { cost, objects } = scope.meter;
    return executed.errors ? undefined : { text: jsonOf(executed.data), cost, objects };
  };
  const counter = parts.cache.counts?.ofResponse(
    parts.checked.schema,
    planned.plan,
    request,
    planned.coerced,
  );
  const served = new ServedResponse(request.documentHash, name?.value, scope, headStart, counter);
  const { content, freshness } = await parts.cache.serve(
    headStart?.identity ?? identityOf(parts, request),
    served,
    produce,
  );
  scope.freshness = freshness;
  if (!content) return executed;
  const { meter } = scope;
  if (freshness?.hit && meter.isShared) {
    // Introspection was counted when the operation was planned.
    const excess = meter.addResult(planned.plan.introspection ? 0 : content.text.length, content.objects);
    if (excess) throw excess;
  }
  meter.cost = content.cost ?? planned.estimate;
  return { data: new SerializedData(content.text) };
}

/**
 * A query that is stopped throws the reason. A mutation answers with what it had done by then.
 * A subscription's event is not `planned`, and is never compiled: it may outlive its document's place in the store.
 */
export async function executeOperation(
  { checked, compiler, inputLimits }: ExecuteParts,
  { document, operation, variables, context }: OperationRequest,
  rootValue: unknown,
  planned?: Planned,
): Promise<Result> {
  const scope = context[SCOPE];
  const { deadline, meter } = scope;
  const isMutation = operation.operation === OperationTypeNode.MUTATION;
  const fieldResolver = scope.narrow || isMutation ? ROUTED : PLAIN;
  deadline.assertRunning();
  watchContext(context);
  meter.hazards = hazardsOf(checked.schema, document, variables);
  meter.pacer = new Pacer(
    { takeTurn: () => scope.takeTurn(), isDropped: () => !!deadline.cutBy && dropsDataWhenStopped(scope) },
    isLongDocument(document),
  );
  const args = {
    pacer: meter.pacer,
    schema: checked.schema,
    document,
    operation,
    operationName: operation.name?.value,
    variableValues: planned?.coerced ?? variables,
    contextValue: context,
    rootValue,
    fieldResolver: isMutation ? withinDeadline(fieldResolver, scope) : fieldResolver,
    readsProperties: () => fieldResolver === PLAIN && !meter.isLarge,
    // A field's cache hint matters until the response is known not to be stored.
    plainMeter: () => (!scope.reads.needsHints && !deadline.cutBy ? meter : undefined),
    prices: checked.prices,
    estimate: planned?.estimate,
  };
  const compiled = planned && compiler.execute(planned.plan, args);
  const running = compiled
    ? compiled.result
    : execute({ ...args, variableValues: variables, fieldResolver: convertingBigInts(args.fieldResolver) });
  const result = await (isMutation ? mutationResult(running, scope) : deadline.within(running));
  if (deadline.reason && !isMutation) throw deadline.reason;

  if (deadline.reason && deadline.cutBy && meter.isLarge) {
    const errors = [withCommitted(deadline.reason, scope)];
    return scope.succeededRoots.length > 0 ? { data: null, errors } : { errors };
  }

  if (meter.pacer.hasPaused) await scope.takeTurn();
  const surelyFits = compiled && compiled.tally.bytes <= inputLimits.maxResponseBytes && !result.errors;
  const excess = (!surelyFits || meter.isShared) && meter.addResult(resultBytes(result, inputLimits, scope));
  if (excess) {
    if (!isMutation) throw excess;
    return { data: null, errors: [withCommitted(excess, scope)] };
  }
  if (deadline.reason) return stoppedMutation(result, deadline.reason, scope);
  const { data } = result;
  // A plugin may change the data, which is therefore serialised after it.
  if (data && planned && meter.isLong && !scope.pluginPolicy) return serializedInTurns(result, data, scope);
  return surelyFits && data ? { data: new SerializedData(() => compiled.stringify(data), data) } : result;
}

async function serializedInTurns(
  result: ExecutionResult,
  data: Record<string, unknown>,
  scope: OperationScope,
): Promise<Result> {
  try {
    const text = await stringifyInTurns(data, scope);
    await scope.takeTurn();
    return { ...result, data: new SerializedData(text, data) };
  } catch {
    // Serialising the response meets the same fault, and reports it.
    return result;
  }
}

/** A large mutation that is cut short never finishes, since its fields are given up as a query's are. */
function mutationResult(
  running: MaybePromise<ExecutionResult>,
  { deadline, meter }: OperationScope,
): Promise<ExecutionResult> {
  return new Promise((resolve, reject) => {
    Promise.resolve(running).then(resolve, reject);
    Promise.resolve(deadline.within(running)).catch(() => meter.isLarge && resolve({}));
  });
}

function resultBytes(
  { data, errors }: ExecutionResult,
  bounds: Bounds,
  { introspects }: OperationScope,
): number {
  // Introspection has a bound of its own, under which the standard query always fits.
  return bytesOf(introspects ? withoutKeys(data, introspects) : data, bounds.maxResponseBytes, errors);
}

function withoutKeys(data: ExecutionResult['data'], keys: readonly string[]): unknown {
  const omitted = new Set(keys);
  return Object.entries(data ?? {}).filter(([key]) => !omitted.has(key));
}

/** Names the mutation fields that have committed, since a null may have spread over their results. */
function withCommitted(error: GraphQLError, { succeededRoots: committed }: OperationScope): GraphQLError {
  const { message, nodes, path, extensions } = error;
  return new GraphQLError(message, { nodes, path, extensions: { ...extensions, committed } });
}

function stoppedMutation(result: ExecutionResult, reason: GraphQLError, scope: OperationScope): Result {
  const { errors: all = [], data } = result;
  const first = all.find(({ originalError }) => originalError === reason);
  if (!first) return result;
  const errors = all.map((error) => (error === first ? withCommitted(error, scope) : error));
  // With nothing committed there is no `data`, so the HTTP status tells of the error.
  return scope.succeededRoots.length > 0 ? { errors, data } : { errors };
}
