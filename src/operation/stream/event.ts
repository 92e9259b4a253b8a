import { WITHHELD } from '../../auth/guard-events.js';
import { SCOPE } from '../../platform/scope.js';
import { authorize } from '../authorize.js';
import { executeOperation, type Result } from '../execute.js';
import { narrowCalls } from '../narrow.js';
import type { Parts } from '../run.js';
import type { OperationScope } from '../scope.js';
import type { Source } from './source.js';

/**
 * Runs the subscription's selection on one payload, in a scope of its own. It gives undefined for an event that the
 * subscriber may not see, and throws what ends the stream.
 */
export async function runEvent(
  parts: Parts,
  { request, call }: Source,
  scope: OperationScope,
  payload: unknown,
): Promise<Result | undefined> {
  const { operation, suppliedVariables, fromPlugins } = request.context[SCOPE];
  Object.assign(scope, { operation, suppliedVariables, fromPlugins });
  scope.reads.restrict({ maxAge: 0, private: false });
  const context = Object.assign(await parts.contextOf(scope), fromPlugins);

  const planned = [{ ...call, context }];
  const calls = scope.identified.viewer?.narrow
    ? await scope.watch.within(narrowCalls(parts, planned, context))
    : planned;
  await scope.watch.within(authorize(parts.checked.rules, calls));
  const refusal = scope.refusedRoots.get(call.key);
  if (refusal) throw refusal;

  const result = await executeOperation(parts, { ...request, context }, payload);
  return result.errors?.some(({ originalError }) => originalError === WITHHELD) ? undefined : result;
}
