import { setImmediate as afterThisTurn } from 'node:timers/promises';
import type { RootRun, StaleEntry } from '../cache/lookup.js';
import { authorize } from '../operation/authorize.js';
import { pluginValuesOf, watchContext, type ScopedContext } from '../operation/context/context.js';
import type { OperationScope } from '../operation/context/scope.js';
import { executeOrReuse, type OperationRequest, type Result } from '../operation/execute/execute.js';
import { prepare, type PrepareParts } from '../operation/plan/prepare.js';
import type { EventParts } from '../operation/subscription/events.js';
import { apiError } from '../platform/errors.js';
import { SCOPE } from '../platform/scope.js';
import type { Caller } from '../platform/viewer.js';
import type { Apollo } from './apollo.js';
import type { Overload } from './overload.js';
import type { Question } from './protocol.js';

interface RenewalParts extends EventParts, PrepareParts {
  readonly apollo: Apollo;
}

/** The operation that was served a stale entry. */
interface Origin {
  readonly parts: RenewalParts;
  readonly question: Question;
  readonly request: OperationRequest;
}

const MOST_AT_ONCE = 32;

const STOPPING = apiError('SERVICE_UNAVAILABLE', 'The server is stopping.');

/** The same caller with a request of their own, by which the cache tells whether a run was given up. */
function callerApart(caller: Caller): Caller {
  const { id, headers, ip, raw, connectionParams } = caller.request;
  return { ...caller, request: { id, headers, ip, raw, connectionParams } };
}

/** The request's own steps, but for the charges, which it has paid. Storing the result is left to the cache. */
async function execute(
  { parts, question }: Origin,
  request: OperationRequest,
  root: RootRun<OperationScope> | undefined,
): Promise<Result> {
  const { context } = request;
  const scope = context[SCOPE];
  const planned = prepare(parts, request, question.subscriber !== undefined);
  if ('errors' in planned) return planned;
  scope.fromPlugins = pluginValuesOf(context);
  const wanted = planned.calls.filter(({ key }) => !root || key === root.key);
  const [call] = await authorize(parts, wanted, context);
  for (const refusal of scope.refusedRoots.values()) throw refusal;
  if (root && call) {
    watchContext(context);
    await scope.deadline.within(root.run(call.context));
    return { data: {} };
  }
  const { plan, coerced } = planned;
  const estimate = planned.estimateWithout(scope.refusedRoots);
  return executeOrReuse(parts, request, { plan, coerced, estimate }, undefined);
}

/** It never rejects. */
async function renew(origin: Origin, scope: OperationScope, root?: RootRun<OperationScope>): Promise<void> {
  const { parts, question, request } = origin;
  const { deadline } = scope;
  let errors = [] as readonly unknown[];
  const contextOf = async (): Promise<ScopedContext> => {
    await scope.takeTurn();
    deadline.assertRunning();
    return parts.contextOf(scope);
  };
  const run = async (own: OperationRequest): Promise<Result> => {
    try {
      const result = await execute(origin, own, root);
      errors = result.errors ?? [];
      return result;
    } catch (error) {
      errors = [error];
      throw error;
    }
  };
  const runAlone = async (): Promise<unknown> => run({ ...request, context: await contextOf() });

  let hooksHaveRun = true;
  try {
    // The stale answer is sent first.
    await afterThisTurn();
    await new Promise((resolve, reject) => {
      deadline.onAbandon = reject;
      // Plugins may add to the context, refuse a field or restrict the policy, so they must see this run too.
      const hasPlugins = request.context[SCOPE].pluginPolicy !== undefined;
      const running = hasPlugins ? parts.apollo.protocolFor(question).serve(contextOf, run) : runAlone();
      running.then(resolve, reject);
    });
  } catch (error) {
    hooksHaveRun = false;
    errors = [error];
  }
  deadline.end();
  await scope.pluginPolicy?.finish(hooksHaveRun);
  for (const error of errors) parts.mask.log(error, scope.log);
  if (errors.length > 0)
    scope.log.warn(
      { operationName: request.operation.name?.value, reason: deadline.reason?.message },
      'A stale cache entry could not be renewed, and is removed.',
    );
}

/** The runs that renew stale cache entries in this process. Each is an operation that nobody waits for. */
export class Renewals {
  /** By the entry's key. */
  readonly #running = new Map<string, { readonly scope: OperationScope; readonly done: Promise<void> }>();
  #isDraining = false;

  constructor(private readonly overload: Overload) {}

  /** Does nothing if the entry is being renewed, or there is no room. A later request then tries again. */
  start(origin: Origin, stale: StaleEntry, root?: RootRun<OperationScope>): void {
    const running = this.#running;
    if (running.has(stale.key) || running.size >= MOST_AT_ONCE || this.#isDraining) return;
    const { identified, callerKey, log } = origin.request.context[SCOPE];
    if (this.overload.isNear(callerKey)) return;
    // Only its own deadline aborts it.
    const requester = { caller: callerApart(identified), log, signal: new AbortController().signal };
    const scope = origin.parts.scopeOf(requester, undefined);
    const replaces = [stale];
    scope.renewal = { replaces };
    const done = renew(origin, scope, root)
      // The new result may have failed, or be for another audience, and so not have replaced the entry.
      .finally(async () => {
        // A response goes last, or its next miss could be made from its stale root results.
        await Promise.all(replaces.slice(1).map(({ remove }) => remove()));
        await stale.remove();
      })
      .catch((err: unknown) => log.error({ err }, 'Unexpected error.'))
      .finally(() => running.delete(stale.key));
    running.set(stale.key, { scope, done });
  }

  /** Starts no more, and waits for those under way. Once `overdue` resolves, it stops them. */
  readonly drain = (overdue: Promise<void>): Promise<unknown> => {
    this.#isDraining = true;
    void overdue.then(() => {
      for (const { scope } of this.#running.values())
        if (!scope.deadline.cutBy) scope.deadline.stop(STOPPING);
    });
    return Promise.all([...this.#running.values()].map(({ done }) => done));
  };
}
