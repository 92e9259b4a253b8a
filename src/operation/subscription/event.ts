import { WITHHELD } from '../../auth/guard-events.js';
import { SCOPE } from '../../platform/scope.js';
import { authorize, type AuthorizeParts } from '../authorize.js';
import { executeOperation, type ExecuteParts, type Result } from '../execute/execute.js';
import type { OperationScope } from '../context/scope.js';
import type { Source } from './source.js';

/**
 * Runs the subscription's selection on one payload, in a scope of its own. It gives undefined for an event that the
 * subscriber may not see, and throws what ends the stream.
 */
export async function runEvent(
  parts: AuthorizeParts & ExecuteParts,
  { request, call }: Source,
  scope: OperationScope,
  payload: unknown,
): Promise<Result | undefined> {
  const { operation, suppliedVariables, fromPlugins } = request.context[SCOPE];
  Object.assign(scope, { operation, suppliedVariables, fromPlugins });
  scope.reads.restrict({ maxAge: 0, private: false });
  const context = Object.assign(await parts.contextOf(scope), fromPlugins);

  await authorize(parts, [{ ...call, context }], context);
  const refusal = scope.refusedRoots.get(call.key);
  if (refusal) throw refusal;

  const result = await executeOperation(parts, { ...request, context }, payload);
  return result.errors?.some(({ originalError }) => originalError === WITHHELD) ? undefined : result;
}
