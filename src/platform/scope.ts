import type { GraphQLResolveInfo } from 'graphql';
import type { Log } from './log.js';
import type { MaybePromise } from './maybe-async.js';
import type { Refusal } from './monitor.js';
import type { Caller } from './viewer.js';
import type { RuntimeWarnings } from './warnings.js';

/** The key under which a resolver's context holds its scope. */
export const SCOPE = Symbol('gatewright.scope');

/** What a result depends on. Every part reports here, and the cache derives privacy and invalidation from it. */
export interface Reads {
  /** The result depends on who is calling. */
  viewer(): void;
  /** Serving the result again would skip something that must happen each time. `reason` completes "it ...". */
  unrepeatable(reason: string): void;
  /** The result depends on these tables or tags. Call it before the read, and wait for it. It never rejects. */
  sources(names: readonly string[]): MaybePromise<void>;
}

/** The state of one operation that every part sees. A part that needs more extends it. */
export interface Scope {
  readonly caller: Caller;
  readonly reads: Reads;
  readonly log: Log;
  readonly warnings: RuntimeWarnings;
  /** Aborts when the caller leaves or the operation's deadline passes. */
  readonly signal: AbortSignal;
  /** Records that the project's code got the viewer or request along with the context, so what it stores there may depend on it. */
  disclose(what: 'viewer' | 'request'): void;
  /**
   * True for a root field of this operation: those are checked and charged together before anything runs.
   * The same field reached another way, as through a payload's `query`, is checked where it resolves.
   */
  isRoot(info: GraphQLResolveInfo): boolean;
}

/** What an operation gives its dry runs, so that they cannot change it. */
export interface DryRuns<S> {
  /** Gives what to wait for, which never rejects, and ends early if `work` is slow. A failure is logged. */
  run(coordinate: string, work: () => unknown): MaybePromise<void>;
  /** A dry run would have refused. `name` is a rule's coordinate or a limit's name. */
  report(name: string, refusal: Refusal): void;
  /** A scope whose reads count for no result. It has no context. */
  scopeFor(caller: Caller): S;
  /** The same with a context for the project's code, which has its own em and values of the `context` function. */
  contextFor(caller: Caller): Promise<{ readonly [SCOPE]: S }>;
}

/** Wraps the argument of a policy or a key function, and calls `disclose` if that reads both `context` and the viewer or request. */
export function disclosing<Input extends object>(scope: Pick<Scope, 'disclose'>, input: Input): Input {
  const taken = new Set<string | symbol>();
  return new Proxy(input, {
    get(target, key) {
      taken.add(key);
      for (const what of ['viewer', 'request'] as const)
        if (taken.has('context') && taken.has(what)) scope.disclose(what);
      return Reflect.get(target, key) as unknown;
    },
  });
}
