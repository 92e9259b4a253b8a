import type { FormattedExecutionResult, GraphQLError } from 'graphql';
import type { Freshness } from '../cache/cache.js';
import type { Usage } from '../limits/limiter.js';
import { codesOf, serialize, SerializedData } from '../operation/result.js';
import type { OperationScope } from '../operation/context/scope.js';
import type { OperationReport, Transport } from '../platform/monitor.js';
import type { RequestDetails } from '../platform/viewer.js';

/** All that a transport has to encode. */
export type Outcome = Answer | Stream;

export type HeaderList = Iterable<readonly [name: string, value: string]>;

/** One JSON text. A refusal is one for which nothing ran, and whose status says why. */
export interface Answer {
  readonly kind: 'result' | 'refusal';
  readonly status: number;
  /** What Apollo Server, a plugin or an error set. */
  readonly headers: HeaderList;
  readonly body: string;
  /** What an `ETag` is made from: the body without `extensions.cost`, which differs at each call. */
  readonly content: string;
  /** The text of the cache's entry, if this is a hit whose `content` holds nothing else. */
  readonly stored?: string | undefined;
  /** The limits that the operation was charged. */
  readonly usage: readonly Usage[];
  readonly freshness: Freshness | undefined;
  /** Absent if there was no operation, as for a landing page. */
  readonly report?: OperationReport;
}

/** A subscription or a live query that was admitted. */
export interface Stream {
  readonly kind: 'stream';
  readonly usage: readonly Usage[];
  /** Each is a result as JSON. One with no `data` is the last, and says why the stream ended. */
  readonly events: AsyncIterableIterator<string>;
  readonly report: OperationReport;
}

/** A formatted result that is not JSON yet, or the landing page. */
export interface Reply<Result = FormattedExecutionResult | string> {
  readonly status: number | undefined;
  readonly headers: HeaderList;
  readonly result: Result;
}

/** The HTTP status of a request that was refused with this code. */
export const REFUSAL_STATUS: ReadonlyMap<unknown, number> = new Map([
  ['UNAUTHENTICATED', 401],
  ['FORBIDDEN', 403],
  ['RATE_LIMITED', 429],
  ['SERVICE_UNAVAILABLE', 503],
]);
const REFUSALS = new Set(REFUSAL_STATUS.values());

export function kindOf(status: number): Answer['kind'] {
  return REFUSALS.has(status) ? 'refusal' : 'result';
}

export function retryAfterOf(extensions: Readonly<Record<string, unknown>> | undefined): [string, string][] {
  return typeof extensions?.retryAfter === 'number' ? [['retry-after', String(extensions.retryAfter)]] : [];
}

export function plainAnswer(status: number, headers: HeaderList, body: string): Answer {
  return { kind: kindOf(status), status, headers, body, content: body, usage: [], freshness: undefined };
}

/** For a request that was not admitted, and so never became an operation. */
export function refusalOf(error: GraphQLError, requestId: string): Answer {
  const status = REFUSAL_STATUS.get(error.extensions.code) ?? 500;
  return plainAnswer(
    status,
    retryAfterOf(error.extensions),
    serialize({ errors: [error.toJSON()] }, requestId),
  );
}

/** One operation on its way, as far as it has come. */
export interface Progress {
  readonly request: RequestDetails;
  readonly transport: Transport;
  readonly startedAt: number;
  scope?: OperationScope;
  /** The code of the error for which nothing ran, before the project's `formatError` can change it. */
  refusal?: unknown;
  /** The gate's refusal, on a transport that leaves admission to the operation. */
  refusedBy?: OperationReport['refusedBy'];
  deprecated?: OperationReport['deprecated'];
}

export function reportOf(
  { request, transport, startedAt, scope, refusedBy, deprecated }: Progress,
  result: FormattedExecutionResult,
): OperationReport {
  const codes = codesOf(result);
  const freshness = scope?.freshness;
  const userAgent = request.headers['user-agent'];
  return {
    requestId: request.id,
    transport,
    name: scope?.operation?.name?.value,
    type: scope?.operation?.operation,
    field: scope?.soleField,
    viewerId: scope?.identified.viewer?.id,
    ip: request.ip,
    userAgent: typeof userAgent === 'string' ? userAgent : undefined,
    deprecated,
    outcome: codes.length === 0 ? 'ok' : result.data ? 'partial' : 'error',
    codes,
    durationMs: performance.now() - startedAt,
    cache: freshness && (freshness.hit ? 'hit' : 'miss'),
    refusedBy: scope?.refusals?.all ?? refusedBy,
  };
}

/** Throws if JSON cannot hold the result. */
export function answerOf(
  progress: Progress,
  { status: given = 200, headers, result }: Reply<FormattedExecutionResult>,
): Answer & { readonly report: OperationReport } {
  const { scope, refusal } = progress;
  const requestId = progress.request.id;
  const { errors, data, extensions } = result;
  // Apollo Server says 400 or 500 whenever nothing ran. The error's code says more.
  const isVague = data === undefined && (given === 400 || given === 500);
  const status = (isVague && REFUSAL_STATUS.get(refusal ?? errors?.[0]?.extensions?.code)) || given;
  const freshness = errors ? undefined : scope?.freshness;
  // A shared cache would show one caller's figures to the next.
  const cost = freshness?.private === false ? undefined : scope?.cost;
  const body = serialize(cost ? { errors, data, extensions: { ...extensions, cost } } : result, requestId);
  return {
    kind: kindOf(status),
    status,
    headers,
    body,
    content: cost && freshness ? serialize(result, requestId) : body,
    stored: freshness?.hit && !extensions && data instanceof SerializedData ? data.text : undefined,
    usage: scope?.usage ?? [],
    freshness,
    report: reportOf(progress, result),
  };
}
