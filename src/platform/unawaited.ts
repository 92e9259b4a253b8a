import { isPromise } from './maybe-async.js';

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
