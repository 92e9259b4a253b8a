import type { GraphQLError } from 'graphql';
import { apiError } from '../platform/errors.js';
import type { Bounds } from './input-limits.js';

/** A refusal that names its setting. `fault` is completed by "over the limit of". */
export function overLimit(fault: string, limit: keyof Bounds, bounds: Bounds): GraphQLError {
  const max = bounds[limit];
  return apiError('QUERY_TOO_COMPLEX', `${fault} over the limit of ${max} (limits.${limit}).`, {
    limit,
    max,
  });
}

/** A refusal by a bound that no setting moves. */
export function tooComplex(
  message: string,
  limit: 'nesting' | 'repeats' | 'introspection' | 'waiting' | 'arguments' | 'connection',
): GraphQLError {
  return apiError('QUERY_TOO_COMPLEX', message, { limit });
}
