import type { CacheHint } from './hints.js';
import { staleBound, type Hint } from './dependencies.js';

type Task = (restriction: Hint | undefined) => Promise<void>;

interface Policy {
  readonly maxAge: number;
  readonly staleWhileRevalidate?: number | undefined;
  readonly private: boolean;
}

const NEVER: Hint = { maxAge: 0, private: true };

/**
 * What plugins have put in one operation's `overallCachePolicy`. It can only restrict. Any hook may change it, the
 * last included, so nothing that the operation produced is stored or shared until all of them have run.
 */
export class PluginPolicy {
  readonly #tasks: Task[] = [];
  #final: { readonly restriction: Hint | undefined } | undefined;

  constructor(
    private readonly policy: CacheHint,
    /** Of `ApolloServerPluginCacheControl`, for what has no hint. It counts for the header, and stores nothing. */
    readonly defaultMaxAge = 0,
  ) {}

  /** So far. Undefined if no plugin has restricted anything. */
  get restriction(): Hint | undefined {
    if (this.#final) return this.#final.restriction;
    const { maxAge, scope } = this.policy;
    const isPrivate = scope !== undefined && scope !== 'PUBLIC';
    if (maxAge === undefined) return isPrivate ? { maxAge, private: true } : undefined;
    return { maxAge: maxAge > 0 ? Math.floor(maxAge) : 0, private: isPrivate };
  }

  /** Runs a task that never rejects, once the last hook has. */
  whenFinal(task: Task): void {
    if (this.#final) void task(this.#final.restriction);
    else this.#tasks.push(task);
  }

  /** If the hooks were given up, one of them may yet have meant to forbid reuse. */
  async finish(hooksHaveRun: boolean): Promise<void> {
    const restriction = hooksHaveRun ? this.restriction : NEVER;
    this.#final = { restriction };
    await Promise.all(this.#tasks.splice(0).map((task) => task(restriction)));
  }

  /** What the headers may say of a response, be it a hit or a miss. */
  narrow<T extends Policy>(freshness: T | undefined): T | undefined {
    const narrowed = freshness && restricted(freshness, this.restriction);
    return narrowed?.maxAge ? narrowed : undefined;
  }
}

export function restricted<T extends Policy>(policy: T, by: Hint | undefined): T {
  if (!by) return policy;
  const maxAge = Math.min(policy.maxAge, by.maxAge ?? Infinity);
  const staleWhileRevalidate = Math.min(policy.staleWhileRevalidate ?? 0, staleBound(by)) || undefined;
  return { ...policy, maxAge, staleWhileRevalidate, private: policy.private || by.private };
}
