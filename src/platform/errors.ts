import { GraphQLError } from 'graphql';

/** The `extensions.code` of an error that Gatewright raises. Apollo Server and the project may add others. */
export type ErrorCode =
  | 'UNAUTHENTICATED'
  | 'FORBIDDEN'
  | 'RATE_LIMITED'
  | 'BAD_USER_INPUT'
  | 'NOT_FOUND'
  | 'CONFLICT'
  | 'QUERY_TOO_COMPLEX'
  | 'SERVICE_UNAVAILABLE'
  | 'INTERNAL_SERVER_ERROR';

/** An error whose message is meant for the caller. */
export function apiError(
  code: ErrorCode,
  message: string,
  extensions?: Record<string, unknown>,
): GraphQLError {
  return new GraphQLError(message, { extensions: { code, ...extensions } });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
