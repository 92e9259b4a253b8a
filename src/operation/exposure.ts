// Which errors, other than a GraphQLError, were written for the caller.
import { GraphQLError } from 'graphql';
import type { z } from 'zod';
import { apiError } from '../platform/errors.js';
import type { Log } from '../platform/log.js';
import { isPromise } from '../platform/maybe-async.js';
import { fnOf, section } from '../platform/shape.js';

type Expose = (error: Error) => boolean | GraphQLError | null | undefined;

export const errorsShape = section({
  /**
   * Asked about an error that would be masked. `true` shows the caller its message and `extensions`, and a
   * `GraphQLError` is shown in its place. Anything else masks it, as does a hook that throws.
   */
  expose: fnOf<Expose>(),
});

export interface ErrorOptions extends z.infer<typeof errorsShape> {}

/**
 * graphql-shield refuses with a plain Error, made from its fallback's text or from the text that a rule gave. Only the
 * place where it was made tells it apart. In a bundle there is no such place, and just the default text is known.
 */
function isShieldRefusal({ name, message, stack }: Error): boolean {
  if (name !== 'Error') return false;
  if (message === 'Not Authorised!') return true;
  // The message may hold a caller's text, which must not pass for a frame.
  const heading = `Error: ${message}\n`;
  return stack?.startsWith(heading) === true && SHIELD_FRAME.test(stack.slice(heading.length));
}

const SHIELD_FRAME = /^ +at .*[\\/]node_modules[\\/]graphql-shield[\\/](cjs|esm|dist)[\\/]/;

function ask(expose: Expose, error: Error, log: Log): GraphQLError | undefined {
  try {
    const verdict: unknown = expose(error);
    if (isPromise(verdict)) {
      verdict.then(undefined, () => undefined);
      throw new TypeError('It returned a promise. It must answer at once.');
    }
    if (verdict instanceof GraphQLError) return verdict;
    return verdict === true ? new GraphQLError(error.message, { originalError: error }) : undefined;
  } catch (err) {
    log.error({ err }, 'errors.expose failed, so the error is masked.');
    return undefined;
  }
}

/** What the caller is shown of an error, or undefined if it must be masked. */
export function exposed(error: Error, { expose }: ErrorOptions, log: Log): GraphQLError | undefined {
  const shown = expose && ask(expose, error, log);
  return shown ?? (isShieldRefusal(error) ? apiError('FORBIDDEN', error.message) : undefined);
}
