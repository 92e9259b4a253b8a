import type { ScopedContext } from '../operation/context/context.js';
import type { OperationRequest, Result } from '../operation/execute/execute.js';
import type { Tally } from '../operation/execute/size/meter.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Transport } from '../platform/monitor.js';
import type { DocumentId, GraphQLParams, HttpRequest } from './http-request.js';
import type { Reply } from './outcome.js';

/** One operation as a transport hands it over: as HTTP carries it, or as parameters that the transport has read. */
export type Question = (
  | { readonly http: HttpRequest; readonly params?: undefined }
  | { readonly params: GraphQLParams; readonly http?: undefined }
) & {
  readonly transport: Transport;
  /** The trusted document that `params` ask for. Their `query` may then be empty. */
  readonly documentId?: DocumentId | undefined;
  /** Set where the transport can stream. It aborts when the subscriber has gone. */
  readonly subscriber?: AbortSignal;
  /** Shared by the entries of a batch, or the operations of a socket, so that the limits on size bound them together. */
  readonly tally?: Tally | undefined;
};

/** Identifies the caller, and makes the operation's context. */
export type MakeContext = () => MaybePromise<ScopedContext>;

/** Runs a valid operation. A result with no `data` is a refusal. */
export type RunOperation = (request: OperationRequest) => Promise<Result>;

/** The two ends of an operation that GraphQL's specifications decide: through Apollo Server, or `Straight`. */
export interface Protocol {
  /**
   * Finds the operation, runs it and formats what that gives or throws. It calls each function at most once, and `run`
   * from the same async flow as `makeContext` and the plugins, so that resolvers see an `AsyncLocalStorage` that those entered.
   */
  serve(makeContext: MakeContext, run: RunOperation): Promise<Reply>;
}
