import type { GraphQLError } from 'graphql';
import { parseDuration, timerDelay } from '../platform/duration.js';
import { apiError } from '../platform/errors.js';
import { count, duration, type Options } from '../platform/shape.js';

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

/** `InputLimits`, with every default filled in. */
export interface Bounds extends Required<Omit<InputLimits, 'timeout'>> {
  readonly timeoutMs: number;
}

const MEBIBYTE = 1024 * 1024;

export const inputLimitFields = {
  /** The bytes of a request's body. Default 1 MiB. */
  maxBodyBytes: count,
  /** The operations in a batch. Default 20. */
  maxBatch: count,
  /** The tokens of a document. Default 15,000. */
  maxTokens: count,
  /** How deep fields may nest, through fragments too. Default 25, and at most 250. */
  maxDepth: count.max(250, 'Expected 250 at most: a deeper document could overflow the stack.'),
  /** An operation's estimated cost. Default 500,000. */
  maxCost: count,
  /** The objects in a response. Work stops when it is passed. Default 500,000. */
  maxObjects: count,
  /** Roughly, the bytes of a response before compression. Default 32 MiB. */
  maxResponseBytes: count,
  /** How long an operation may take, its `context` function included. Default `"30s"`. */
  timeout: duration,
};

/** What one request may ask for. Each refusal names the key that it ran into. */
export interface InputLimits extends Options<typeof inputLimitFields> {}

/** It also takes options that have not been checked yet, so that start-up can list every problem at once. */
export function inputLimitsOf(options: InputLimits | undefined): Bounds {
  const timeout = typeof options?.timeout === 'string' ? parseDuration(options.timeout) : undefined;
  return {
    maxBodyBytes: options?.maxBodyBytes ?? MEBIBYTE,
    maxBatch: options?.maxBatch ?? 20,
    maxTokens: options?.maxTokens ?? 15_000,
    maxDepth: options?.maxDepth ?? 25,
    maxCost: options?.maxCost ?? 500_000,
    maxObjects: options?.maxObjects ?? 500_000,
    maxResponseBytes: options?.maxResponseBytes ?? 32 * MEBIBYTE,
    timeoutMs: timerDelay(timeout ?? 30_000),
  };
}
