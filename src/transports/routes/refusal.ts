import type { GraphQLFormattedError } from 'graphql';
import { REFUSAL_STATUS, retryAfterOf } from '../../request/outcome.js';

const STATUS = new Map<unknown, number>([
  ...REFUSAL_STATUS,
  ['NOT_FOUND', 404],
  ['CONFLICT', 409],
  ['INTERNAL_SERVER_ERROR', 500],
  // The route wrote the document, so its caller is not to blame.
  ['GRAPHQL_PARSE_FAILED', 500],
  ['GRAPHQL_VALIDATION_FAILED', 500],
  ['OPERATION_RESOLUTION_FAILURE', 500],
]);

/** An operation's errors, as a route gets them. They are masked already, and so fit for the caller. */
export class OperationError extends Error {
  override readonly name = 'OperationError';
  readonly code: string;
  readonly statusCode: number;

  constructor(readonly errors: readonly GraphQLFormattedError[]) {
    super(errors[0]?.message);
    const code = errors[0]?.extensions?.code;
    this.code = typeof code === 'string' ? code : 'INTERNAL_SERVER_ERROR';
    this.statusCode = STATUS.get(this.code) ?? 400;
  }

  get headers(): Record<string, string> {
    return {
      ...Object.fromEntries(retryAfterOf(this.errors[0]?.extensions)),
      ...(this.statusCode === 401 && { 'www-authenticate': 'Bearer' }),
    };
  }
}
