import type { ScopedContext } from '../operation/context/context.js';
import type { OperationRequest, Result } from '../operation/execute/execute.js';
import type { Tally } from '../operation/execute/size/meter.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Transport } from '../platform/monitor.js';
import type { GraphQLParams, HttpRequest } from './http-request.js';
import type { Reply } from './outcome.js';

/** One operation as a transport hands it over: as HTTP carries it, or as parameters that the transport has read. */
export type Question = (
  | { readonly http: HttpRequest; readonly params?: undefined }
  | { readonly params: GraphQLParams; readonly http?: undefined }
) & {
  readonly transport: Transport;
  /** Set where the transport can stream. It aborts when the subscriber has gone. */
  readonly subscriber?: AbortSignal;
  /** Shared by the entries of a batch, or the operations of a socket, so that the limits on size bound them together. */
  readonly tally?: Tally | undefined;
};

/** The two ends of an operation that GraphQL's specifications decide: through Apollo Server, or `Straight`. */
export interface Protocol {
  /** Gives the operation to run, or the reply to a request that has none. `contextOf` is called at most once. */
  open(contextOf: () => MaybePromise<ScopedContext>): MaybePromise<OperationRequest | Reply>;
  /** Formats the result. One with no `data` is a refusal. */
  answer(result: Result): MaybePromise<Reply>;
  fail(error: unknown): MaybePromise<Reply>;
}
