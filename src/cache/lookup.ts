import { LRUCache } from 'lru-cache';
import type { Log } from '../platform/log.js';
import type { MaybePromise } from '../platform/maybe-async.js';
import type { Caller } from '../platform/viewer.js';
import type { CacheDependencies } from './dependencies.js';
import type { Entries, Entry } from './entries.js';
import type { SingleFlight } from './flights.js';
import type { Keys } from './keys.js';
import type { PluginPolicy } from './plugin-policy.js';

/** The operation that wants a result. An `OperationScope` is one. */
export interface Waiter {
  /** Aborts when the caller no longer wants the result. */
  readonly signal: AbortSignal;
  readonly deadline: {
    readonly cutBy: unknown;
    within<T>(work: PromiseLike<T>): MaybePromise<T>;
    assertRunning(): void;
  };
}

/** A lookup that began before its result was wanted. */
export interface HeadStart {
  readonly identity: unknown;
  readonly keys: Keys;
  /** What this process held for the caller, and whether its versions are current. */
  readonly entry?: Entry;
  readonly check?: Promise<boolean>;
}

export interface ServeScope {
  readonly reads: CacheDependencies;
  readonly caller: Caller;
  readonly log: Log;
  /** What the log calls the result. */
  readonly name: string;
  /** Otherwise it is a field's result, or a value of `cache.wrap`. */
  readonly isResponse?: boolean;
  /** Tells apart results of one name, so that each is explained once. */
  readonly id?: string;
  readonly headStart?: HeadStart;
  /** Set where the project's plugins have a say in whether the result may be reused. */
  readonly pluginPolicy?: PluginPolicy | undefined;
  /** Pass the operation's scope wherever there is one: without it, a run that hangs outlives its deadline. */
  readonly waiter: Waiter | undefined;
}

/** What a run leaves for those who waited: an entry for the callers who have its key, or why there is none. */
export type RunOutcome =
  { readonly key: string | undefined; readonly entry: Entry } | 'private' | 'unrepeatable' | 'failed';

/** What a run gives: undefined if it was cut short, and `later` if plugins have yet to decide. */
export type RunResult = RunOutcome | undefined | { readonly later: Promise<RunOutcome | undefined> };

/** How many runs of others a caller waits for: one that is another viewer's, one that is outdated, and a good one. */
const MOST_WAITS = 3;
const REMEMBERED_KEYS = 10_000;

/** Finds an entry for a caller: in this process, from a run under way, or in the store. */
export class Lookup {
  /** Results that could not be shared last time, so that callers do not queue for them in vain. */
  readonly #unshared = new LRUCache<string, 'private' | 'unrepeatable'>({ max: REMEMBERED_KEYS });

  constructor(
    private readonly entries: Entries,
    private readonly flights: SingleFlight<RunOutcome>,
  ) {}

  /** Gives a valid entry, or else calls `run`. */
  async findOrRun(keys: Keys, scope: ServeScope, run: () => Promise<RunResult>): Promise<Entry | undefined> {
    const { entries, flights } = this;
    const { headStart } = scope;
    // If a rule has already read the viewer, a miss would be private. So only a private entry will do.
    const onlyPrivate = scope.reads.private;
    for (let waits = 0; waits < MOST_WAITS; waits++) {
      const held = entries.fromMemory(keys, onlyPrivate);
      const check = waits === 0 && held === headStart?.entry ? headStart?.check : undefined;
      if (held && (await entries.isValid(held, keys, check))) return held;
      const newer = held && entries.fromMemory(keys, onlyPrivate);
      if (newer && (await entries.isValid(newer, keys))) return newer;

      const last = this.#unshared.get(keys.public);
      const key = last === 'unrepeatable' ? undefined : keys.for(onlyPrivate || last === 'private');
      if (key === undefined) break;
      // Plugins decide at the end of an operation. Two that each waited for a field of the other's would never end.
      if (scope.pluginPolicy && !scope.isResponse) break;
      const pending = flights.follow(key, scope.waiter);
      if (!pending) return this.#fetchOrRun(keys, scope, run, flights.lead(key, scope.caller.request));

      const outcome = await (scope.waiter?.deadline.within(pending) ?? pending);
      scope.waiter?.deadline.assertRunning();
      if (outcome === 'failed') break;
      if (typeof outcome !== 'object') continue;
      const isOurs = outcome.key === keys.for(onlyPrivate || outcome.entry.private);
      // The run may have begun before a write that was acknowledged before this caller came.
      if (isOurs && (await entries.isValid(outcome.entry, keys))) return outcome.entry;
    }
    return this.#fetchOrRun(keys, scope, run);
  }

  async #fetchOrRun(
    keys: Keys,
    { reads, waiter }: ServeScope,
    run: () => Promise<RunResult>,
    endFlight?: (outcome?: RunOutcome) => void,
  ): Promise<Entry | undefined> {
    const deadline = waiter?.deadline;
    let outcome: RunResult;
    try {
      const entry = await this.entries.fromShared(keys, reads.private);
      if (entry) {
        outcome = { key: keys.for(entry.private), entry };
        return entry;
      }
      const running = run();
      // `within` keeps quiet about what fails after the operation is over.
      running.catch(() => deadline?.cutBy && endFlight?.());
      // A resolver may never settle, but the flight ends with its leader's deadline.
      outcome = await (deadline ? deadline.within(running) : running);
      return undefined;
    } catch (error) {
      deadline?.assertRunning();
      outcome = 'failed';
      throw error;
    } finally {
      const finish = (known: RunOutcome | undefined): void => {
        this.#remember(keys.public, known);
        endFlight?.(known);
      };
      if (typeof outcome === 'object' && 'later' in outcome) void outcome.later.then(finish);
      else finish(outcome);
    }
  }

  #remember(key: string, outcome: RunOutcome | undefined): void {
    if (outcome === undefined || outcome === 'failed') return;
    if (typeof outcome === 'string') this.#unshared.set(key, outcome);
    else if (outcome.entry.private) this.#unshared.set(key, 'private');
    else this.#unshared.delete(key);
  }
}
