import { types } from 'node:util';
import { listsAround, type FieldSite, type Resolver } from './fields.js';
import { isPromise } from './maybe-async.js';

function ignore(): void {}

/**
 * Listens to a promise, and to those among the items of so many levels of lists. An executor that gives a list up
 * never reaches its later items, and a rejection that nothing listens to ends the process. No thenable or iterator
 * is touched, since that could start its work or use it up.
 */
export function ignoreRejection(value: unknown, levels = 0): void {
  if (isPromise(value)) {
    if (types.isPromise(value)) void value.then(levels > 0 ? ignoringItems(levels) : undefined, ignore);
  } else if (levels > 0 && (Array.isArray(value) || value instanceof Set)) {
    for (const item of value) ignoreRejection(item, levels - 1);
  }
}

function ignoringItems(levels: number): (list: unknown) => void {
  return (list) => {
    try {
      ignoreRejection(list, levels);
    } catch {
      // The executor meets the same fault, and reports it.
    }
  };
}

/** An item may reject while its list still waits for a commit or a check, or is dropped for being over a limit. */
export function ignoreItemRejections({ field }: FieldSite, next: Resolver): Resolver {
  const levels = listsAround(field.type);
  if (levels === 0) return next;
  return (source, args, context, info) => {
    const list = next(source, args, context, info);
    ignoreRejection(list, levels);
    return list;
  };
}

/** Knows whether anything waits for it: `await`, `catch` and `Promise.all` all call a subclass's `then`. */
class TrackedPromise<T> extends Promise<T> {
  isAwaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(onValue, onError);
  }

  /** Handles its rejection, without counting as something that waits. */
  ifUnawaited(report: (error: unknown) => void): this {
    void super.then(undefined, (error) => setImmediate(() => this.isAwaited || report(error)));
    return this;
  }
}

/** Read only when there is something to log, since a request's log is made on first use. */
interface Logging {
  readonly log: { error(fields: object, message: string): void };
}

/** If the promise fails and nothing waits for it, that is logged. An unhandled rejection would end a host's process. */
export function loggedIfUnawaited<T>(name: string, result: PromiseLike<T>, owner: Logging): Promise<T> {
  return new TrackedPromise<T>((resolve, reject) => void result.then(resolve, reject)).ifUnawaited((err) =>
    owner.log.error({ err }, `${name} failed, and nothing was waiting for it. Is an "await" missing?`),
  );
}

/** Wraps a function for the project's code, so that its result goes through `loggedIfUnawaited`. */
export function safeToIgnore<Call extends (...args: never[]) => unknown>(
  name: string,
  call: Call,
  owner: Logging,
): Call {
  function safe(...args: never[]): unknown {
    const result = call(...args);
    return isPromise(result) ? loggedIfUnawaited(name, result, owner) : result;
  }
  return safe as Call;
}

/** The same for each member of a plain object of functions, such as `context.jobs`. */
export function allSafeToIgnore<Api extends Record<keyof Api, (...args: never[]) => unknown>>(
  name: string,
  api: Api,
  owner: Logging,
): Api {
  const safe = { ...api };
  for (const key in api) safe[key] = safeToIgnore(`${name}.${key}`, api[key], owner);
  return safe;
}
