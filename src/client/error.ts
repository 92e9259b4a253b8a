/** The codes of the server and the client. Add a project's own with `declare module 'gatewright/client'`. */
export interface ErrorCodes {
  UNAUTHENTICATED: true;
  FORBIDDEN: true;
  RATE_LIMITED: true;
  BAD_USER_INPUT: true;
  NOT_FOUND: true;
  CONFLICT: true;
  QUERY_TOO_COMPLEX: true;
  SERVICE_UNAVAILABLE: true;
  INTERNAL_SERVER_ERROR: true;
  BAD_REQUEST: true;
  GRAPHQL_PARSE_FAILED: true;
  GRAPHQL_VALIDATION_FAILED: true;
  OPERATION_RESOLUTION_FAILURE: true;
  PERSISTED_QUERY_NOT_FOUND: true;
  PERSISTED_QUERY_NOT_SUPPORTED: true;
  PERSISTED_QUERY_ONLY: true;
  /** No answer came, or it was cut short. */
  NETWORK_ERROR: true;
  /** The client's `timeout` passed. */
  TIMEOUT: true;
  /** The answer is not a GraphQL result, as a proxy's error page is not. */
  BAD_RESPONSE: true;
}

export type ErrorCode = keyof ErrorCodes;

/** An argument or input field that broke its `@constraint`. */
export interface Violation {
  /** From the argument's name down, such as `['input', 'tags', 2]`. */
  readonly path: readonly (string | number)[];
  /** The argument of `@constraint`, such as `maxLength`. */
  readonly constraint: string;
  /** What the schema gives for that argument. */
  readonly limit: number | string;
  /** Such as "must have at most 20 characters". */
  readonly message: string;
}

/** One error, as the server sent it. */
export interface ResponseError {
  readonly message: string;
  readonly locations?: readonly { readonly line: number; readonly column: number }[];
  readonly path?: readonly (string | number)[];
  readonly extensions?: {
    readonly code?: ErrorCode;
    readonly violations?: readonly Violation[];
    readonly [key: string]: unknown;
  };
}

type Details = Partial<
  Pick<ClientError, 'status' | 'requestId' | 'retryAfter' | 'errors' | 'data' | 'cause'>
>;

/** Why a call failed. The message, `code` and `reason` are those of the first error. */
export class ClientError extends Error {
  override readonly name = 'ClientError';
  readonly code: ErrorCode;
  /** Says more than the code, such as `EXPIRED` or `MFA_REQUIRED`. */
  readonly reason: string | undefined;
  /** The HTTP status, if an answer came. */
  readonly status: number | undefined;
  /** Finds the request in the server's log. */
  readonly requestId: string | undefined;
  /** In seconds. */
  readonly retryAfter: number | undefined;
  readonly errors: readonly ResponseError[];
  /** The inputs that broke a `@constraint`, from all the errors. */
  readonly violations: readonly Violation[];
  /** The partial result. It is null if an error spread to the root, and undefined if there was none. */
  readonly data: Record<string, unknown> | null | undefined;

  constructor(code: ErrorCode, message: string, details: Details = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    const reason = details.errors?.[0]?.extensions?.reason;
    this.code = code;
    this.reason = typeof reason === 'string' ? reason : undefined;
    this.status = details.status;
    this.requestId = details.requestId;
    this.retryAfter = details.retryAfter;
    this.errors = details.errors ?? [];
    this.violations = this.errors.flatMap(({ extensions }) =>
      extensions?.reason === 'CONSTRAINT' ? (extensions.violations ?? []) : [],
    );
    this.data = details.data;
  }
}

function isOverload({ data, errors }: ClientError): boolean {
  return (
    data === undefined &&
    errors.length > 0 &&
    errors.every(
      ({ extensions }) => extensions?.code === 'SERVICE_UNAVAILABLE' && extensions.reason === 'OVERLOADED',
    )
  );
}

/**
 * Whether the answer proves that no resolver ran. The server gives these two codes with no `data` only from the
 * gate, the root fields' rules and their limits, which all come before execution, as a refusal for overload does.
 * From a resolver they come with `data`, even if that is null. No other code is proof: a mutation that is stopped by
 * its deadline or its size has no `data` either, and neither has one that a plugin fails afterwards.
 */
export function ranNothing(error: ClientError): boolean {
  const { data, errors, status = 500 } = error;
  if (isOverload(error)) return true;
  return (
    data === undefined &&
    status < 500 &&
    errors.length > 0 &&
    errors.every(({ extensions }) => ['UNAUTHENTICATED', 'RATE_LIMITED'].includes(extensions?.code ?? ''))
  );
}

/** With no reason the server saw no credential, which is how a token that `auth.identify` turns down looks. */
export function needsRefresh({ errors }: ClientError, sentToken: boolean): boolean {
  return errors.some(
    ({ extensions: { code, reason } = {} }) =>
      code === 'UNAUTHENTICATED' && (reason === 'EXPIRED' || reason === 'INVALID' || (sentToken && !reason)),
  );
}

/** The milliseconds that a whole refusal asks the caller to wait. Never zero, so that retries cannot spin. */
export function askedWait({ data, retryAfter }: ClientError): number | undefined {
  return data === undefined && retryAfter !== undefined ? Math.max(retryAfter, 1) * 1000 : undefined;
}

/** An overloaded server gives many callers the same wait, so each adds up to half again, and they come back apart. */
export function withJitter(wait: number, error: ClientError): number {
  return isOverload(error) ? wait * (1 + Math.random() / 2) : wait;
}

/** Whether the server or the way to it failed, so that the same call may work later. */
export function isPassing({ code, status = 0, retryAfter }: ClientError): boolean {
  if (code === 'BAD_RESPONSE') return status >= 500 || status === 429;
  if (code === 'RATE_LIMITED') return retryAfter !== undefined;
  return code === 'NETWORK_ERROR' || code === 'TIMEOUT' || code === 'SERVICE_UNAVAILABLE';
}
