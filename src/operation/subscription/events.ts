import { locatedError } from 'graphql';
import { WITHHELD } from '../../auth/guard-output.js';
import { apiError } from '../../platform/errors.js';
import type { RefusalList } from '../../platform/refusals.js';
import { SCOPE } from '../../platform/scope.js';
import type { Caller } from '../../platform/viewer.js';
import { authorize, type AuthorizeParts } from '../authorize.js';
import type { OperationScope } from '../context/scope.js';
import type { Requester } from '../context/scope-parts.js';
import { executeOperation, type ExecuteParts, type Result } from '../execute/execute.js';
import { bytesOf } from '../execute/size/bytes.js';
import { LARGE_ARGUMENTS } from '../execute/size/hazards.js';
import type { Tally } from '../execute/size/meter.js';
import type { Source } from './source.js';
import { serializeEvent, type Feed, type StreamParts, type Subscriber } from './stream.js';

/**
 * Runs the subscription's selection on one payload, in a scope of its own. It gives undefined for an event that the
 * subscriber may not see, and throws what ends the stream.
 */
async function runEvent(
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

  // graphql-js coerces the variables again for each event.
  if (bytesOf(request.variables, LARGE_ARGUMENTS) >= LARGE_ARGUMENTS) await scope.takeTurn();
  const result = await executeOperation(parts, { ...request, context }, payload);
  return result.errors?.some(({ originalError }) => originalError === WITHHELD) ? undefined : result;
}

export interface EventParts extends AuthorizeParts, ExecuteParts, StreamParts {
  readonly checked: ExecuteParts['checked'];
  readonly scopeOf: (requester: Requester, tally: Tally | undefined) => OperationScope;
}

const LEFT = apiError('SERVICE_UNAVAILABLE', 'The subscription is over.');

/** A subscription's results: one for each payload of its source that the subscriber may see. */
export class Events implements Feed {
  #running: OperationScope | undefined;
  #refusals: RefusalList | undefined;

  constructor(
    private readonly parts: EventParts,
    private readonly source: Source,
    private readonly subscriber: Subscriber,
  ) {}

  next(): Promise<IteratorResult<unknown>> {
    return this.source.payloads.next();
  }

  async render(payload: unknown, { viewer, request }: Caller): Promise<string | undefined> {
    const { parts, subscriber } = this;
    const scope = (this.#running = parts.scopeOf(
      {
        caller: { viewer, request },
        isEvent: true,
        refusals: this.#refusals,
        get log() {
          return subscriber.log();
        },
        // The event's own deadline is stopped when the subscriber leaves.
        get signal() {
          return new AbortController().signal;
        },
      },
      subscriber.tally,
    ));
    try {
      const result = await runEvent(parts, this.source, scope, payload);
      return result && serializeEvent(parts, result, subscriber);
    } finally {
      this.#refusals = scope.refusals;
      scope.deadline.end();
      scope.meter.release();
      this.#running = undefined;
    }
  }

  failed(thrown: unknown): Error {
    const { node, key } = this.source.call;
    return locatedError(thrown, node, [key]);
  }

  close(): Promise<void> {
    this.#running?.deadline.stop(LEFT);
    return this.source.close();
  }
}
