import { createSourceEventStream, type GraphQLError, type GraphQLSchema } from 'graphql';
import { SCOPE } from '../../platform/scope.js';
import type { Call } from '../plan/plan.js';
import { watchContext } from '../context/context.js';
import type { OperationRequest } from '../execute/execute.js';
import type { OperationScope } from '../context/scope.js';

/** A subscription that has been admitted, and what its `subscribe` gave. */
export interface Source {
  readonly request: OperationRequest;
  readonly call: Call;
  readonly payloads: AsyncIterator<unknown>;
  /** Aborts `context.signal`, closes the payloads and ends the leases. It never rejects. */
  readonly close: () => Promise<void>;
}

/** Nobody waits for this: a generator returns only once what it awaits has settled. */
async function dismiss(payloads: AsyncIterator<unknown>, scope: OperationScope): Promise<void> {
  try {
    await payloads.return?.();
  } catch (error) {
    scope.log.error({ err: error }, "Closing a subscription's iterator failed.");
  }
}

async function callSubscribe(
  schema: GraphQLSchema,
  { document, operation, variables }: OperationRequest,
  { context }: Call,
): Promise<AsyncIterator<unknown> | GraphQLError> {
  const given = await createSourceEventStream({
    schema,
    document,
    operationName: operation.name?.value,
    variableValues: variables,
    contextValue: context,
  });
  return Symbol.asyncIterator in given ? given[Symbol.asyncIterator]() : (given.errors?.[0] as GraphQLError);
}

/** Calls the field's `subscribe`, or throws why it failed. Either way, `settle` is called once, at the end. */
export async function openSource(
  schema: GraphQLSchema,
  request: OperationRequest,
  call: Call,
  settle: () => Promise<void>,
): Promise<Source> {
  const scope = request.context[SCOPE];
  let opening: ReturnType<typeof callSubscribe> | undefined;
  async function close(): Promise<void> {
    // Before the signal, which would end the leases with nobody waiting for that.
    const settled = settle();
    scope.deadline.dismiss();
    // Even one that comes after the deadline.
    opening?.then(
      (given) => (given instanceof Error ? undefined : dismiss(given, scope)),
      () => {},
    );
    await settled;
  }
  try {
    scope.deadline.assertRunning();
    watchContext(request.context);
    const payloads = await scope.deadline.within((opening = callSubscribe(schema, request, call)));
    if (payloads instanceof Error) throw payloads;
    scope.succeededRoots.push(call.key);
    return { request, call, payloads, close };
  } catch (error) {
    await close();
    throw error;
  }
}
