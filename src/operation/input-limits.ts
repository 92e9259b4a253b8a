import { z } from 'zod';
import { parseDuration } from '../platform/duration.js';
import { duration } from '../platform/shape.js';

/** What one request may ask for. Each refusal names the key that it ran into. */
export interface InputLimits {
  /** The bytes of a request's body. Default 1 MiB. */
  readonly maxBodyBytes?: number;
  /** The operations in a batch. Default 20. */
  readonly maxBatch?: number;
  /** The tokens of a document. Default 15,000. */
  readonly maxTokens?: number;
  /** How deep fields may nest, through fragments too. Default 25, and at most 250. */
  readonly maxDepth?: number;
  /** An operation's estimated cost. Default 500,000. */
  readonly maxCost?: number;
  /** The objects in a response. Work stops when it is passed. Default 500,000. */
  readonly maxObjects?: number;
  /** Roughly, the bytes of a response before compression. Default 32 MiB. */
  readonly maxResponseBytes?: number;
  /** How long an operation may take, its `context` function included. Default `"30s"`. */
  readonly timeout?: string;
}

/** The same, with every default filled in. */
export interface Bounds extends Required<Omit<InputLimits, 'timeout'>> {
  readonly timeoutMs: number;
}

const MEBIBYTE = 1024 * 1024;
/** Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

const WHOLE = 'Expected a whole number, 1 or more.';
const count = z.int(WHOLE).min(1, WHOLE);

export const inputLimitFields = {
  maxBodyBytes: count,
  maxBatch: count,
  maxTokens: count,
  maxDepth: count.max(250, 'Expected 250 at most: a deeper document could overflow the stack.'),
  maxCost: count,
  maxObjects: count,
  maxResponseBytes: count,
  timeout: duration,
};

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
    timeoutMs: Math.min(timeout ?? 30_000, LONGEST_TIMER),
  };
}
