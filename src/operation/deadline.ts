import type { GraphQLError } from 'graphql';
import type { Session } from '../data/session.js';
import { apiError } from '../platform/errors.js';
import { isPromise, type MaybePromise } from '../platform/maybe-async.js';

/** How long a stopped operation has to finish a commit that was on its way, and to answer. */
const GRACE_MS = 5000;

const ANSWERED = apiError('SERVICE_UNAVAILABLE', 'The operation is over.');

type Reject = (reason: GraphQLError) => void;

/** One operation's deadline, and the way to stop it early. */
export class Deadline {
  /** Why the operation was stopped. From then on no root field starts, and no statement. */
  reason: GraphQLError | undefined;
  /** Set once no resolver at all may start. That is later only while a commit is on its way. */
  cutBy: GraphQLError | undefined;
  /** The last resort, so that even a plugin that hangs cannot keep the caller waiting. */
  onAbandon: Reject | undefined;

  readonly #timeoutMs: number;
  readonly #endsAt: number;
  #timer: NodeJS.Timeout;
  #controller: AbortController | undefined;
  readonly #sessions: Session[] = [];
  readonly #waiting = new Set<Reject>();
  #lists: unknown[][] | undefined;
  #rolledBack: Promise<unknown> | undefined;

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
    this.#endsAt = performance.now() + timeoutMs;
    this.#timer = setTimeout(() => this.#expire(), timeoutMs);
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.reason) this.#controller.abort(this.reason);
    return this.#controller.signal;
  }

  /** The session is aborted when the operation is stopped. */
  guard(session: Session): Session {
    if (this.reason) void session.abort();
    this.#sessions.push(session);
    return session;
  }

  /** Throws if the operation is stopped. It reads the time, since code that never yields keeps a timer from firing. */
  assertRunning(): void {
    if (!this.reason && performance.now() >= this.#endsAt) this.#expire();
    if (this.reason) throw this.reason;
  }

  stop(reason: GraphQLError): void {
    if (this.reason) return this.#cut(this.reason);
    this.reason = reason;
    const isCommitting = this.#sessions.some((session) => session.isCommitting);
    // Before the signal, so that a resolver which returns on hearing it cannot commit.
    this.#rolledBack = Promise.all(this.#sessions.map((session) => session.abort()));
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#giveUp(reason), GRACE_MS);
    if (!isCommitting) this.#cut(reason);
    this.#controller?.abort(reason);
  }

  /** Settles as `work` does, unless the operation is cut short first. It then rejects, once all is rolled back. */
  within<T>(work: T | PromiseLike<T>): MaybePromise<T> {
    if (!isPromise(work)) return work;
    return new Promise<T>((resolve, reject) => {
      this.#waiting.add(reject);
      if (this.cutBy) this.#cut(this.cutBy);
      work.then(
        (value) => (this.#waiting.delete(reject), resolve(value)),
        (error: Error) => {
          // What fails because it was aborted is reported by the cause.
          if (this.cutBy) return;
          this.#waiting.delete(reject);
          reject(error);
        },
      );
    });
  }

  /** A copy that is emptied when the operation is cut short, so that the executor stops going through it. */
  untilCut(items: readonly unknown[]): unknown[] {
    const copy = items.slice();
    (this.#lists ??= []).push(copy);
    return copy;
  }

  /** The operation has been answered. Fields that a null has left running go no deeper, since nobody pays for them. */
  end(): void {
    clearTimeout(this.#timer);
    this.cutBy ??= ANSWERED;
  }

  /** Aborts the signal alone, so that a subscription's source may still use the database as it closes. */
  dismiss(): void {
    (this.#controller ??= new AbortController()).abort();
  }

  #expire(): void {
    const message = `The operation's time is over the limit of ${this.#timeoutMs} ms (limits.timeout).`;
    this.stop(apiError('SERVICE_UNAVAILABLE', message, { limit: 'timeout', max: this.#timeoutMs }));
  }

  #cut(reason: GraphQLError): void {
    this.cutBy = reason;
    for (const list of this.#lists ?? []) list.length = 0;
    void this.#rolledBack?.then(() => {
      for (const reject of this.#waiting) reject(reason);
      this.#waiting.clear();
    });
  }

  #giveUp(reason: GraphQLError): void {
    this.#cut(reason);
    // The fields that were just cut get the chance to answer first.
    this.#timer = setTimeout(() => this.onAbandon?.(reason), 1000);
  }
}
