import { ApolloServerErrorCode } from '@apollo/server/errors';
import { GraphQLError, type GraphQLFormattedError } from 'graphql';
import { dataError } from '../data/errors.js';
import type { Log } from '../platform/log.js';
import { aboutDocument } from './document/gate.js';
import { exposed, type ErrorOptions } from './exposure.js';
import type { Bounds } from './input-limits.js';

const REQUEST_FAULTS = new Set<unknown>(
  Object.values(ApolloServerErrorCode).filter((code) => code !== ApolloServerErrorCode.INTERNAL_SERVER_ERROR),
);

/** graphql-js raises these when a resolver's value does not fit the schema, and prints the value in them. */
const MISFIT =
  /^(\w+|Enum "\w+") cannot represent |^Expected value of type |^Abstract type |^Expected Iterable/;

/** The cause of an error whose message was not written for the caller, or undefined if it was. */
function hiddenCause(error: unknown): unknown {
  if (!(error instanceof GraphQLError)) return error ?? new Error('Something threw nothing.');
  const cause = error.originalError;
  if (error.path)
    return cause && (!(cause instanceof GraphQLError) || MISFIT.test(cause.message)) ? cause : undefined;
  // With no path, the error is either about the request or Apollo Server's wrapping of what a hook threw.
  const isWrapping = cause && !(cause instanceof GraphQLError) && error.message.endsWith(cause.message);
  return isWrapping && !REQUEST_FAULTS.has(error.extensions.code) ? cause : undefined;
}

type Formatter = (formatted: GraphQLFormattedError, error: unknown) => GraphQLFormattedError;

/** Logs each unexpected error once, and keeps it from the caller. Plugins see errors before this. */
export class ErrorMask {
  readonly #logged = new WeakSet<object>();
  /** So that the log and the response go by one answer of `errors.expose`. */
  readonly #exposed = new WeakMap<Error, GraphQLError | undefined>();

  constructor(
    private readonly fallback: Log,
    private readonly bounds: Bounds,
    private readonly options: ErrorOptions = {},
    /** The project's `formatError`, which gets the masked error and the original. */
    private readonly finish: Formatter = (formatted) => formatted,
  ) {}

  /** Called where the request is known, so that the line carries its id. */
  log(error: unknown, log: Log): void {
    const cause = hiddenCause(error);
    if (cause === undefined || this.#logged.has(Object(cause) as object) || this.#shown(cause, log)) return;
    this.#logged.add(Object(cause) as object);
    const code = dataError(cause)?.extensions.code;
    const path = error instanceof GraphQLError ? error.path : undefined;
    if (code === undefined) log.error({ err: cause, path }, 'Unexpected error.');
    // The pool reports an outage, once.
    else log.debug({ err: cause, path }, 'The database refused.');
  }

  format(formatted: GraphQLFormattedError, error: unknown): GraphQLFormattedError {
    return this.finish(this.#mask(aboutDocument(formatted, error, this.bounds), error), error);
  }

  /** Logs and formats an error that does not pass through Apollo Server, as that would. It never throws. */
  report(error: GraphQLError, log: Log): GraphQLFormattedError {
    const code = ApolloServerErrorCode.INTERNAL_SERVER_ERROR;
    this.log(error, log);
    try {
      const extensions: Record<string, unknown> = { code, ...error.extensions };
      delete extensions.http;
      return this.format({ ...error.toJSON(), extensions }, error);
    } catch (thrown) {
      log.error({ err: thrown }, 'formatError failed.');
      return { message: 'Internal server error.', extensions: { code } };
    }
  }

  /** The hook is not asked about a value that does not fit its type, nor about what the data layer has words for. */
  #shown(cause: unknown, log: Log): GraphQLError | undefined {
    if (!(cause instanceof Error) || cause instanceof GraphQLError) return undefined;
    if (!this.#exposed.has(cause))
      this.#exposed.set(cause, dataError(cause) ? undefined : exposed(cause, this.options, log));
    return this.#exposed.get(cause);
  }

  #mask(formatted: GraphQLFormattedError, error: unknown): GraphQLFormattedError {
    const cause = hiddenCause(error);
    if (cause === undefined) return formatted;
    this.log(error, this.fallback);
    const known = this.#shown(cause, this.fallback) ?? dataError(cause);
    const extensions: Record<string, unknown> = { ...known?.extensions };
    extensions.code ??= ApolloServerErrorCode.INTERNAL_SERVER_ERROR;
    delete extensions.http;
    return {
      message: known?.message ?? 'Internal server error.',
      locations: formatted.locations,
      path: formatted.path,
      extensions,
    };
  }
}
